"""Writes a period of a station's record to a file. Start from `write`."""
