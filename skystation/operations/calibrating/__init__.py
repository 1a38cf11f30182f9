"""Finds calibrations from a station's record, and stores them with their dates."""
