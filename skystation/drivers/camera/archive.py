"""One camera's part of the image archive, with a journal from which a bracket is rebuilt after a crash.

    <camera>/2026/03/01/20260301T120000Z_01.cr2
    <camera>/journal/000000042.jsonl

A journal gets a line before each exposure. A `Bracket` is always made from it and from the files on disk, so
one that was cut short by a crash is put together by the same code as any other. The journal has what was asked
for, and the files have what the camera did.
"""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from skystation import files, times
from skystation.formats.as_taken import as_taken
from skystation.records import Bracket, Frame

#: A journal outlives its bracket by this many seconds or brackets, since storing it takes a while.
_KEPT_SECONDS = 3600
_KEPT_BRACKETS = 100
_CRASH = "the daemon was killed during this bracket"


def format_of(suffix: str) -> Literal["raw", "jpeg"]:
    return "jpeg" if suffix in (".jpg", ".jpeg") else "raw"


@dataclass
class Journal:
    """A bracket in the making."""

    path: Path
    #: The frames' common path, up to their number.
    stem: Path
    descriptor: int

    def note(self, **entry: Any) -> None:
        line = json.dumps(entry).encode() + b"\n"
        while line:
            line = line[os.write(self.descriptor, line) :]
        os.fsync(self.descriptor)

    def frame_stem(self, number: int) -> Path:
        return _frame_stem(self.stem, number)

    def files(self, number: int) -> list[Path]:
        return _frame_files(self.stem, number)


class Archive:
    """`sequence` numbers the brackets. Given from a checkpoint, it is the last that is known to be stored."""

    def __init__(self, root: Path, instrument: str, sequence: int) -> None:
        self._root = root.absolute()
        self._instrument = instrument
        self._home = self._root / files.safe_name(instrument)
        self._handed_over: list[tuple[float, Path]] = []
        self.sequence = sequence
        #: The highest count of actuations in the journals that were read.
        self.actuations = 0

    def recover(self) -> list[Bracket]:
        """The brackets that an earlier run may not have stored. Half-written files are removed."""
        brackets = []
        for path in sorted((self._home / "journal").glob("[0-9]" * 9 + ".jsonl")):
            if int(path.stem) > self.sequence:
                brackets.append(self.bracket(path))
                self.sequence = int(path.stem)
            self._handed_over.append((time.monotonic(), path))
        return [bracket for bracket in brackets if bracket]

    @contextmanager
    def journal(self, slot: int, planned: int, settings: dict[str, Any]) -> Iterator[Journal]:
        """Start a bracket. If the clock was set back onto a used slot, it gets the next free millisecond."""
        self._forget_old_journals()
        while any((stem := self._stem(slot)).parent.glob(f"{stem.name}_*")):
            slot += 1
        self.sequence += 1
        path = self._home / "journal" / f"{self.sequence:09d}.jsonl"
        files.make_directory(stem.parent)
        files.make_directory(path.parent)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
        try:
            journal = Journal(path, stem, descriptor)
            journal.note(time=slot, planned=planned, settings=settings)
            files.sync(path.parent)
            yield journal
        finally:
            os.close(descriptor)
            self._handed_over.append((time.monotonic(), path))

    def bracket(self, journal: Path, problem: str | None = None) -> Bracket | None:
        """What a journal and its files amount to; None if there is no frame."""
        entries = []
        for line in journal.read_bytes().splitlines():
            with suppress(ValueError):  # The last line may be cut off.
                entries.append(json.loads(line))
        if not entries or "planned" not in entries[0]:
            return None
        head = entries[0]
        stem = self._stem(entries[0]["time"])
        self.actuations = max(self.actuations, *(entry.get("actuations", 0) for entry in entries))
        for partial in stem.parent.glob(f".{stem.name}_*{files.PARTIAL}"):
            partial.unlink(missing_ok=True)
        shots = {entry["number"]: entry["frame"] for entry in entries if "frame" in entry}
        frames = [self._frame(path, shot) for n, shot in shots.items() for path in _frame_files(stem, n)]
        if not frames:
            return None
        end = max(head["time"], *(frame.time + round(frame.exposure * 1000) for frame in frames))
        problem = entries[-1].get("problem", _CRASH) if problem is None else problem
        asked = Bracket(
            self._instrument, head["time"], end, frames, head["planned"], problem, head["settings"]
        )
        return as_taken(asked, self._root)

    def _frame(self, path: Path, shot: dict[str, Any]) -> Frame:
        checksum = files.sha256_of(path)
        name = path.relative_to(self._root).as_posix()
        return Frame(name, format_of(path.suffix), checksum, path.stat().st_size, **shot)

    def _stem(self, slot: int) -> Path:
        moment = times.to_datetime(slot)
        fraction = f"{slot % 1000:03d}" if slot % 1000 else ""
        return self._home / f"{moment:%Y/%m/%d/%Y%m%dT%H%M%S}{fraction}Z"

    def _forget_old_journals(self) -> None:
        old = self._handed_over
        # The newest stays: it carries the count of actuations past a start without the database.
        while len(old) > _KEPT_BRACKETS or (len(old) > 1 and time.monotonic() - old[0][0] > _KEPT_SECONDS):
            old.pop(0)[1].unlink(missing_ok=True)


def _frame_stem(stem: Path, number: int) -> Path:
    return stem.with_name(f"{stem.name}_{number:02d}")


def _frame_files(stem: Path, number: int) -> list[Path]:
    return sorted(stem.parent.glob(f"{_frame_stem(stem, number).name}.*"))
