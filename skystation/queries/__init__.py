"""Read-only queries that return pandas frames. `skystation.open` is the way in."""
