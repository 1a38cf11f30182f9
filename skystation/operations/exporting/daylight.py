"""Turns measurements into the rows of a weather tape for daylight simulation."""

from collections.abc import Iterator
from datetime import UTC, timedelta, tzinfo

import numpy as np
import pandas as pd

from skystation import times
from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.model import Site
from skystation.operations.exporting.contents import Measurements
from skystation.processing.sun_path import SunPath
from skystation.processing.tilt import planes
from skystation.queries.periods import stamps
from skystation.queries.series import Block

COMPONENTS = ("ghi", "dni", "dhi")
_LONGEST = 366 * times.DAY


def standard_offset(zone: tzinfo, site: Site, time: int) -> timedelta:
    """The zone's offset in winter. For UTC, which is no choice, that of the nearest 15° meridian."""
    if zone is UTC:
        return timedelta(hours=round(site.longitude / 15))
    seasons = stamps(time + np.arange(4) * 91 * times.DAY, zone)
    return min(moment.utcoffset() for moment in seasons)


def tape_frames(contents: Measurements, site: Site) -> Iterator[pd.DataFrame]:
    """`dni` and `dhi` at the middles of their intervals. Night is 0; daylight without both is left out."""
    table = contents.table
    if table.empty:
        return
    have = [column.name for column in table.columns if column.name in COMPONENTS]
    if len(have) < 2:
        raise InputError(
            f"a .wea file needs two of ghi, dni and dhi; this period has {' '.join(have) or 'none'}"
        )
    first, last = table.span()
    if last - first >= _LONGEST:
        raise InputError("a .wea file has no years, so it holds one at most: give --start and --end")
    if lacking := {"dni", "dhi"} - set(have):
        contents.warnings.append(
            f"{lacking.pop()} was not measured, and is derived from {' and '.join(have)}"
        )
    dropped = 0
    for block in table.blocks():
        sun = SunPath(block.time, block.length, site, table.qc.sun)
        components = _components(block, sun, table.qc.solar_constant)
        frame = pd.DataFrame(components, index=stamps(sun.middle, UTC)).clip(lower=0)
        frame[sun.daylight == 0] = 0.0
        whole = frame.dropna()
        dropped += len(frame) - len(whole)
        if len(whole):
            yield whole
    if dropped:
        contents.warnings.append(
            f"intervals of daylight with too few sound values for a line: {dropped:,} (see --min-coverage)"
        )


def _components(block: Block, sun: SunPath, solar_constant: float) -> dict[str, Floats]:
    """`dni` and `dhi` as measured. One that has no column follows from the others, as it does for tilted planes."""
    known = {name: values.value for name, values in block.columns.items() if name in COMPONENTS}
    _, dni, dhi = planes.components(known, sun, planes.BROADBAND._replace(extraterrestrial=solar_constant))
    return {"dni": known.get("dni", dni), "dhi": known.get("dhi", dhi)}
