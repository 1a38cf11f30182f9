"""Each section is a function from a `Scope` to the blocks that it holds."""
