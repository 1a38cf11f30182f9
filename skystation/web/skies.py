"""Scans and brackets: a day's list of them with their types, and one of them as 145 patches or a picture."""

from collections import defaultdict
from pathlib import Path
from typing import Any, Literal

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import times
from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.processing.sky import cie, patches
from skystation.processing.sky.quality import named_tests
from skystation.processing.sky.result import METHODS, QUANTITIES
from skystation.processing.sky.scanner import ScannerCalibration
from skystation.processing.sun import solar_position
from skystation.records import Flag
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.schema.core import brackets, scans
from skystation.storage.schema.sky import merges, sky_checks, sky_results
from skystation.storage.sky_records import span_of
from skystation.web.replies import Patches, Sky
from skystation.web.station import NoData, Station

_SOURCES: dict[Literal["scanner", "camera"], sa.Table] = {"scanner": scans, "camera": brackets}
_UNITS = {"luminance": "cd/m²", "radiance": "W/(m² sr)"}

Key = tuple[int, str]


def read_skies(connection: Connection, start: int, stop: int, limit: int, instrument: str = "") -> list[Sky]:
    """The last `limit` skies of a span, oldest first."""
    taken = []
    for source, table in _SOURCES.items():
        query = sa.select(table.c.time, table.c.instrument, table.c.flags, sa.literal(source))
        query = (
            query.where(span_of(table, start, stop, instrument)).order_by(table.c.time.desc()).limit(limit)
        )
        taken += [tuple(row) for row in connection.execute(query)]
    taken = sorted(taken)[-limit:]
    if not taken:
        return []
    start = taken[0][0]
    answers = _answers(connection, start, stop, instrument)
    query = sa.select(merges.c.time, merges.c.instrument, merges.c.problem).where(
        span_of(merges, start, stop)
    )
    problems = {(time, name): problem for time, name, problem in connection.execute(query)}
    skies = []
    for time, name, flags, source in taken:
        sky = Sky(time=times.iso(time), instrument=name, source=source)
        if found := answers.get((time, name)):
            best = found[0]
            sky.sky_type, sky.description = best.sky_type, cie.DESCRIPTIONS.get(best.sky_type)
            sky.method, sky.fits, sky.reason = best.method, best.fits, best.reason
            sky.failed_tests = named_tests(best.failed or 0)
        elif flags & Flag.CLOCK_WRONG:
            sky.reason = "the station's clock was wrong"
        else:
            sky.reason = problems.get((time, name)) or "it has not been classified yet"
        skies.append(sky)
    return skies


def _answers(connection: Connection, start: int, stop: int, instrument: str) -> dict[Key, list[Any]]:
    """Each sky's results for the whole of it: luminance before radiance, and in the order of `METHODS`."""
    result = sky_results.c
    same_sky = sa.and_(*(result[name] == sky_checks.c[name] for name in ("time", "instrument", "quantity")))
    names = ("time", "instrument", "quantity", "method", "sky_type", "fits", "reason")
    query = (
        sa.select(*(result[name] for name in names), sky_checks.c.failed)
        .select_from(sky_results.outerjoin(sky_checks, same_sky))
        .where(span_of(sky_results, start, stop, instrument), result.region == "whole")
    )
    answers = defaultdict(list)
    for row in sorted(
        connection.execute(query), key=lambda r: (QUANTITIES.index(r.quantity), METHODS.index(r.method))
    ):
        answers[row.time, row.instrument].append(row)
    return answers


def read_patches(station: Station, instrument: str, time: int) -> Patches:
    site, moment = station.config.site, (time, time + 1)
    with station.read() as connection:
        found = read_skies(connection, *moment, 1, instrument)
        if not found:
            raise NoData(f"that instrument has no scan or bracket at {times.iso(time)}")
        sky, table = found[0], _SOURCES[found[0].source]
        raw = connection.execute(sa.select(table).where(span_of(table, *moment, instrument))).one()
        merge = connection.execute(sa.select(merges).where(span_of(merges, *moment, instrument))).first()
        answers = _answers(connection, *moment, instrument)[time, instrument]
        calibration = CalibrationHistory(connection).at(instrument, "", time)

    quantity: Literal["luminance", "radiance"] = "luminance"
    if sky.source == "scanner":
        scanner = calibration.model if calibration else ScannerCalibration()
        quantity = "radiance" if raw.luminance is None else "luminance"
        azimuth, unit = scanner.azimuths(), _UNITS[quantity]
        measured = _values(getattr(raw, quantity)) * scanner.scale(quantity)
    else:
        azimuth, measured = patches.AZIMUTH, _values(merge.luminance if merge else None)
        unit = {"calibrated": "cd/m²", "nominal": "nominal cd/m²"}.get(
            merge.photometry if merge else "", "relative"
        )
    position = solar_position((time + max(time, raw.stop)) // 2, site.latitude, site.longitude)
    sun, standard = (float(position.azimuth), float(position.elevation)), None
    if sky.sky_type and np.isfinite(measured).any():
        model = cie.relative_luminance(sky.sky_type, azimuth, patches.ELEVATION, *sun)
        standard = [float(f"{value:.5g}") for value in model * np.nanmedian(measured / model)]
    return Patches(
        sky=sky,
        quantity=quantity,
        unit=unit,
        sun_azimuth=round(sun[0], 2),
        sun_elevation=round(sun[1], 2),
        azimuth=azimuth.tolist(),
        elevation=patches.ELEVATION.tolist(),
        measured=[None if np.isnan(value) else float(f"{value:.5g}") for value in measured],
        standard=standard,
        methods={answer.method: answer.sky_type for answer in answers if answer.quantity == quantity},
        has_image=bool(merge and merge.path and (station.config.storage.images / merge.path).is_file()),
        problem=merge.problem if merge else "",
    )


def picture_file(station: Station, instrument: str, time: int) -> Path:
    with station.read() as connection:
        name = connection.scalar(sa.select(merges.c.path).where(span_of(merges, time, time + 1, instrument)))
    root = station.config.storage.images
    if not name or Path(name).is_absolute() or ".." in Path(name).parts or not (root / name).is_file():
        raise NoData(f"the archive has no picture from that instrument at {times.iso(time)}")
    return root / name


def render_picture(path: Path) -> bytes:
    """A JPEG. A station with no camera never loads OpenCV."""
    from skystation.formats.pictures import read_picture
    from skystation.web.images import jpeg

    try:
        return jpeg(read_picture(path).rgb)
    except InputError:
        raise NoData(f"the picture {path.name} is damaged: `skystation reprocess` makes it again") from None


def _values(stored: list[float | None] | None) -> Floats:
    """NaN where there is no reading above zero."""
    values = np.array(stored or [None] * patches.COUNT, dtype=float)
    return np.where(values > 0, values, np.nan)
