"""Puts known skies into a station, as its camera would."""

import hashlib

from skystation import times
from skystation.processing.sun import solar_position
from skystation.records import Bracket, Frame
from skystation.storage.store import store
from tests import scenes

MORNING = times.parse_time("2025-06-01T09:00Z")


def sun_at(time):
    """At the site of `tests.stations`."""
    sun = solar_position(time, 42.7922, -1.6292)
    return float(sun.azimuth), float(sun.elevation)


def archive_bracket(opened, sky=None, *, time=MORNING, stated=scenes.TIMES, flags=0, **geometry):
    """Stores a RAW bracket whose records claim the exposures `stated`, and returns its files."""
    root = opened.config.storage.images
    (folder := root / str(time)).mkdir(parents=True)
    paths = scenes.raw_bracket(folder, scenes.render(sky or scenes.standard(12, sun_at(time)), **geometry))
    frames = []
    for path, seconds in zip(paths, stated, strict=True):
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        frames.append(
            Frame(f"{time}/{path.name}", "raw", digest, path.stat().st_size, time, "", seconds, 100, 4)
        )
    bracket = Bracket("camera", time, time + 2000, frames, len(frames), flags=flags)
    with opened.database.write() as connection:
        store(connection, opened.config.site, [*opened.config.instruments[0].signals(), bracket])
    return paths
