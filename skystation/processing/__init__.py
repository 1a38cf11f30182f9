"""Science as plain functions, with no clock, file, device or database inside."""
