"""The SQL that shows stored milliseconds as a time that a person can read and compare."""


def stamp(dialect: str, column: str) -> str:
    """The SQL that shows a column of milliseconds as a time.

    In PostgreSQL it is a timestamptz. In SQLite it is UTC text like that of ``datetime()``, plus any milliseconds.

    Indexes and stored ticks are built from this text, so it can only change together with a migration.
    """
    if dialect == "sqlite":
        return f"replace(strftime('%Y-%m-%d %H:%M:%f', {column} / 1000.0, 'unixepoch'), '.000', '')"
    return f"to_timestamp(CAST({column} AS double precision) / 1000)"
