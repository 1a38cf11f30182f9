"""Follows text files that another program appends to, and remembers its place across restarts."""

import copy
import glob
import hashlib
import os
import stat
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from skystation.drivers.base import Context, Disconnected
from skystation.errors import InputError
from skystation.formats.text import decode
from skystation.records import Checkpoint, Event, Record

#: Takes one line, without its ending, and the file's memo, and gives the line's records. The memo is a dict
#: of JSON values that is empty at the top of each file and is saved with the place: keep the header in it.
#: For a bad line, raise `InputError` or `ValueError`.
LineParser = Callable[[str, dict[str, Any]], Iterable[Record]]

_LONGEST_LINE = 1 << 17
#: Bytes at the top of a file, and before the place in it, that must not change.
_WITNESS = 1024
#: Files whose place is kept. An older one that changes is read again from the top.
_CURSORS = 16
_EVENTS_PER_POLL = 5
#: Seconds by which another file must be newer before an unfinished last line counts as abandoned.
_ABANDONED = 600


@dataclass
class _Cursor:
    offset: int = 0
    #: Line endings passed.
    lines: int = 0
    witness: str = ""
    #: The file's stamp when all of its whole lines had been read.
    stamp: str = ""
    #: Within a line that is too long to be one.
    skipping: bool = False
    #: The last line has no ending, and nobody has been told.
    unfinished: bool = False
    memo: dict[str, Any] = field(default_factory=dict)


