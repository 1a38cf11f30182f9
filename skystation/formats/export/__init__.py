"""Writers of exports. Each takes its rows a part at a time, so memory does not grow with the period."""
