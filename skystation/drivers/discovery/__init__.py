"""Finds out which instruments are on a port. Nothing here writes to an instrument, or clears a flag by reading it."""
