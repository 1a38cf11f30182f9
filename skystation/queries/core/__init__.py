"""Queries that return typed records and arrays. They load no pandas, so the page can use them."""
