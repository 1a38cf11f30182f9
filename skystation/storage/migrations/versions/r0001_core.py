"""Raw records, calibrations, events and jobs."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy import JSON, BigInteger, Double, Integer, Text

from skystation.storage.migrations.views import indexed_time, on_sqlite, readable, run

revision = "0001"
down_revision = None

_SERIAL = BigInteger().with_variant(Integer, "sqlite")


def _table(
    name: str, key: dict[str, Any], required: dict[str, Any], optional: dict[str, Any], **options: Any
) -> None:
    op.create_table(
        name,
        *(sa.Column(column, kind, primary_key=True) for column, kind in key.items()),
        *(sa.Column(column, kind, nullable=False) for column, kind in required.items()),
        *(sa.Column(column, kind) for column, kind in optional.items()),
        **options,
    )


def _raw_tables() -> None:
    _table(
        "channels",
        {"id": Integer},
        {"instrument": Text, "quantity": Text, "unit": Text, "duration": BigInteger, "plane": Text},
        {"tilt": Double, "azimuth": Double},
    )
    op.create_index(
        "channels_identity", "channels", ["instrument", "quantity", "duration", "plane"], unique=True
    )
    _table(
        "calibration_log",
        {"id": Integer},
        {"instrument": Text, "quantity": Text, "parameters": JSON, "unit": Text, "raw_unit": Text}
        | {"source": Text, "note": Text, "created": BigInteger},
        {"valid_from": BigInteger, "valid_until": BigInteger, "declared": JSON}
        | {"gain": Double, "zero": Double, "withdrawn": BigInteger},
    )
    _table(
        "samples",
        {"time": BigInteger, "channel": Integer},
        {"calibration": Integer, "raw": Double, "flags": Integer},
        {"lag": Integer, "value": Double},
        sqlite_with_rowid=False,
    )
    _table(
        "conflict_log",
        {"time": BigInteger, "digest": Text},
        {"instrument": Text, "quantity": Text, "raw": JSON},
        {},
    )
    _table(
        "scans",
        {"time": BigInteger, "instrument": Text},
        {"stop": BigInteger, "flags": Integer},
        {"luminance": JSON, "radiance": JSON},
    )
    _table(
        "brackets",
        {"time": BigInteger, "instrument": Text},
        {"stop": BigInteger, "planned": Integer, "problem": Text, "settings": JSON, "flags": Integer},
        {},
    )
    _table(
        "frames",
        {"time": BigInteger, "instrument": Text, "path": Text},
        {
            "format": Text,
            "sha256": Text,
            "size": BigInteger,
            "taken": BigInteger,
            "shutter": Text,
            "exposure": Double,
        },
        {"iso": Double, "aperture": Double, "removed": BigInteger},
    )


def _station_tables() -> None:
    _table("station", {"key": Text}, {"value": JSON}, {})
    _table(
        "event_log",
        {"id": _SERIAL},
        {
            "time": BigInteger,
            "digest": Text,
            "level": Text,
            "instrument": Text,
            "kind": Text,
            "message": Text,
        },
        {"stop": BigInteger, "count": BigInteger},
    )
    op.create_index("event_log_identity", "event_log", ["time", "digest"], unique=True)
    _table(
        "notes",
        {"id": Integer},
        {
            "time": BigInteger,
            "instrument": Text,
            "kind": Text,
            "text": Text,
            "author": Text,
            "created": BigInteger,
        },
        {"stop": BigInteger, "withdrawn": BigInteger},
    )
    _table(
        "jobs",
        {"id": _SERIAL},
        {"kind": Text, "subject": Text, "start": BigInteger, "stop": BigInteger}
        | {"priority": Integer, "state": Text, "attempts": Integer, "due": BigInteger},
        {"owner": Text, "error": Text},
        sqlite_autoincrement=True,
    )
    pending = sa.text("state = 'pending'")
    op.create_index(
        "jobs_pending",
        "jobs",
        ["kind", "subject", "start", "stop"],
        unique=True,
        sqlite_where=pending,
        postgresql_where=pending,
    )
    op.create_index("jobs_order", "jobs", ["priority", "id"])
    op.create_index("jobs_state", "jobs", ["state"])
    _table("spool_marks", {"run": Text}, {"sequence": BigInteger}, {})


def _guard_raw_samples() -> None:
    refusal = "raw samples are never edited"
    if on_sqlite():
        action = f"BEGIN SELECT RAISE(ABORT, '{refusal}'); END"
    else:
        run(
            "CREATE FUNCTION refuse_edit() RETURNS trigger LANGUAGE plpgsql "
            f"AS $$ BEGIN RAISE EXCEPTION '{refusal}'; END $$"
        )
        action = "FOR EACH STATEMENT EXECUTE FUNCTION refuse_edit()"
    run(f"CREATE TRIGGER samples_raw BEFORE UPDATE OF time, channel, raw ON samples {action}")


def _views() -> None:
    time, source = indexed_time("samples", "s", ticks=True)
    run(f"""
        CREATE VIEW readings AS
        SELECT {time} AS time, c.instrument, c.quantity, s.raw,
               CASE WHEN s.flags & 3 = 0 THEN coalesce(s.value, (s.raw - k.zero) * k.gain) END AS value,
               k.unit, k.raw_unit, c.tilt, c.azimuth, c.duration / 1000.0 AS seconds,
               s.flags, s.lag AS lag_ms, s.calibration
        FROM {source}
        JOIN channels c ON c.id = s.channel
        JOIN calibration_log k ON k.id = s.calibration
    """)
    time, source = indexed_time("event_log", "e")
    run(f"""
        CREATE VIEW events AS
        SELECT {time} AS time, e.level, e.instrument, e.kind, e.message, {readable("e.stop")} AS stop, e.count
        FROM {source}
    """)
    run(f"""
        CREATE VIEW calibrations AS
        SELECT id, instrument, quantity, {readable("valid_from")} AS valid_from,
               {readable("valid_until")} AS valid_until, parameters, source, note,
               {readable("created")} AS created, {readable("withdrawn")} AS withdrawn
        FROM calibration_log
    """)
    run(
        f"CREATE VIEW conflicts AS SELECT {readable('time')} AS time, instrument, quantity, raw FROM conflict_log"
    )
    run(f"""
        CREATE VIEW log_book AS
        SELECT id, {readable("time")} AS time, {readable("stop")} AS stop, instrument, kind, text, author
        FROM notes WHERE withdrawn IS NULL
    """)


def upgrade() -> None:
    _raw_tables()
    _station_tables()
    _guard_raw_samples()
    _views()
