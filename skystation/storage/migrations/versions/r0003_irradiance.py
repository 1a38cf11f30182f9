"""One-minute statistics with their quality tests, clear sky, UV doses and tilted planes."""

import sqlalchemy as sa
from alembic import op

from skystation.storage.migrations.views import indexed_time, readable, run

revision = "0003"
down_revision = "0002"

# In the order of their bits.
_TESTS = (
    *("ghi_physical_limits", "dni_physical_limits", "dhi_physical_limits"),
    *("ghi_rare_limits", "dni_rare_limits", "dhi_rare_limits", "closure", "diffuse_ratio"),
    *("ghi_clear_sky", "dni_clear_sky", "k_beam_vs_global", "k_beam_max", "k_global_max", "k_bright_sky"),
    *("tracker_off", "stuck", "poa_range", "uv_range", "uv_diffuse_share", "uv_to_ghi", "log_book"),
    *("clock_unsynchronised", "doubtful"),
)
_MODELS = (
    *("isotropic", "koronakis", "badescu", "bugler", "temps_coulson", "hay", "hay_willmott", "ma_iqbal"),
    *("skartveit_olseth", "gueymard", "perez"),
)
_CHANNEL = "JOIN channels c ON c.id = r.channel"
_QC = "CASE WHEN r.failed <> 0 THEN 'failed' WHEN r.tested <> r.warned THEN 'passed' ELSE 'untested' END"
_SECONDS = "CASE WHEN c.duration > 60000 THEN c.duration / 1000 ELSE 60 END"


def upgrade() -> None:
    _tables()
    run(f"""
        CREATE VIEW methods AS
        SELECT id, name, version, parameters, {readable("time")} AS first_used FROM irradiance_methods
    """)
    _minute_views()
    _clear_sky_views()
    _tilt_views()


def _results(name: str, *columns: sa.Column) -> None:
    op.create_table(
        name,
        sa.Column("time", sa.BigInteger, primary_key=True),
        sa.Column("channel", sa.Integer, primary_key=True),
        *columns,
        sa.Column("method", sa.Integer, nullable=False),
        sqlite_with_rowid=False,
    )


