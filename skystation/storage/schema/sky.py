"""Results derived from scans and brackets."""

from sqlalchemy import BigInteger, Column, Integer, Table, Text

from skystation.storage.schema.core import metadata

sky_results = Table(
    "sky_results",
    metadata,
    Column("time", BigInteger, primary_key=True),
    Column("instrument", Text, primary_key=True),
    Column("quantity", Text, primary_key=True),
    Column("method", Text, primary_key=True),
    Column("region", Text, primary_key=True),
    Column("sky_type", Integer),
    sqlite_with_rowid=False,
)
