"""Sky types."""

import sqlalchemy as sa
from alembic import op

from skystation.storage.migrations.views import indexed_time, run

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "sky_results",
        sa.Column("time", sa.BigInteger, primary_key=True),
        *(
            sa.Column(name, sa.Text, primary_key=True)
            for name in ("instrument", "quantity", "method", "region")
        ),
        sa.Column("sky_type", sa.Integer),
        sqlite_with_rowid=False,
    )
    time, source = indexed_time("sky_results", "r")
    run(f"""
        CREATE VIEW sky_types AS
        SELECT {time} AS time, r.instrument, r.quantity, r.method, r.region, r.sky_type FROM {source}
    """)
