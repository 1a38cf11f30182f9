"""Handlers that work on the one-minute statistics, and what they share with the one that makes them."""
