"""Results derived from scans and brackets."""

from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, Integer, Table, Text

from skystation.storage.schema.core import metadata

#: One row for each `skystation.processing.sky.result.SkyType`.
sky_results = Table(
    "sky_results",
    metadata,
    Column("time", BigInteger, primary_key=True),
    Column("instrument", Text, primary_key=True),
    Column("quantity", Text, primary_key=True),
    Column("method", Text, primary_key=True),
    Column("region", Text, primary_key=True),
    Column("sky_type", Integer),
    Column("residual", Double),
    Column("runner_up", Integer),
    Column("runner_up_residual", Double),
    Column("gradation", Integer),
    Column("indicatrix", Integer),
    Column("misfit", Double),
    Column("fits", Boolean),
    Column("symmetric_halves", Boolean),  # SYMMETRIC is reserved in SQL
    Column("reason", Text, nullable=False),
    sqlite_with_rowid=False,
)

#: What holds for all the results of one quantity of one sky: its `ScanCheck`, and what made them.
sky_checks = Table(
    "sky_checks",
    metadata,
    Column("time", BigInteger, primary_key=True),
    Column("instrument", Text, primary_key=True),
    Column("quantity", Text, primary_key=True),
    Column("sun_azimuth", Double, nullable=False),
    Column("sun_elevation", Double, nullable=False),
    Column("tested", Integer, nullable=False),
    Column("failed", Integer, nullable=False),
    Column("used", Integer, nullable=False),
    Column("missing", Text, nullable=False),  # this and the next two: patch numbers, with spaces between
    Column("out_of_range", Text, nullable=False),
    Column("near_sun", Text, nullable=False),
    Column("integral", Double),
    Column("dhi", Double),
    Column("lz_dv", Double),
    Column("lz_dv_type", Integer),
    Column("lz_dv_ambiguous", Boolean),
    Column("version", Integer, nullable=False),
    Column("parameters", JSON, nullable=False),
    Column("calibration", Integer),
)

#: What became of each bracket.
merges = Table(
    "merges",
    metadata,
    Column("time", BigInteger, primary_key=True),
    Column("instrument", Text, primary_key=True),
    Column("path", Text),  # of the HDR picture, relative to the image archive
    Column("format", Text),  # of the frames: raw or jpeg
    Column("frames", Integer),
    Column("version", Integer),
    Column("calibration", Integer),
    Column("photometry", Text),  # calibrated, nominal or relative
    Column("clipped", Double),
    Column("sun_azimuth", Double),
    Column("sun_elevation", Double),
    Column("problem", Text, nullable=False),
    Column("luminance", JSON(none_as_null=True)),  # the picture as 145 patches; null where masked
)
