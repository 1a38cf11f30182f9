"""Transports and instruments. Nothing here knows the database."""