def _required(kind: type, *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _tables() -> None:
    op.create_table(
        "irradiance_methods",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("parameters", sa.JSON, nullable=False),
    )
    _results(
        "minute_stats",
        *(sa.Column(name, sa.Double) for name in ("mean", "min", "max", "std")),
        *_required(sa.Integer, "count", "flags", "tested", "failed", "warned"),
    )
    _results("clock_results", *_required(sa.BigInteger, "shift"), *_required(sa.Text, "evidence"))
    _results("clear_minute_results", *_required(sa.Integer, "clear"))
    _results("dni_hours", *_required(sa.Double, "dni"), sa.Column("clear_minutes", sa.Integer))
    _results(
        "clear_day_results",
        *_required(sa.Double, "a", "b"),
        *_required(sa.Integer, "fitted"),
        *_required(sa.Text, "inputs"),
    )
    _results(
        "clear_hour_results",
        *_required(sa.BigInteger, "day"),
        *_required(sa.Double, "dni_clear"),
        *_required(sa.Integer, "clear"),
    )
    _results(
        "uv_results",
        *_required(sa.Text, "date"),
        *_required(sa.Double, "dose", "peak_uv_index", "coverage", "measured"),
    )
    _results(
        "tilt_results",
        sa.Column("tilt", sa.Double, primary_key=True),
        sa.Column("azimuth", sa.Double, primary_key=True),
        sa.Column("measured", sa.Double),
        sa.Column("kt_prime", sa.Double),
        *_required(sa.Double, "zenith", "beam", "ground", *_MODELS),
        *_required(sa.Integer, "count"),
    )


def _names(field: str) -> str:
    """The names of the tests in a bit field, separated by spaces."""
    each = (
        f"CASE WHEN {field} & {1 << bit} <> 0 THEN '{name} ' ELSE '' END" for bit, name in enumerate(_TESTS)
    )
    return f"CASE WHEN {field} = 0 THEN '' ELSE rtrim({' || '.join(each)}) END"


def _minute_views() -> None:
    time, source = indexed_time("minute_stats", "r", ticks=True)
    run(f"""
        CREATE VIEW minutes AS
        SELECT {time} AS time, c.instrument, c.quantity, r.mean,
               coalesce(r.min, r.mean) AS min, coalesce(r.max, r.mean) AS max,
               CASE WHEN r.count = 1 AND c.duration = 0 THEN 0 ELSE r.std END AS std, r.count,
               {_QC} AS qc, {_names("r.failed")} AS failed_tests, {_names("r.warned")} AS warnings,
               c.unit, c.tilt, c.azimuth, {_SECONDS} AS seconds, r.flags, r.method
        FROM {source} {_CHANNEL}
    """)
    tests = " UNION ALL ".join(
        f"SELECT '{name}' AS test, {1 << bit} AS mask" for bit, name in enumerate(_TESTS)
    )
    run(f"""
        CREATE VIEW qc_tests AS
        SELECT {time} AS time, c.instrument, c.quantity, c.tilt, c.azimuth, t.test,
               CASE WHEN (r.failed | r.warned) & t.mask <> 0 THEN 'failed' ELSE 'passed' END AS outcome,
               r.warned & t.mask <> 0 AS only_warns
        FROM {source} {_CHANNEL} CROSS JOIN ({tests}) t WHERE r.tested & t.mask <> 0
    """)
    run(f"""
        CREATE VIEW uv_minutes AS
        SELECT {time} AS time, c.instrument, c.quantity, c.tilt, c.azimuth, r.mean AS uver,
               CASE WHEN r.mean > 0 THEN 40 * r.mean ELSE 0 END AS uv_index, {_QC} AS qc
        FROM {source} {_CHANNEL} WHERE c.quantity IN ('uver_global', 'uver_diffuse', 'uver_tilted')
    """)
    time, source = indexed_time("uv_results", "r")
    run(f"""
        CREATE VIEW uv_days AS
        SELECT {time} AS time, r.date, c.instrument, c.quantity, c.tilt, c.azimuth,
               r.dose, r.peak_uv_index, r.coverage, r.measured, r.method
        FROM {source} {_CHANNEL}
    """)
    time, source = indexed_time("clock_results", "r")
    run(f"""
        CREATE VIEW clock_checks AS
        SELECT {time} AS time, c.instrument, r.shift / 60000 AS minutes_ahead, r.evidence, r.method
        FROM {source} {_CHANNEL}
    """)


def _clear_sky_views() -> None:
    time, source = indexed_time("clear_minute_results", "r", ticks=True)
    run(f"""
        CREATE VIEW clear_minutes AS
        SELECT {time} AS time, c.instrument, r.clear <> 0 AS clear, r.method FROM {source} {_CHANNEL}
    """)
    time, source = indexed_time("clear_hour_results", "r")
    run(f"""
        CREATE VIEW clear_hours AS
        SELECT {time} AS time, c.instrument, h.dni, r.dni_clear, r.clear <> 0 AS clear, d.a, d.b,
               d.fitted <> 0 AS fitted, h.clear_minutes, r.method
        FROM {source} {_CHANNEL}
        JOIN dni_hours h ON h.time = r.time AND h.channel = r.channel
        JOIN clear_day_results d ON d.time = r.day AND d.channel = r.channel
    """)
    run("""
        CREATE VIEW clear_sky_comparison AS
        SELECT instrument, CASE WHEN most = 0 THEN 0 ELSE most - 9 END AS fewest_minutes, most AS most_minutes,
               count(*) AS hours, avg(CASE WHEN clear THEN 100.0 ELSE 0.0 END) AS percent_clear
        FROM (SELECT instrument, clear, (clear_minutes + 9) / 10 * 10 AS most
              FROM clear_hours WHERE clear_minutes IS NOT NULL) h
        GROUP BY instrument, most
    """)


def _tilt_views() -> None:
    time, source = indexed_time("tilt_results", "r", ticks=True)
    models = " UNION ALL ".join(f"SELECT '{name.replace('_', '-')}' AS model" for name in _MODELS)
    totals = " ".join(f"WHEN '{name.replace('_', '-')}' THEN r.{name}" for name in _MODELS)
    run(f"""
        CREATE VIEW tilted AS
        SELECT {time} AS time, c.instrument,
               CASE WHEN c.quantity IN ('uver_global', 'uver_tilted') THEN 'erythemal' ELSE 'broadband' END AS band,
               r.tilt, r.azimuth, m.model, CASE m.model {totals} END AS modelled, r.measured, r.beam, r.ground,
               r.zenith, r.kt_prime, r.count,
               CASE WHEN m.model = 'ma-iqbal' THEN 'unconfirmed' ELSE '' END AS note, r.method
        FROM {source} {_CHANNEL} CROSS JOIN ({models}) m
    """)
    run("""
        CREATE VIEW tilt_errors AS
        SELECT instrument, band, tilt, azimuth, model, s.sky, count(*) AS count,
               100 * avg(modelled - measured) / nullif(avg(measured), 0) AS mbd,
               100 * avg(abs(modelled - measured)) / nullif(avg(measured), 0) AS mad,
               100 * sqrt(avg((modelled - measured) * (modelled - measured))) / nullif(avg(measured), 0) AS rmsd,
               note
        FROM tilted CROSS JOIN (SELECT 'all' AS sky UNION ALL SELECT 'clear') s
        WHERE measured IS NOT NULL AND zenith < 70 AND (s.sky = 'all' OR kt_prime > 0.7)
        GROUP BY instrument, band, tilt, azimuth, model, s.sky, note
    """)
