"""A batch of records, and its form in the spool: one line of JSON behind its CRC-32."""

import json
import zlib
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

from skystation.records import Bracket, ClockStep, Event, Frame, Record, Sample, Scan, Signal


@dataclass(frozen=True, slots=True)
class Resumed:
    """A new run answers for an instrument's slots from `time` on. Earlier ones with no account were missed."""

    instrument: str
    time: int
    every: int
    min_elevation: float


Entry = Record | Resumed

_TYPES = {kind.__name__: kind for kind in (Signal, Sample, Scan, Bracket, Event, ClockStep, Resumed)}


@dataclass(frozen=True)
class Batch:
    #: Names one run of the daemon. With `sequence`, which counts up, it lets the database refuse a repeat.
    run: str
    sequence: int
    entries: list[Entry]
    #: By instrument, the last slot that has its records, or its place in a "missed" event.
    slots: dict[str, int]


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        pairs = ((field, getattr(value, field.name)) for field in fields(value))
        return {
            field.name: item
            for field, item in pairs
            if type(item) is not type(field.default) or item != field.default
        }
    return value.tolist() if hasattr(value, "tolist") else str(value)


def encode(batch: Batch) -> bytes:
    entries = [[type(entry).__name__, entry] for entry in batch.entries]
    body = {
        "format": 1,
        "run": batch.run,
        "sequence": batch.sequence,
        "slots": batch.slots,
        "entries": entries,
    }
    text = json.dumps(body, separators=(",", ":"), default=_plain, skipkeys=True).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _entry(kind: str, values: dict[str, Any]) -> Entry:
    if kind == "Bracket":
        values["frames"] = [Frame(**frame) for frame in values["frames"]]
    entry: Entry = _TYPES[kind](**values)
    return entry


def decode(line: bytes) -> Batch:
    """Read a line of the spool. Raises ValueError if it is damaged, or was written by a later release."""
    check, _, text = line.rstrip(b"\n").partition(b" ")
    if check != b"%08x" % zlib.crc32(text):
        raise ValueError("its checksum is wrong")
    try:
        body = json.loads(text)
        return Batch(
            body["run"], body["sequence"], [_entry(*pair) for pair in body["entries"]], body["slots"]
        )
    except (KeyError, TypeError) as error:
        raise ValueError(f"this release cannot read it ({error})") from None
