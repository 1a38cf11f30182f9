"""Disk space that is held back for the spool, so that it still has some when the disk is full."""

import os
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO

#: Some hours of a large station.
MOST_BYTES = 50_000_000
#: Given up a little at a time, since whatever filled the disk takes what the spool does not.
_STEP = 32_768


class SpoolReserve:
    """Disk space held for the spool in a file without a name, which the kernel frees however the process ends."""

    def __init__(self, directory: Path, size: int) -> None:
        self._directory = directory
        self._size = min(size, MOST_BYTES)
        self._lock = threading.Lock()
        self._file: IO[bytes] | None = None
        self._held = 0

    def fill(self) -> None:
        """Take the space, if the disk will give it."""
        with self._lock, suppress(OSError):
            if self._held < self._size and hasattr(os, "posix_fallocate"):
                self._file = self._file or tempfile.TemporaryFile(dir=self._directory)  # noqa: SIM115
                os.posix_fallocate(self._file.fileno(), 0, self._size)
                self._held = self._size

    def release(self, size: int) -> bool:
        """Free at least `size` bytes, or what is left. False if nothing is."""
        with self._lock, suppress(OSError):
            if self._file and self._held:
                self._held = max(0, self._held - size - _STEP)
                os.ftruncate(self._file.fileno(), self._held)
                return True
        return False

    def close(self) -> None:
        with self._lock:
            if self._file:
                self._file.close()
            self._file = None
            self._held = 0
