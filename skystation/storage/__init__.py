"""Schema, migrations, job table and queries, for SQLite and PostgreSQL."""
