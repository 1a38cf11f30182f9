"""One-minute statistics."""

import sqlalchemy as sa
from alembic import op

from skystation.storage.migrations.views import indexed_time, run

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "minute_stats",
        sa.Column("time", sa.BigInteger, primary_key=True),
        sa.Column("channel", sa.Integer, primary_key=True),
        sa.Column("mean", sa.Double, nullable=False),
        *(sa.Column(name, sa.Double) for name in ("min", "max", "std")),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("count", "tested", "failed")),
        sqlite_with_rowid=False,
    )
    time, source = indexed_time("minute_stats", "m", ticks=True)
    run(f"""
        CREATE VIEW minutes AS
        SELECT {time} AS time, c.instrument, c.quantity, m.mean, m.min, m.max, m.std, m.count,
               CASE WHEN m.failed <> 0 THEN 'failed' WHEN m.tested <> 0 THEN 'passed' ELSE 'untested' END AS qc
        FROM {source} JOIN channels c ON c.id = m.channel
    """)
