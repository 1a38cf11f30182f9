"""Sets up the simulated camera, and makes it fail.

The camera itself is either `eos`, beneath the real libgphoto2, or `camera_backend`, which stands for the library.
"""

import json
from pathlib import Path
from typing import Any, Literal, get_args

from skystation import files
from skystation.simulator.sky import SimulatedSky

#: Centre x, centre y and radius of the horizon in the simulated frames, in pixels from the top left corner.
CIRCLE = (196.0, 142.0, 132.0)
#: The keys of an instrument that describe the simulated lens.
LENS: dict[str, Any] = {"circle": list(CIRCLE), "lens": "equisolid"}

Fault = Literal[
    # At a capture:
    "busy",  # refused with -110
    "stuck",  # the same, until the camera is opened anew
    "wedged",  # the same, until a USB reset
    "hang",
    "crash",
    "lost_jpeg",  # the second file of a pair is never announced
    "late_jpeg",  # it comes out of the next capture, ahead of that one's own files
    # At a download:
    "download_hang",
    "unplugged",
    # At opening:
    "absent",
    "claimed",
    "mute",  # it answers, but sends no properties
    # At a change of shutter time:
    "deaf",  # accepted and ignored
]


def camera_settings(sky: SimulatedSky, faults: "CameraFaults | None" = None, **body: str) -> dict[str, Any]:
    """The keys that point a ``canon-eos`` instrument at a simulated camera under `sky`.

    `body` gives widgets another value, as in ``autoexposuremode="P"``; an empty one removes the widget.
    """
    options: dict[str, Any] = {
        "latitude": sky.site.latitude,
        "longitude": sky.site.longitude,
        "sky_type": sky.sky_type,
        "cloudiness": sky.cloudiness,
        "seed": sky.seed,
    }
    options |= {"faults": str(faults.directory)} if faults else {}
    options |= {"body": body} if body else {}
    return {
        "driver": "canon-eos",
        **LENS,
        "backend": "skystation.simulator.camera_backend",
        "backend_options": options,
    }


class CameraFaults:
    """Faults wait as files in a directory, since they must outlive the camera's process.

    Removing a fault's file, as a simulated power-cycle command may, cures it.
    """

    def __init__(self, directory: Path) -> None:
        self.directory = directory.absolute()

    def inject(self, fault: Fault, *, after: int = 0, times: int | None = 1) -> None:
        """Let `after` chances pass and then strike `times` times, or with None until it is cleared."""
        if fault not in get_args(Fault):
            raise ValueError(f"{fault!r} is not one of {', '.join(get_args(Fault))}")
        files.make_directory(self.directory)
        files.write_atomic(self.directory / fault, json.dumps([after, times]).encode())

    def clear(self, fault: Fault) -> None:
        (self.directory / fault).unlink(missing_ok=True)

    def pending(self, fault: Fault) -> bool:
        return (self.directory / fault).exists()

    def strikes(self, fault: Fault) -> bool:
        """Take one chance."""
        try:
            after, times = json.loads((self.directory / fault).read_bytes())
        except FileNotFoundError:
            return False
        if after:
            self.inject(fault, after=after - 1, times=times)
        elif times == 1:
            self.clear(fault)
        elif times is not None:
            self.inject(fault, times=times - 1)
        return not after
