"""NOAA SURFRAD daily files (Augustine, DeLuisi and Long 2000), through pvlib's reader."""

import math
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from skystation.arrays import Floats, Times
from skystation.errors import InputError
from skystation.formats import text
from skystation.formats.irradiance.model import Channel, Source
from skystation.formats.irradiance.timeline import Timing, to_chunks
from skystation.formats.tables.notes import Notes
from skystation.formats.tables.rows import Rows
from skystation.formats.tables.stamps import UNKNOWN, calendar, time_of_day
from skystation.formats.tables.units import SAME, Conversion
from skystation.model import Site
from skystation.processing.sun import solar_position
from skystation.records import Flag
from skystation.times import DAY, MINUTE

_NUMBER = r"[+-]?\d{1,9}(?:\.\d*)?"
_PLACE = re.compile(rf"\s*({_NUMBER})\s+({_NUMBER})\s+({_NUMBER})\s*m\s+version\s+\d+\s*", re.ASCII)
#: Six whole numbers for the time, decimal hour, zenith, and twenty readings, each with its flag.
_ROW = re.compile(
    rf"\s*\d{{4}}(?:\s+\d{{1,3}}){{5}}(?:\s+{_NUMBER}){{2}}(?:\s+{_NUMBER}\s+\d){{20}}\s*", re.ASCII
)
_FIELDS = {
    "ghi": ("dw_solar", SAME),
    "dni": ("direct_n", SAME),
    "dhi": ("diffuse", SAME),
    "uver_global": ("uvb", Conversion(over=1000)),
    "ground_reflected": ("uw_solar", SAME),
    "longwave_down": ("dw_ir", SAME),
    "temp_air": ("temp", SAME),
    "relative_humidity": ("rh", SAME),
    "pressure": ("pressure", Conversion(100)),
    "wind_speed": ("windspd", SAME),
    "wind_direction": ("winddir", SAME),
}
#: Degrees by which the file's zenith may differ from ours on average, refraction included.
_ZENITH_TOLERANCE = 1.0


def _place_line(lines: list[str]) -> int | None:
    return next((number for number, line in enumerate(lines[:10]) if _PLACE.fullmatch(line)), None)


def is_surfrad(lines: list[str]) -> bool:
    return _place_line(lines) is not None


def _whole_rows(path: Path, lines: list[str], top: int, notes: Notes) -> tuple[list[str], Times]:
    """The rows that pvlib can read, and their lines. It would refuse the file for one damaged row."""
    rows = {}
    for number, line in enumerate(lines[top + 1 :], top + 2):
        if _ROW.fullmatch(line):
            rows[number] = line
        elif _PLACE.fullmatch(line) and line.split() != lines[top].split():
            raise InputError(f"{path}, line {number}: another station begins; split the file there")
        elif line.strip() and line not in lines[: top + 1]:
            notes.count("damaged row", "skipped", 1, number, line.strip())
    numbers = np.array(list(rows), np.int64)
    year, ordinal, month, day, hour, minute = (
        np.array([row.split(None, 6)[:6] for row in rows.values()], np.int64).reshape(-1, 6).T
    )
    clock = time_of_day(hour, minute)
    time = calendar(year, month, day, clock)
    valid = (time != UNKNOWN) & (hour < 24) & (time == calendar(year, 1, 1, clock) + (ordinal - 1) * DAY)
    if not valid.all():
        notes.count("row", "skipped for lack of a valid time", (~valid).sum(), numbers[~valid][0])
    if not valid.any():
        raise InputError(f"{path}: no row has the 48 numbers of a SURFRAD file")
    return [rows[number] for number in numbers[valid]], numbers[valid]


def _through_pvlib(place: str, rows: list[str]) -> Any:
    from pvlib.iotools import read_surfrad

    # pvlib takes only a name, cannot unzip, and would fetch a name that begins with "http" or "ftp".
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder).resolve() / "day.dat"
        copy.write_text("\n".join(("station", re.sub(r"\s*m\s", " m ", place), *rows, "")), encoding="ascii")
        return read_surfrad(copy, map_variables=False)[0]


def _checked_site(site: Site, middle: Times, zenith: Floats, notes: Notes) -> Site:
    """The header's site, held against the solar zenith that the file itself lists."""
    listed = np.isfinite(zenith)

    def error(longitude: float) -> float:
        ours = solar_position(middle[listed], site.latitude, longitude).zenith
        return float(np.median(abs(ours - zenith[listed]))) if listed.any() else math.nan

    if error(site.longitude) > _ZENITH_TOLERANCE:
        if error(-site.longitude) <= _ZENITH_TOLERANCE:
            notes.add(
                f"the header gives longitude {site.longitude:g}, but the file's own solar zenith fits "
                f"{-site.longitude:g}, which is used"
            )
            return site.model_copy(update={"longitude": -site.longitude})
        notes.add(f"the file's solar zenith is {error(site.longitude):.1f}° from that of its header's site")
    return site


def open_surfrad(path: Path) -> Source:
    lines = text.read_lines(path)
    notes = Notes()
    top = _place_line(lines) or 0
    name = text.shorten(next((line.strip() for line in reversed(lines[:top]) if line.strip()), "SURFRAD"))
    latitude, longitude, altitude = map(float, re.findall(_NUMBER, lines[top])[:3])
    try:
        site = Site(name=name, latitude=latitude, longitude=longitude, altitude=altitude)
    except ValidationError:
        raise InputError(f"{path}, line {top + 1}: this is no place on Earth") from None
    whole, numbers = _whole_rows(path, lines, top, notes)
    frame = _through_pvlib(lines[top], whole)
    time = frame.index.as_unit("ms").asi8
    # Means were of three minutes until the end of 2008.
    three = (frame["year"] < 2009).all() and (frame["minute"] % 3 == 0).all()
    interval = 3 * MINUTE if three else MINUTE
    site = _checked_site(site, time - interval // 2, frame["zen"].to_numpy(float), notes)

    raw = np.array([convert(frame[column].to_numpy(float)) for column, convert in _FIELDS.values()])
    codes = np.array([frame[f"{column}_flag"].to_numpy() for column, _ in _FIELDS.values()])
    flags = np.select([np.isnan(raw) | (codes == 0), codes == 1], [0, Flag.FAULT], Flag.DOUBTFUL)
    notes.count("value", "flagged bad by the file: kept as raw only", (flags == Flag.FAULT).sum())
    notes.count("value", "flagged doubtful by the file", (flags == Flag.DOUBTFUL).sum())
    channels = [Channel(quantity, column) for quantity, (column, _) in _FIELDS.items()]
    rows = Rows(time, np.zeros_like(time), numbers, raw, flags.astype(np.uint8))
    chunks = to_chunks([rows], channels, Timing("end", interval), path, notes)
    return Source(path, "SURFRAD", channels, chunks, notes, site)
