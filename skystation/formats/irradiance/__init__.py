"""Readers of irradiance files. Start from `skystation.formats.irradiance.reader`."""
