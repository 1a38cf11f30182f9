"""A 145-patch sky scanner on a serial line, driven by a dialogue that its owner describes in a profile."""

import math
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationInfo, field_validator, model_validator

from skystation.drivers.base import BadReply, Context, InstrumentError, NoAnswer
from skystation.drivers.link import LinkSettings, WiredDriver
from skystation.drivers.scanner.conversation import Conversation, Interrupted
from skystation.drivers.scanner.profile import LINE_KEYS, Profile, Step, read_profile
from skystation.drivers.scanner.settings import ScannerSettings
from skystation.model import Duration, duration
from skystation.processing.sky import patches
from skystation.records import Event, Record, Scan
from skystation.times import span_text

#: Degrees from the scanner's own zero, the way its lowest ring runs.
_TURN = patches.azimuths(0, "clockwise")
_TRIES = 2
#: Patches in a row that may fail before the scan is given up.
_PATIENCE = 3

#: By quantity, and then by patch from 0.
Readings = dict[str, dict[int, float | None]]


class SerialScannerSettings(ScannerSettings, LinkSettings):
    #: A table, the path of a file that holds one, or the name of a shipped profile.
    profile: Profile
    every: Duration = duration("10min")
    min_elevation: float = Field(default=5, ge=-90, le=90)
    #: A scan that takes longer is cut short.
    scan_limit: Duration = duration("9min")

    @model_validator(mode="before")
    @classmethod
    def _line_settings_from_profile(cls, table: Any, info: ValidationInfo) -> Any:
        try:
            profile = cls._load(table["profile"], info)
            profile = profile.model_dump(exclude_none=True) if isinstance(profile, Profile) else profile
            return {**{key: profile[key] for key in LINE_KEYS if key in profile}, **table}
        except (ValueError, TypeError, KeyError):
            return table  # The field's own validation says what is wrong, and under its key.

    @field_validator("profile", mode="before")
    @classmethod
    def _load(cls, profile: Any, info: ValidationInfo) -> Any:
        if not isinstance(profile, str):
            return profile
        return read_profile(profile, (info.context or {}).get("directory") or Path())

    @property
    def deadline(self) -> float:
        return 60 + (self.scan_limit + self.profile.identify.timeout) / 1000


