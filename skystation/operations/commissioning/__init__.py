"""Getting instruments to work: `scan`, `check`, `support`, and the replay of its traces."""
