"""Free space, and how long it will last."""

import shutil
from pathlib import Path
from typing import Any

from skystation import times
from skystation.config.station import StorageSettings
from skystation.files import nearest_existing

_HISTORY_HOURS = 7 * 24
#: Images resume this far above the reserve, so that capture does not switch on and off.
_MARGIN = 1.1


def free_bytes(path: Path) -> int:
    """The free bytes of the file system that holds `path`, or will."""
    return shutil.disk_usage(nearest_existing(path)).free


def size_text(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


class DiskWatch:
    """Watches the fuller of the data directory and the image archive, which may be a disk of its own."""

    def __init__(self, storage: StorageSettings, saved: dict[str, Any]) -> None:
        self._storage = storage
        #: Free bytes after each hour of running. It counts no wall time, so clock steps cannot upset it.
        self._hourly: list[int] = saved.get("hourly", [])
        self._hours = 0
        self.free = 0
        self.short = False
        #: Bytes a day, and whether that is the measured trend of at least a day rather than an estimate.
        self.rate = 0.0
        self.measured = False

    def saved(self) -> dict[str, Any]:
        return {"hourly": self._hourly}

    def check(self, running: int, recorded: int) -> None:
        """Measure the disk. The daemon has taken in `recorded` bytes in the `running` milliseconds since it started."""
        self.free = min(free_bytes(self._storage.directory), free_bytes(self._storage.images))
        self.short = self.free < self._storage.reserve * (_MARGIN if self.short else 1)
        if running // times.HOUR > self._hours:
            self._hours = running // times.HOUR
            self._hourly = [*self._hourly[-_HISTORY_HOURS:], self.free]
        # Whole days are compared, since cameras fill the disk by daylight only.
        # Their median is taken, since operators copy and delete.
        daily = sorted(a - b for a, b in zip(self._hourly, self._hourly[24:], strict=False))
        self.measured = bool(daily)
        self.rate = daily[len(daily) // 2] if daily else recorded * times.DAY / max(running, times.SECOND)

    @property
    def days_left(self) -> float | None:
        """The days until the reserve is reached; None while the disk is not filling."""
        return max(0, self.free - self._storage.reserve) / self.rate if self.rate > 0 else None
