"""A simulated sky, and instruments that report it beneath the real drivers."""
