"""Sky types, their quality control, and merged pictures."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from skystation.storage.migrations.views import indexed_time, run

revision = "0002"
down_revision = "0001"

_TESTS = {1: "sun_elevation", 2: "coverage", 4: "diffuse", 8: "irradiance", 16: "log_book"}
_QC = "CASE WHEN c.failed <> 0 THEN 'failed' WHEN (c.tested & 4) <> 0 THEN 'passed' ELSE 'untested' END"


def _key(*names: str) -> list[sa.Column[Any]]:
    texts = (sa.Column(name, sa.Text, primary_key=True) for name in names)
    return [sa.Column("time", sa.BigInteger, primary_key=True), *texts]


def _named(bits: str) -> str:
    words = (f"CASE WHEN ({bits} & {bit}) <> 0 THEN '{name} ' ELSE '' END" for bit, name in _TESTS.items())
    return f"rtrim({' || '.join(words)})"


def upgrade() -> None:
    op.create_table(
        "sky_results",
        *_key("instrument", "quantity", "method", "region"),
        sa.Column("sky_type", sa.Integer),
        sa.Column("residual", sa.Double),
        sa.Column("runner_up", sa.Integer),
        sa.Column("runner_up_residual", sa.Double),
        sa.Column("gradation", sa.Integer),
        sa.Column("indicatrix", sa.Integer),
        sa.Column("misfit", sa.Double),
        sa.Column("fits", sa.Boolean),
        sa.Column("symmetric_halves", sa.Boolean),
        sa.Column("reason", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "sky_checks",
        *_key("instrument", "quantity"),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("sun_azimuth", "sun_elevation")),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("tested", "failed", "used")),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("missing", "out_of_range", "near_sun")),
        *(sa.Column(name, sa.Double) for name in ("integral", "dhi", "lz_dv")),
        sa.Column("lz_dv_type", sa.Integer),
        sa.Column("lz_dv_ambiguous", sa.Boolean),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("parameters", sa.JSON, nullable=False),
        sa.Column("calibration", sa.Integer),
    )
    op.create_table(
        "merges",
        *_key("instrument"),
        *(sa.Column(name, sa.Text) for name in ("path", "format")),
        *(sa.Column(name, sa.Integer) for name in ("frames", "version", "calibration")),
        sa.Column("photometry", sa.Text),
        *(sa.Column(name, sa.Double) for name in ("clipped", "sun_azimuth", "sun_elevation")),
        sa.Column("problem", sa.Text, nullable=False),
        sa.Column("luminance", sa.JSON),
    )
    time, source = indexed_time("merges", "m")
    run(f"""
        CREATE VIEW pictures AS
        SELECT {time} AS time, m.instrument, m.path, m.format, m.frames, m.photometry, m.clipped, m.problem,
               m.sun_azimuth, m.sun_elevation, m.version, m.calibration
        FROM {source}
    """)
    time, source = indexed_time("sky_results", "r")
    run(f"""
        CREATE VIEW sky_types AS
        SELECT {time} AS time, r.instrument, r.quantity, r.method, r.region, r.sky_type,
               {_QC} AS qc, {_named("c.failed")} AS failed_tests, r.reason, r.fits, r.misfit,
               r.residual, r.runner_up, r.runner_up_residual, r.gradation, r.indicatrix, r.symmetric_halves,
               c.sun_azimuth, c.sun_elevation
        FROM {source}
        LEFT JOIN sky_checks c ON c.time = r.time AND c.instrument = r.instrument AND c.quantity = r.quantity
    """)
    time, source = indexed_time("sky_checks", "c")
    run(f"""
        CREATE VIEW sky_quality AS
        SELECT {time} AS time, c.instrument, c.quantity, {_QC} AS qc,
               {_named("c.failed")} AS failed_tests, {_named("~(c.tested | 16)")} AS untested_tests,
               c.used, c.missing, c.out_of_range, c.near_sun, c.integral, c.dhi,
               c.lz_dv, c.lz_dv_type, c.lz_dv_ambiguous, c.sun_azimuth, c.sun_elevation,
               c.version, c.parameters, c.calibration
        FROM {source}
    """)
