"""The tables as the code sees them. The migrations create them, and the views; a test holds the two together.

Every time in a table is UTC milliseconds. The views show it as a readable, indexed timestamp.
"""
