"""Irradiance on tilted planes from the horizontal components, and how well each model does."""
