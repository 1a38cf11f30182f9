"""Results derived from samples. Each row's `method` is the id of a row of `irradiance_methods`."""

from sqlalchemy import JSON, BigInteger, Column, Double, Integer, Table, Text

from skystation.processing.tilt.models import MODELS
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

#: One row per solar day. `shift` is the milliseconds by which the stamps seem ahead of the sun.
clock_results = result_table("clock_results", *required(BigInteger, "shift"), *required(Text, "evidence"))

#: Reno and Hansen's verdict, 1 or 0, on each minute of GHI by daylight.
clear_minute_results = result_table("clear_minute_results", *required(Integer, "clear"), ticks=True)

#: The input of the clear-sky hours, with the number of clear minutes where the hour is complete.
dni_hours = result_table("dni_hours", *required(Double, "dni"), Column("clear_minutes", Integer))

#: One row per solar day. `inputs` is a digest of all that the day's result depends on.
clear_day_results = result_table(
    "clear_day_results",
    *required(Double, "a", "b"),
    *required(Integer, "fitted"),
    *required(Text, "inputs"),
)

#: `day` is the `time` of the hour's row in `clear_day_results`.
clear_hour_results = result_table(
    "clear_hour_results",
    *required(BigInteger, "day"),
    *required(Double, "dni_clear"),
    *required(Integer, "clear"),
)

#: One row per solar day; `date` is that day as YYYY-MM-DD.
uv_results = result_table(
    "uv_results",
    *required(Text, "date"),
    *required(Double, "dose", "peak_uv_index", "coverage", "measured"),
)

#: Five-minute means by daylight, with one column for each model's plane total. `channel` is the tilted
#: sensor, or for a plane that is only modelled, the horizontal one.
tilt_results = result_table(
    "tilt_results",
    Column("tilt", Double, primary_key=True),
    Column("azimuth", Double, primary_key=True),
    Column("measured", Double),
    Column("kt_prime", Double),
    *required(Double, "zenith", "beam", "ground", *(model.replace("-", "_") for model in MODELS)),
    *required(Integer, "count"),
    ticks=True,
)
