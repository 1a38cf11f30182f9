"""The report: the papers' figures and tables for a station's own record, in one HTML file."""