class SerialScanner(WiredDriver[SerialScannerSettings]):
    settings_model = SerialScannerSettings

    def __init__(self, settings: SerialScannerSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._profile = settings.profile
        self._talk = Conversation(self.link, settings.profile, settings.name, self._reason_to_stop)
        self._aborted = threading.Event()
        self._limit = math.inf

    def identify(self) -> str:
        self._aborted.clear()
        return self._talk.identify()

    def probe(self, slot: int) -> Sequence[Record]:
        """Ask nothing. `open` has had its answer, and anything more would move the head."""
        return []

    def abort(self) -> None:
        self._aborted.set()

    def poll(self, slot: int) -> Sequence[Record]:
        readings: Readings = {quantity: {} for quantity in self._profile.quantities}
        self._aborted.clear()
        self._limit = time.monotonic() + self.settings.scan_limit / 1000
        try:
            for step in self._profile.start:
                self._run(step)
            if self._profile.scan:
                self._whole_scan(self._profile.scan, readings)
            else:
                self._patch_by_patch(readings)
        except InstrumentError as error:
            self._talk.send_blindly(self._profile.finish)
            if self.context.stopping.is_set():
                return self._records(slot, readings, str(error))
            for record in self._records(slot, readings, str(error)):
                self.context.emit(record)
            raise
        else:
            return [*self._records(slot, readings, "their replies were lost or damaged"), *self._finish()]
        finally:
            self._limit = math.inf

    def _reason_to_stop(self) -> str:
        if self.context.stopping.is_set():
            return "the daemon is stopping"
        if self._aborted.is_set() or time.monotonic() > self._limit:
            return f"the scan took longer than its scan_limit of {span_text(self.settings.scan_limit)}"
        return ""

    def _run(self, step: Step) -> None:
        try:
            self._talk.ask(step)
        except (NoAnswer, BadReply):
            self._talk.ask(step)

    def _finish(self) -> list[Event]:
        for done, step in enumerate(self._profile.finish):
            try:
                self._run(step)
            except InstrumentError as error:
                self._talk.send_blindly(self._profile.finish[done + 1 :])
                return [] if isinstance(error, Interrupted) else [self._event("scanner_finish", str(error))]
        return []

    def _patch_by_patch(self, readings: Readings) -> None:
        failures = 0
        for index in range(patches.COUNT):
            for _ in range(_TRIES):
                self._talk.regain_step()  # Outside the `try`: a scanner that has gone ends the scan at once.
                try:
                    _file(readings, index, self._patch(index))
                except (NoAnswer, BadReply):
                    failures += 1
                    if failures >= _PATIENCE * _TRIES:
                        raise
                else:
                    failures = 0
                    break

    def _patch(self, index: int) -> dict[str, Any]:
        place = {
            "patch": index + self._profile.first_patch,
            "azimuth": round(_TURN[index]),
            "elevation": round(patches.ELEVATION[index]),
        }
        reply: dict[str, Any] = {}
        for step in self._profile.patch:
            reply |= self._talk.ask(step, index, **place)
        return reply

    def _whole_scan(self, step: Step, readings: Readings) -> None:
        if step.lists:
            for reply in self._talk.sweep(step):
                for name in step.lists & set(reply):
                    readings[name.removesuffix("s")] = dict(enumerate(reply[name]))
                if all(readings.values()):
                    return
        elif "patch" in step.groups:
            self._numbered_lines(step, readings)
        else:
            self._counted_lines(step, readings)

    def _numbered_lines(self, step: Step, readings: Readings) -> None:
        """Read lines that carry their patch's number.

        A line that was cut off can run into the next and so change its number. The order exposes that.
        """
        lines: list[dict[str, Any]] = []
        try:
            for reply in self._talk.sweep(step):
                if "patch" not in reply:
                    continue
                while lines and lines[-1]["patch"] > reply["patch"]:
                    lines.pop()
                lines.append(reply)
                if all(any(q in r and r["patch"] == patches.COUNT - 1 for r in lines[-2:]) for q in readings):
                    return
        except InstrumentError:
            if lines and lines[-1]["patch"] > (lines[-2]["patch"] + 1 if len(lines) > 1 else 0):
                lines.pop()
            raise
        finally:
            for reply in lines:
                _file(readings, reply["patch"], reply)

    def _counted_lines(self, step: Step, readings: Readings) -> None:
        """Read lines that carry no number.

        Only its place says which patch a line is, so one lost or extra line leaves all of them in doubt.
        """
        lines = []
        try:
            for reply in self._talk.sweep(step):
                lines.append(reply)
                if len(lines) == patches.COUNT:
                    break
            if self._talk.sweep_goes_on(step):
                raise BadReply(f"the scanner sent more than {patches.COUNT} readings")
        except InstrumentError:
            if lines:
                values = {quantity: [line.get(quantity) for line in lines] for quantity in readings}
                message = f"{len(lines)} readings without patch numbers cannot be placed. As read: {values}"
                self.context.emit(self._event("scan_unplaced", message))
            raise
        for index, reply in enumerate(lines):
            _file(readings, index, reply)

    def _records(self, slot: int, readings: Readings, reason: str) -> list[Record]:
        if not any(readings.values()):
            return []
        luminance, radiance = (
            [readings[quantity].get(index) for index in range(patches.COUNT)]
            if readings.get(quantity)
            else None
            for quantity in ("luminance", "radiance")
        )
        scan = Scan(self.settings.name, slot, max(slot, self.context.now()), luminance, radiance)
        if lost := patches.COUNT - min(map(len, readings.values())):
            return [
                scan,
                self._event("scan_incomplete", f"{lost} of {patches.COUNT} patches are missing: {reason}"),
            ]
        return [scan]

    def _event(self, kind: str, message: str) -> Event:
        return Event(self.context.now(), "warning", self.settings.name, kind, message)


def _file(readings: Readings, index: int, reply: dict[str, Any]) -> None:
    for quantity in readings.keys() & reply.keys():
        readings[quantity][index] = reply[quantity]
