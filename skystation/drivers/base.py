"""The contract between the daemon and an instrument."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import Field, field_validator

from skystation import times
from skystation.errors import SkystationError
from skystation.model import Duration, Model, Name, Site, duration
from skystation.records import Record, Signal


class InstrumentError(SkystationError):
    """A poll gave nothing that can be trusted."""


class NoAnswer(InstrumentError):
    """The instrument stayed silent until the timeout."""


class Absent(NoAnswer):
    """A gateway has confirmed that the instrument does not answer."""


class BadReply(InstrumentError):
    """The reply was damaged, refused, or not the one asked for."""


class Disconnected(InstrumentError):
    """The port, host or device is not there."""


class WrongInstrument(InstrumentError):
    """What answers is not what is configured, or is set up so that its readings would be wrong."""


class Settings(Model):
    """One ``[[instrument]]`` table. A driver subclasses it to add its own keys and change the defaults."""

    name: Name
    driver: str
    #: Slots are the multiples of this since 1970-01-01 UTC.
    every: Duration = duration("1s")
    #: Poll only while the sun is higher than this, in degrees. -90 is day and night.
    min_elevation: float = Field(default=-90, ge=-90, le=90)

    @field_validator("every")
    @classmethod
    def _within_reason(cls, every: int) -> int:
        if not 50 <= every <= times.DAY:
            raise ValueError('it must be between "50ms" and "1d"')
        return every

    @property
    def bus(self) -> str:
        """Instruments with the same key are polled in turn, by one thread."""
        return f"instrument {self.name}"

    @property
    def deadline(self) -> float:
        """Seconds after which `open` plus `read` count as hung. The driver's own timeouts are shorter."""
        return 30.0

    def signals(self) -> list[Signal]:
        """Everything that this instrument records."""
        return []

    def check_against(self, others: Sequence["Settings"]) -> None:
        """Raise ValueError if these settings contradict another instrument's."""


@dataclass
class Context:
    """What the station lends to a driver."""

    site: Site
    #: Root of the image archive.
    images: Path
    #: The state of this instrument's last `Checkpoint`; empty at first.
    state: dict[str, Any] = field(default_factory=dict)
    #: Stores a record at once, from any thread: an `Event`, or data rescued from a poll that then fails.
    emit: Callable[[Record], None] = lambda record: None
    #: Objects common to the instruments of one bus, such as its open port. Only the bus's thread uses it.
    bus: dict[str, Any] = field(default_factory=dict)
    #: Objects common to the whole station, such as a platform's position. They must be thread-safe.
    station: dict[str, Any] = field(default_factory=dict)
    #: Set when the daemon is stopping. A long poll returns what it has within a few seconds.
    stopping: threading.Event = field(default_factory=threading.Event)
    #: The station's clock, which in a simulation is not the system's. Time waits with `time.monotonic`.
    now: Callable[[], int] = times.now
    #: While an operator asks for a trace, this takes the bytes "sent" and "received", and any "note" as text.
    trace: Callable[[str, bytes], None] | None = None
    #: True under ``skystation check``, where a driver may take some seconds to find out why a poll failed.
    checking: bool = False


S = TypeVar("S", bound=Settings)


class Driver(ABC, Generic[S]):
    """One instrument.

    The daemon calls `open`, then `read` in every slot. After any error it calls `close`, and `open` again
    before the next `read`. All of them run on the bus's thread, so a driver needs no locks.
    """

    settings_model: ClassVar[type[Settings]] = Settings
    #: True if polls write to the image archive; they are suspended while the disk is short of space.
    stores_images: ClassVar[bool] = False
    #: False if scans and brackets are dated by another computer's clock, as those in a followed file are.
    station_timed: ClassVar[bool] = True
    #: Milliseconds that may pass without data from a healthy instrument, if that is longer than a few slots.
    quiet_limit: int = 0
    #: What `open` last returned. A driver that opens again by itself, within `read`, keeps it up to date.
    description: str = ""

    def __init__(self, settings: S, context: Context) -> None:
        """Touches no device."""
        self.settings = settings
        self.context = context

    def open(self) -> str:
        """Connect, check that this is the right instrument, and describe it (model, serial number)."""
        return ""

    @abstractmethod
    def read(self, slot: int) -> Sequence[Record]:
        """Poll once for the slot that starts at `slot`. Raises `InstrumentError`."""

    def probe(self, slot: int) -> Sequence[Record]:
        """`read` for ``skystation check``: it moves nothing, writes no file and returns quickly."""
        return self.read(slot)

    def idle(self) -> None:
        """Send keep-alives.

        This is called on an open instrument every few seconds between polls, and returns quickly.
        """

    def abort(self) -> None:
        """Make a stuck call return. This is called from another thread when the deadline has passed."""

    def close(self) -> None:
        """Let go of the device. Safe to call at any time, also after a failed `open`."""
