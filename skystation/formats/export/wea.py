"""Radiance's weather tape, which gendaymtx turns into skies."""

from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path

import pandas as pd

from skystation.model import Site

#: gendaymtx reads the place into a buffer of 256 bytes.
_LONGEST_PLACE = 200


def write_wea(path: Path, site: Site, utc_offset: timedelta, frames: Iterable[pd.DataFrame]) -> None:
    """The frames hold `dni` and `dhi` in W/m², indexed by the middles of their intervals.

    The format counts longitude, and the meridian of its standard time, in degrees west. It has no year.
    """
    place = site.name.encode()[:_LONGEST_PLACE].decode(errors="ignore")
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(
            f"place {place}\nlatitude {site.latitude:.5f}\nlongitude {0.0 - site.longitude:.5f}\n"
            f"time_zone {-utc_offset / timedelta(minutes=4):g}\nsite_elevation {site.altitude:.1f}\n"
            "weather_data_file_units 1\n"
        )
        for frame in frames:
            local = frame.index.tz_convert(None) + utc_offset
            hours = (local - local.normalize()) / pd.Timedelta(hours=1)
            rows = zip(local.month, local.day, hours, frame["dni"], frame["dhi"], strict=True)
            file.writelines("{} {} {:.4f} {:.1f} {:.1f}\n".format(*row) for row in rows)
