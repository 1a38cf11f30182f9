"""The real camera driver over a simulated camera."""

import hashlib

import pytest

from skystation.drivers.base import Context
from skystation.drivers.camera.canon import CanonEos
from skystation.drivers.camera.metering import exif_exposure
from skystation.drivers.camera.settings import CameraSettings
from skystation.model import Site
from skystation.records import Bracket, Checkpoint, Event
from skystation.simulator.camera import CameraFaults, camera_settings
from skystation.simulator.sky import SimulatedSky
from skystation.times import MINUTE, parse_time

SITE = Site(latitude=42.79, longitude=-1.63)
SKY = SimulatedSky(SITE, cloudiness=0)
MORNING = parse_time("2026-06-21T09:00Z")
SHUTTERS = ["1/4000", "1/500", "1/60"]


class Roof:
    """A camera, its archive, and all that it has reported."""

    def __init__(self, folder):
        self.images = folder / "images"
        self.faults = CameraFaults(folder / "faults")
        self.records, self.time, self.camera = [], MORNING, None

    def keys(self, body=None, **keys):
        quick = {"patience": "300ms", "restart_wait": "1ms", "back_off": "1ms", "shutters": SHUTTERS}
        return {"name": "sky cam"} | camera_settings(SKY, self.faults, **(body or {})) | quick | keys

    def start(self, state=None, **keys):
        self.stop()
        context = Context(SITE, self.images, state or {}, emit=self.records.append, now=lambda: self.time)
        self.camera = CanonEos(CameraSettings(**self.keys(**keys)), context)
        return self.camera

    def stop(self):
        if self.camera:
            self.camera.close()

    def bracket(self):
        self.records += self.camera.read(self.time)
        self.time += MINUTE
        return self.of(Bracket)[-1]

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind)]

    @property
    def events(self):
        return [event.kind for event in self.of(Event)]

    @property
    def state(self):
        return self.of(Checkpoint)[-1].state

    def stored(self):
        paths = (path for path in self.images.rglob("*") if path.is_file() and path.suffix != ".jsonl")
        return {path.relative_to(self.images).as_posix(): path.read_bytes() for path in paths}

    def assert_archive_is_what_was_recorded(self):
        stored = self.stored()
        frames = [frame for bracket in self.of(Bracket) for frame in bracket.frames]
        assert {frame.path for frame in frames} == set(stored)
        for frame in frames:
            data = stored[frame.path]
            assert (frame.sha256, frame.size) == (hashlib.sha256(data).hexdigest(), len(data))
            assert exif_exposure(data) == pytest.approx(frame.exposure, rel=0.07)
