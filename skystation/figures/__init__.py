"""Drawings as matplotlib figures. Nothing here uses pyplot, so they are safe in servers and threads."""
