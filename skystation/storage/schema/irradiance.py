"""Results derived from samples."""

from sqlalchemy import BigInteger, Column, Double, Integer, Table

from skystation.storage.schema.core import metadata

minute_stats = Table(
    "minute_stats",
    metadata,
    Column("time", BigInteger, primary_key=True),
    Column("channel", Integer, primary_key=True),
    Column("mean", Double, nullable=False),
    Column("min", Double),
    Column("max", Double),
    Column("std", Double),
    Column("count", Integer, nullable=False),
    Column("tested", Integer, nullable=False),
    Column("failed", Integer, nullable=False),
    sqlite_with_rowid=False,
    info={"ticks": True},
)
