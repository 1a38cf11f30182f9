"""Scans and brackets: a day's list of them with their types, and one of them as 145 patches or a picture."""

from pathlib import Path

import numpy as np

from skystation import times
from skystation.errors import InputError
from skystation.processing.sky import cie, patches
from skystation.processing.sky.quality import named_tests
from skystation.processing.sun import solar_position
from skystation.queries.core import skies
from skystation.queries.core.skies import TakenSky
from skystation.queries.core.sky_types import Answer, read_answers
from skystation.queries.scope import Scope
from skystation.records import Flag
from skystation.web.replies import Patches, Sky
from skystation.web.station import NoData, ServedStation

_LUMINANCE_UNITS = {"calibrated": "cd/m²", "nominal": "nominal cd/m²", "relative": "relative"}


def read_skies(day: Scope, limit: int) -> list[Sky]:
    """The last `limit` skies of a day, oldest first."""
    taken = skies.list_skies(day, [], limit)
    answers = read_answers(day.during(taken[0].time, day.stop), []) if taken else {}
    return [_sky(sky, answers.get((sky.time, sky.instrument), [])) for sky in taken]


def _sky(taken: TakenSky, answers: list[Answer]) -> Sky:
    """A sky with its headline type, or with the reason why it has none."""
    sky = Sky(time=times.iso(taken.time), instrument=taken.instrument, source=taken.device)
    if answers:
        headline = answers[0]
        sky.sky_type = headline.sky_type
        sky.description = cie.DESCRIPTIONS.get(headline.sky_type or 0)
        sky.method = headline.method
        sky.fits = headline.fits
        sky.reason = headline.reason
        sky.failed_tests = named_tests(headline.failed)
    elif taken.flags & Flag.CLOCK_WRONG:
        sky.reason = "the station's clock was wrong"
    else:
        sky.reason = taken.problem or "it has not been classified yet"
    return sky


def read_patches(station: ServedStation, instrument: str, time: int) -> Patches:
    with station.read() as scope:
        taken = skies.find_sky(scope, instrument, time)
        if taken is None:
            raise NoData(f"that instrument has no scan or bracket at {times.iso(time)}")
        stored = skies.read_patches(scope, taken)
        answers = read_answers(scope.during(time, time + 1), [instrument]).get((time, instrument), [])

    sky = _sky(taken, answers)
    site = station.config.site
    position = solar_position((time + max(time, taken.stop)) // 2, site.latitude, site.longitude)
    sun = (float(position.azimuth), float(position.elevation))
    azimuth = stored.scanner.azimuths()
    measured = np.where(stored.values > 0, stored.values, np.nan)
    standard = None
    if sky.sky_type and np.isfinite(measured).any():
        model = cie.relative_luminance(sky.sky_type, azimuth, patches.ELEVATION, *sun)
        standard = [float(f"{value:.5g}") for value in model * np.nanmedian(measured / model)]
    return Patches(
        sky=sky,
        quantity=stored.quantity,
        unit="W/(m² sr)" if stored.quantity == "radiance" else _LUMINANCE_UNITS[stored.photometry],
        sun_azimuth=round(sun[0], 2),
        sun_elevation=round(sun[1], 2),
        azimuth=azimuth.tolist(),
        elevation=patches.ELEVATION.tolist(),
        measured=[None if np.isnan(value) else float(f"{value:.5g}") for value in measured],
        standard=standard,
        methods={answer.method: answer.sky_type for answer in answers if answer.quantity == stored.quantity},
        has_image=bool(taken.path and (station.config.storage.images / taken.path).is_file()),
        problem=taken.problem or "",
    )


def picture_file(station: ServedStation, instrument: str, time: int) -> Path:
    """The HDR picture of a bracket. It is never a file outside the image archive."""
    with station.read() as scope:
        taken = skies.find_sky(scope, instrument, time)
    name = taken.path if taken else None
    root = station.config.storage.images
    if not name or Path(name).is_absolute() or ".." in Path(name).parts or not (root / name).is_file():
        raise NoData(f"the archive has no picture from that instrument at {times.iso(time)}")
    return root / name


def render_picture(path: Path) -> bytes:
    """An HDR picture as a JPEG. OpenCV is loaded here, so a station with no camera never loads it."""
    from skystation.formats.pictures import read_picture
    from skystation.web.images import jpeg

    try:
        return jpeg(read_picture(path).rgb)
    except InputError:
        raise NoData(f"the picture {path.name} is damaged: `skystation reprocess` makes it again") from None
