"""The handler of each kind of job. A module is imported when its first job comes."""

import importlib

from skystation.errors import InputError
from skystation.workers.job import Handler

HANDLERS = {
    "minutes": "skystation.workers.minutes:handle",
    "clock": "skystation.workers.irradiance.sun_timing:handle",
    "clear-minutes": "skystation.workers.irradiance.clear_sky:handle_minutes",
    "clear-hours": "skystation.workers.irradiance.clear_sky:handle_hours",
    "uv": "skystation.workers.irradiance.uv:handle",
    "tilt": "skystation.workers.irradiance.tilt:handle",
    "scans": "skystation.workers.scans:handle",
    "orientation": "skystation.workers.orientation:handle",
    "bracket": "skystation.workers.bracket:handle",
}


def handler_for(kind: str) -> Handler:
    if kind not in HANDLERS:
        raise InputError(f'this release of skystation has no worker for "{kind}" jobs')
    module, name = HANDLERS[kind].split(":")
    handler: Handler = getattr(importlib.import_module(module), name)
    return handler
