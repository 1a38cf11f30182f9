"""Brings existing files into a station: irradiance files, scanner files and folders of frames."""
