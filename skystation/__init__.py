"""Logger and processing chain for a solar and sky measuring station."""

__version__ = "0.1.0"
