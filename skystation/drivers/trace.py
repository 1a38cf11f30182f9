"""A record of what passed between the station and one instrument."""

import time
from typing import Any, NamedTuple, Self

from skystation.drivers.symptoms import shown

#: A line that never stops talking must not fill the memory.
_MOST_ENTRIES = 2000


class TraceEntry(NamedTuple):
    #: Since the trace's first entry.
    seconds: float
    #: "sent", "received" or "note".
    kind: str
    data: bytes

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Self:
        data = entry["text"].encode() if entry["kind"] == "note" else bytes.fromhex(entry["hex"])
        return cls(float(entry["seconds"]), entry["kind"], data)

    def as_json(self) -> dict[str, Any]:
        entry = {"seconds": round(self.seconds, 4), "kind": self.kind}
        if self.kind == "note":
            return entry | {"text": self.data.decode(errors="replace")}
        return entry | {"hex": self.data.hex(" ")}

    def __str__(self) -> str:
        if self.kind == "note":
            text = self.data.decode(errors="replace")
        else:
            text = shown(self.data, len(self.data)).removeprefix("[").removesuffix("]")
        return f"{self.seconds:7.3f} s  {self.kind:8}  {text}"


class Trace:
    """Give `record` to a driver as its `Context.trace`."""

    def __init__(self) -> None:
        self.entries: list[TraceEntry] = []
        self._start = 0.0

    def record(self, kind: str, data: bytes) -> None:
        if not self.entries:
            self._start = time.monotonic()
        if len(self.entries) < _MOST_ENTRIES:
            self.entries.append(TraceEntry(time.monotonic() - self._start, kind, data))
