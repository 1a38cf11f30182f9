"""The one-minute statistics, and the form of the tables that `skystation.results` declares for what follows from them.

Each row's `method` is the id of a row of `irradiance_methods`.
"""

from sqlalchemy import JSON, BigInteger, Column, Double, Integer, Table, Text

from skystation.storage.schema.core import metadata


def result_table(name: str, *columns: Column, ticks: bool = False) -> Table:
    """A table keyed by `time` and `channel`, with these columns and then `method`.

    `ticks` is for a table whose migration passes it to `indexed_time`.
    """
    return Table(
        name,
        metadata,
        Column("time", BigInteger, primary_key=True),
        Column("channel", Integer, primary_key=True),
        *columns,
        Column("method", Integer, nullable=False),
        sqlite_with_rowid=False,
        info={"ticks": ticks},
    )


def required(kind: type, *names: str) -> list[Column]:
    """Columns of one type that cannot be NULL."""
    return [Column(name, kind, nullable=False) for name in names]


#: What made a result. The id is a digest of the rest, and `time` is when it was first used.
irradiance_methods = Table(
    "irradiance_methods",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("time", BigInteger, nullable=False),
    Column("name", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("parameters", JSON, nullable=False),
)

#: An interval lasts a minute, or its channel's `duration` if that is longer.
minute_stats = result_table(
    "minute_stats",
    Column("mean", Double),  # NULL only for directions that cancel
    Column("min", Double),  # these three are NULL where `count` is 1, to save space
    Column("max", Double),
    Column("std", Double),
    *required(Integer, "count", "flags", "tested", "failed", "warned"),
    ticks=True,
)
