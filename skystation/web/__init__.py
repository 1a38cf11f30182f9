"""The read-only page, its JSON routes and its metrics. Nothing in here is public but the routes."""
