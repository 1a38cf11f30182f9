"""Each section is a function from a `Period` to the blocks that it holds."""
