"""A sky scanner under the simulated sky: on a serial line, or as the file that EKO's software would write.

The serial dialogue is our own, as `config/profiles/scanner-simulator.toml` describes it. The order of the
patches is written out here and shares no code with the classifier, so that each checks the other.
"""

import operator
import random
import re
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import reduce
from pathlib import Path

from skystation import times
from skystation.processing.sky.cie import angular_distance
from skystation.simulator.device import LineDevice, Reply, flip_bit
from skystation.simulator.sky import EFFICACY, SimulatedSky

#: Each ring's elevation and azimuths, in degrees on from the scanner's zero.
_RINGS = (
    (6, range(0, 349, 12)),
    (18, range(348, -1, -12)),
    (30, range(0, 346, 15)),
    (42, range(345, -1, -15)),
    (54, range(0, 341, 20)),
    (66, range(330, -1, -30)),
    (78, range(0, 301, 60)),
    (90, range(1)),
)
_CHANNELS = [(turn, elevation) for elevation, turns in _RINGS for turn in turns]
#: Full scale in cd/m² and W/(m² sr).
_FULL_SCALE = (50_000.0, 300.0)
#: Half the field of view, in degrees.
_HALF_FIELD = 5.5
#: The solid angle of the field of view, in steradians.
_CONE = 0.0289
_NOISE = 0.005


class SimulatedScanner(LineDevice):
    """`azimuth_origin` and `clockwise` say how it stands on the roof. A patch takes `patch_seconds`."""

    def __init__(
        self,
        sky: SimulatedSky,
        now: Callable[[], int] = times.now,
        *,
        azimuth_origin: float = 180.0,
        clockwise: bool = True,
        patch_seconds: float = 0.0,
    ) -> None:
        self._sky = sky
        self._now = now
        self._origin = azimuth_origin
        self._sense = 1 if clockwise else -1
        self._patch_seconds = patch_seconds
        self._start: int | None = None

    def measure(self, time: int, channel: int) -> tuple[float, float]:
        """cd/m² and W/(m² sr) of channel 1 to 145, with the sun if it is in view, and at most full scale."""
        turn, elevation = _CHANNELS[channel - 1]
        azimuth = self._origin + self._sense * turn
        radiance = float(self._sky.radiance(time, azimuth, elevation))
        now = self._sky.at(time)
        if angular_distance(azimuth, elevation, now.sun_azimuth, now.sun_elevation) < _HALF_FIELD:
            radiance += now.dni / _CONE
        noise = random.Random(time * 1000 + channel)
        return (
            min(radiance * EFFICACY * noise.gauss(1, _NOISE), _FULL_SCALE[0]),
            min(radiance * noise.gauss(1, _NOISE), _FULL_SCALE[1]),
        )

    def answer(self, line: bytes) -> Iterator[bytes | Reply]:
        request = line.strip()
        if request == b"WHO":
            yield b"SKYSTATION SIMULATED SCANNER 1\r\n"
        elif request == b"HOME":
            # The sky stands still for a scan, or a clock that runs fast would smear the sun over it.
            self._start = self._now()
            yield b"AT HOME\r\n"
        elif request == b"PARK":
            self._start = None
            yield b"PARKED\r\n"
        elif request == b"SWEEP":
            for channel in range(1, len(_CHANNELS) + 1):
                yield Reply(self._reading(channel), channel * self._patch_seconds)
        elif (match := re.fullmatch(rb"READ (\d{1,3})", request)) and 1 <= int(match[1]) <= len(_CHANNELS):
            yield Reply(self._reading(int(match[1])), self._patch_seconds)
        else:
            yield b"WHAT?\r\n"

    def garble(self, reply: bytes, rng: random.Random) -> bytes:
        return flip_bit(reply, rng)

    def _reading(self, channel: int) -> bytes:
        luminance, radiance = self.measure(self._start or self._now(), channel)
        text = f"P{channel} L={luminance / 1000:.3f} R={radiance:.3f}".encode()
        return b"%s*%02X\r\n" % (text, reduce(operator.xor, text))

    def append_scan(self, directory: Path, time: int, zone_hours: int = 0) -> Path:
        """Add the scan at `time` to that day's file, laid out as the MS-321LR's manual shows, and give its path."""
        start = times.to_datetime(time) + timedelta(hours=zone_hours)
        end = start + timedelta(seconds=len(_CHANNELS) * self._patch_seconds)
        path = directory / f"{start:%Y%m%d}.csv"
        lines = [] if path.exists() else self._header(f"{start:%Y/%m/%d}", zone_hours)
        now = self._sky.at(time)
        sun = f"{now.sun_azimuth - 180:+.2f},{now.sun_elevation:+.2f}"
        readings = [self.measure(time, channel) for channel in range(1, len(_CHANNELS) + 1)]
        for kind, column, unit in (("L", 0, 1000), ("R", 1, 1)):
            values = ",".join(f"{reading[column] / unit:.3f}" for reading in readings)
            lines.append(f"{kind},{start:%H:%M:%S},{end:%H:%M:%S},{values},{sun}")
        with path.open("a", newline="\r\n") as file:
            file.write("\n".join(lines) + "\n")
        return path

    def _header(self, date: str, zone_hours: int) -> list[str]:
        def angle(degrees: float) -> str:
            whole, tenths = divmod(round(abs(degrees) * 600), 600)
            return f"{'-' if degrees < 0 else ''}{whole} d {tenths / 10:.1f} m"

        return [
            "Title,skystation's simulated scanner",
            "Firmware,0.00",
            f"Date,{date}",
            f"Comment,simulated sky of CIE type {self._sky.sky_type}",
            f"Lon{angle(self._sky.site.longitude)}",
            f"La{angle(self._sky.site.latitude)}",
            f"Timezone,UTC {zone_hours:+d}:00",
            "Unit,kcd/m^2, W/(sr*m^2)",
            f",,,{','.join(str(channel + 1) for channel in range(len(_CHANNELS)))},,",
        ]