class Follower:
    """Reads what is new in the file at `pattern`, or in each file that matches it as a glob, oldest first.

    Make one in the driver's constructor and return `poll()` from `read`. A file that was shortened or
    replaced is read again from the top, so `parse` must give records that can be stored twice. A line counts
    once its ending is there, or once `is_whole` accepts it. `budget` is the bytes read in one poll.
    """

    def __init__(
        self,
        instrument: str,
        pattern: Path,
        context: Context,
        parse: LineParser,
        *,
        is_whole: Callable[[str], bool] = lambda line: False,
        budget: int = 1 << 18,
    ) -> None:
        self._instrument = instrument
        self._pattern = pattern
        self._context = context
        self._parse = parse
        self._is_whole = is_whole
        self._budget = budget
        saved = copy.deepcopy(context.state)
        self._cursors = {name: _Cursor(**cursor) for name, cursor in saved.get("files", {}).items()}
        self._finished = set(saved.get("finished", ()))
        self._unreadable: set[Path] = set()

    def describe(self) -> str:
        """Name the file, for `Driver.open`. Raises `Disconnected` if there is none."""
        files = self._files()
        return f"{files[-1][0]}" + (f", the newest of {len(files)} files" if len(files) > 1 else "")

    def poll(self) -> list[Record]:
        """The records of new lines, events for bad ones, and last a `Checkpoint` if the place has moved."""
        files = self._files()
        stamps = {path: _stamp(path, status) for path, status in files}
        # Work on a copy: if this poll fails, its records are dropped and the next must read them again.
        cursors = copy.deepcopy(self._cursors)
        records: list[Record] = []
        budget = self._budget
        for path, status in files:
            if stamps[path] in self._finished or budget <= 0:
                continue
            cursor = cursors.setdefault(str(path), _Cursor())
            if cursor.stamp != stamps[path]:
                budget -= self._try_to_read(path, cursor, stamps[path], budget, records, len(files) == 1)
            elif cursor.unfinished and files[-1][1].st_mtime - status.st_mtime > _ABANDONED:
                cursor.unfinished = False
                message = (
                    f"{path}, line {cursor.lines + 1}: the last line was never finished; it is not stored"
                )
                records.append(self._event("bad_line", message))
        if cursors == self._cursors:
            return self._summed_up(records)
        self._cursors = {str(path): cursors[str(path)] for path, _ in files if str(path) in cursors}
        self._finished &= set(stamps.values())
        for name, cursor in list(self._cursors.items())[:-_CURSORS]:
            if cursor.stamp and not cursor.unfinished:
                self._finished.add(self._cursors.pop(name).stamp)
        state = {
            "files": {name: asdict(cursor) for name, cursor in self._cursors.items()},
            "finished": sorted(self._finished),
        }
        return [*self._summed_up(records), Checkpoint(self._instrument, state)]

    def peek(self) -> list[Record]:
        """Read the top of the newest file, for `Driver.probe`. The place does not move."""
        records: list[Record] = []
        self._try_to_read(self._files()[-1][0], _Cursor(), "", self._budget, records, alone=True)
        return self._summed_up(records)

    def _files(self) -> list[tuple[Path, os.stat_result]]:
        pattern = self._pattern
        # Brackets in the name of a folder or file that exists are no pattern.
        folder = next((parent for parent in pattern.parents if os.path.isdir(parent)), pattern.parent)  # noqa: PTH112
        rest = str(pattern.relative_to(folder))
        names = [rest] if os.path.lexists(pattern) else glob.glob(rest, root_dir=folder, recursive=True)  # noqa: PTH207
        files = []
        for path in (folder / name for name in names):
            try:
                status = path.stat()
            except OSError:
                continue  # Removed since it was listed.
            if stat.S_ISREG(status.st_mode):
                files.append((path, status))
        if not files:
            raise Disconnected(f"no file matches {pattern}: check the path, and that its share is mounted")
        return sorted(files, key=lambda file: (file[1].st_mtime_ns, file[0]))

    def _try_to_read(
        self, path: Path, cursor: _Cursor, stamp: str, budget: int, records: list[Record], alone: bool
    ) -> int:
        """Read what is new in one file, and give the number of bytes.

        One file that cannot be opened does not hold up the others.
        """
        try:
            file = path.open("rb")
        except OSError as error:
            message = f"{path} cannot be read: {error.strerror}"
            if alone:
                raise Disconnected(message) from None
            if path not in self._unreadable:
                self._unreadable.add(path)
                records.append(self._event("file_unreadable", message))
            return 0
        self._unreadable.discard(path)
        try:
            with file:
                return self._read(path, file, cursor, stamp, budget, records)
        except OSError as error:
            raise Disconnected(f"{path} cannot be read: {error.strerror}") from None

    def _read(
        self, path: Path, file: BinaryIO, cursor: _Cursor, stamp: str, budget: int, records: list[Record]
    ) -> int:
        if cursor.offset and _witness(file, cursor.offset) != cursor.witness:
            message = f"{path} was shortened or replaced; reading it again from the top"
            records.append(Event(self._context.now(), "info", self._instrument, "file_replaced", message))
            vars(cursor).update(vars(_Cursor()))
        start = cursor.offset
        file.seek(start)
        data = file.read(budget + _LONGEST_LINE)
        cursor.stamp = stamp if len(data) < budget + _LONGEST_LINE else ""
        cursor.unfinished = False
        for raw in data.splitlines(keepends=True):
            if cursor.offset - start >= budget:
                cursor.stamp = ""
                break
            # A carriage return at the very end may be half of a line ending.
            ended = raw.endswith(b"\n") or cursor.offset + len(raw) < start + len(data)
            if not self._take(path, raw if ended else raw.rstrip(b"\r"), ended, cursor, records):
                cursor.unfinished = bool(raw.strip(b"\0\x1a \t\r"))
        cursor.witness = _witness(file, cursor.offset)
        return cursor.offset - start

    def _take(self, path: Path, raw: bytes, ended: bool, cursor: _Cursor, records: list[Record]) -> bool:
        """Pass one line, unless more of it may come."""
        where = f"{path}, line {cursor.lines + 1}"
        line = _decode(raw)
        if cursor.skipping or len(raw) >= _LONGEST_LINE:
            if not cursor.skipping:
                records.append(
                    self._event("bad_line", f"{where}: over {_LONGEST_LINE} bytes long; set aside")
                )
            cursor.skipping = not ended
        elif not (ended or self._is_whole(line)):
            return False
        elif line.strip():
            try:
                for record in self._parse(line, cursor.memo):
                    records.append(record)
            except (InputError, ValueError) as error:
                records.append(self._event("bad_line", f"{where}: {error}; set aside: {line[:60]!r}"))
        cursor.offset += len(raw)
        if ended:
            cursor.lines += 1
        return True

    def _event(self, kind: str, message: str) -> Event:
        return Event(self._context.now(), "warning", self._instrument, kind, message)

    def _summed_up(self, records: list[Record]) -> list[Record]:
        """Replace all but the first few bad lines by one event, so that a wrong file does not flood the log."""
        bad = [record for record in records if isinstance(record, Event) and record.kind == "bad_line"]
        surplus = bad[_EVENTS_PER_POLL:]
        if not surplus:
            return records
        dropped = set(map(id, surplus))
        message = f"{len(surplus)} more lines were set aside, the last at {surplus[-1].message}"
        summary = Event(surplus[0].time, "warning", self._instrument, "bad_line", message, count=len(surplus))
        return [*(record for record in records if id(record) not in dropped), summary]


def _stamp(path: Path, status: os.stat_result) -> str:
    text = f"{path} {status.st_size} {status.st_mtime_ns}"
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:12]


def _witness(file: BinaryIO, offset: int) -> str:
    """Identifies a file by content, as inodes change on network shares and under rsync."""
    size = min(offset, _WITNESS)
    top, behind = (os.pread(file.fileno(), size, place) for place in (0, offset - size))
    return hashlib.sha256(top + behind).hexdigest()[:16]


def _decode(raw: bytes) -> str:
    # A power cut can leave a run of zeros before the next line.
    return decode(raw.rstrip(b"\r\n").lstrip(b"\0"))
