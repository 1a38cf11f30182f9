"""The long-running process. Schedule, buses, spool, supervision and health."""
