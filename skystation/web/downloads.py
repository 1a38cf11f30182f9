"""Exports for visitors. Each is written to a temporary file first, so a slow visitor holds no transaction."""

import importlib.util
import json
import os
import re
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO, Literal

import anyio
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from skystation import times
from skystation.errors import InputError
from skystation.operations.exporting.request import EmptyPeriod, ExportRequest
from skystation.web.limits import Lane, busy
from skystation.web.station import NoData, ServedStation

#: Raw readings are left to ``skystation export``: a month of them is gigabytes.
Table = Literal["measurements", "sky-types", "scans", "clear-hours", "uv-days"]
Format = Literal["csv", "parquet", "nc"]

MEDIA = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet", "nc": "application/x-netcdf"}
LONGEST_SPAN = 32 * times.DAY
LARGEST_FILE = 100_000_000
#: Seconds to write a file, and for a visitor to take it.
LONGEST_WRITE, LONGEST_TRANSFER = 60.0, 900.0
#: Files that wait, are being written or are being sent.
MOST_FILES = 4

_LIBRARIES = {"csv": (), "parquet": ("pyarrow",), "nc": ("netCDF4",)}


def formats() -> list[str]:
    return [kind for kind, modules in _LIBRARIES.items() if all(map(importlib.util.find_spec, modules))]


class Downloads:
    def __init__(self, station: ServedStation) -> None:
        self._station = station
        self._lane = Lane(threads=1, queue=MOST_FILES)  # also because the NetCDF library is not thread-safe
        self._files = 0

    async def response(self, start: int, stop: int, table: Table, kind: Format) -> Response:
        if stop <= start:
            raise InputError("end: it must be later than start")
        if stop - start > LONGEST_SPAN:
            raise InputError("a download spans at most 32 days; `skystation export` has no limit")
        if kind not in formats():
            raise InputError(f'format: {kind} needs the "export" extra on the station')
        if self._files >= MOST_FILES:
            raise busy()
        self._files += 1
        try:
            request = ExportRequest(start, stop, table, companion=False)
            file, warnings = await self._lane.run(partial(self._write, request, kind))
        except BaseException:
            self._release()
            raise
        site = re.sub(r"[^A-Za-z0-9]+", "_", self._station.config.site.name).strip("_")[:40] or "station"
        period = "-".join(f"{times.to_datetime(moment):%Y%m%dT%H%MZ}" for moment in (start, stop))
        headers = {
            "Content-Disposition": f'attachment; filename="{site}-{table}-{period}.{kind}"',
            "Content-Length": str(os.fstat(file.fileno()).st_size),
            "Skystation-Warnings": json.dumps(warnings),
        }
        return _Transfer(file, MEDIA[kind], headers, self._release)

    def _release(self) -> None:
        self._files -= 1

    def _write(self, request: ExportRequest, kind: Format) -> tuple[BinaryIO, list[str]]:
        """An open file that no longer has a name, so that nothing is left behind however the process ends."""
        from skystation.operations.exporting.write import (
            export,  # pandas is loaded only once somebody downloads
        )
        from skystation.queries.station import Station as Queries

        deadline = time.monotonic() + LONGEST_WRITE
        with (
            tempfile.TemporaryDirectory(prefix="skystation-") as folder,
            self._station.database() as database,
        ):
            path = Path(folder) / f"download.{kind}"

            def keep_within_limits(share: float) -> None:
                if (
                    time.monotonic() > deadline
                    or sum(f.stat().st_size for f in path.parent.iterdir()) > LARGEST_FILE
                ):
                    raise InputError(
                        "that is too much for the page: choose a shorter period, or use `skystation export`"
                    )

            try:
                done = export(Queries(database, self._station.config), path, request, keep_within_limits)
            except EmptyPeriod as error:
                raise NoData(str(error)) from None
            return path.open("rb"), done.warnings


class _Transfer(StreamingResponse):
    """Closes its file and calls `done`, whether the visitor takes it, leaves or stalls."""

    def __init__(self, file: BinaryIO, media: str, headers: dict[str, str], done: Callable[[], None]) -> None:
        super().__init__(iter(partial(file.read, 1 << 16), b""), headers=headers, media_type=media)
        self._file, self._done = file, done

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            with self._file, anyio.move_on_after(LONGEST_TRANSFER):
                await super().__call__(scope, receive, send)
        finally:
            self._done()
