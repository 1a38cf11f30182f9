"""Brackets from a Canon EOS. This side plans, keeps the books and recovers; a child process does the rest."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

from skystation.drivers.base import Context, Driver, InstrumentError
from skystation.drivers.camera import exposure
from skystation.drivers.camera.archive import Archive, Journal
from skystation.drivers.camera.faults import CameraFault
from skystation.drivers.camera.process import START_UP, CameraProcess
from skystation.drivers.camera.recovery import Recovery
from skystation.drivers.camera.settings import CameraSettings
from skystation.formats.as_taken import SHUTTER_TIME
from skystation.records import Bracket, Checkpoint, Event, Level, Record
from skystation.times import SECOND, span_text

_KEEP_ALIVE = 5 * SECOND


class CanonEos(Driver[CameraSettings]):
    settings_model = CameraSettings
    stores_images = True

    def __init__(self, settings: CameraSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._actuations: int = context.state.get("actuations", 0)
        self._shift: int = context.state.get("shift", 0) if settings.adapt else 0
        self._archive = Archive(context.images, settings.name, context.state.get("brackets", 0))
        self._recovery = Recovery(settings, context, self.close, self._reset_usb)
        self._formats = ["raw", "jpeg"] if settings.format == "both" else [settings.format]
        self._process: CameraProcess | None = None
        self._device: dict[str, str | None] = {"model": None, "port": None}
        #: What the camera said when it was last set up; None once that may no longer hold.
        self._setup: dict[str, Any] | None = None
        self._advised: list[str] = []
        self._brackets_by_process = 0
        self._recovered = False
        self._aborted = False
        self._last_fault: CameraFault | None = None

    def open(self) -> str:
        self._aborted = False
        # `skystation check` opens once, perhaps beside a running daemon. So the first opening leaves the
        # archive to `read`, and only reports a failure: it resets nothing and switches nothing.
        if self._last_fault:
            self._recover()
            if self._recovery.backing_off:
                raise self._last_fault.public()
        settings = self._ready(remedies=self._last_fault is not None)["settings"]
        return (
            f"{settings.get('cameramodel', self._device['model'])}, serial number {settings['serialnumber']}, "
            f"lens {settings.get('lensname') or 'unknown'}"
        )

    def probe(self, slot: int) -> Sequence[Record]:
        return self._advice(self._ready(remedies=False))

    def read(self, slot: int) -> Sequence[Record]:
        self._aborted = False
        self._recover()
        if self._brackets_by_process >= self.settings.recycle_after:
            self.close()
        self._setup = None  # Someone may have turned the dial.
        setup = self._ready(remedies=True)
        try:
            bracket, fault = self._bracket(slot, setup)
        except OSError as error:
            raise InstrumentError(
                f"cannot write to the image archive {self.context.images}: {error}"
            ) from None
        if bracket is None:
            self.context.emit(self._checkpoint())
            raise (fault or CameraFault("disk", "the frames vanished from the archive")).public()
        self._brackets_by_process += 1
        records: list[Record] = [bracket, *self._advice(setup), *self._differences(bracket)]
        if fault:
            taken = len({PurePosixPath(frame.path).stem for frame in bracket.frames})
            message = (
                f"{len(bracket.frames)} files of {taken} exposures, of {bracket.planned} planned: {fault}"
            )
            records.append(self._event("warning", "bracket_incomplete", message))
        else:
            self._last_fault = None
            self._recovery.succeeded()
        if self.settings.adapt:
            self._follow_sky(bracket)
        return [*records, self._checkpoint()]

    def idle(self) -> None:
        with suppress(InstrumentError):  # The next bracket will report it.
            self._recover()
        if self._process is not None:
            try:
                self._process.call("keep_alive", _KEEP_ALIVE + self.settings.patience)
            except CameraFault as fault:
                self.close()
                if fault.cause != "stopping":
                    message = f"{fault}; the camera will be reopened for the next bracket"
                    self.context.emit(self._event("warning", "camera_reopen", message))

    def abort(self) -> None:
        self._aborted = True
        if process := self._process:
            process.kill()

    def close(self) -> None:
        process = self._process
        self._process = None
        self._setup = None
        if process is not None:
            process.close()

    def _recover(self) -> None:
        if self._recovered:
            return
        try:
            brackets = self._archive.recover()
        except OSError as error:
            raise InstrumentError(f"cannot read the image archive {self.context.images}: {error}") from None
        self._recovered = True
        self._actuations = max(self._actuations, self._archive.actuations)
        for bracket in brackets:
            self.context.emit(bracket)
            for warning in self._differences(bracket):
                self.context.emit(warning)
        if brackets:
            message = (
                f"recovered {sum(len(b.frames) for b in brackets)} frames that may not have been recorded"
            )
            self.context.emit(self._event("info", "bracket_recovered", message))
            self.context.emit(self._checkpoint())

    def _spawn(self) -> CameraProcess:
        settings = self.settings
        self._process = CameraProcess(self.context.stopping, self.context.trace)
        self._brackets_by_process = 0
        backend = {"backend": settings.backend, "options": settings.backend_options}
        self._process.call("load", START_UP, patience=settings.patience / 1000, **backend)
        return self._process

    def _call(self, operation: str, extra: float = 0, /, **arguments: Any) -> Any:
        assert self._process
        return self._process.call(operation, self.settings.timeout + extra, **arguments)

    def _connect(self) -> dict[str, Any]:
        """Start the child and set the camera up, as far as that is not done."""
        settings = self.settings
        if self._process is None:
            try:
                self._spawn()
                self._device = self._call("connect", serial_number=settings.serial_number, port=settings.port)
            except CameraFault:
                self.close()
                raise
        if self._setup is None:
            wanted = settings.model_dump(include={"iso", "format", "target", "aperture"})
            setup = self._call("prepare", settings.patience, time=self.context.now(), **wanted)
            setup["plan"], self._shift = exposure.plan(
                settings.shutters, setup["shutters"], self._shift, settings.longest_shutter
            )
            self._setup = setup
        return self._setup

    def _ready(self, *, remedies: bool) -> dict[str, Any]:
        while True:
            try:
                return self._connect()
            except CameraFault as fault:
                self._last_fault = fault
                if not (remedies and self._remedy(fault)):
                    raise fault.public() from None

    def _remedy(self, fault: CameraFault) -> bool:
        if fault.cause in ("dead", "stopping"):
            self.close()
        return not self._aborted and self._recovery.remedy(fault)

    def _reset_usb(self) -> str:
        try:
            self._spawn()
            return str(self._call("reset", serial_number=self.settings.serial_number, **self._device))
        finally:
            self.close()

    def _bracket(self, slot: int, setup: dict[str, Any]) -> tuple[Bracket | None, CameraFault | None]:
        plan: list[exposure.Exposure] = setup["plan"]
        settings = setup["settings"] | {"shift": self._shift, "format": self.settings.format}
        with self._archive.journal(slot, len(plan), settings) as journal:
            try:
                fault = self._expose(journal, plan)
            except CameraFault as error:
                fault = self._last_fault = error
            except OSError as error:
                fault = CameraFault("disk", f"cannot write {journal.path}: {error.strerror}")
            with suppress(OSError):  # On a full disk the frames so far must still be recorded.
                journal.note(problem=str(fault or ""), actuations=self._actuations)
            return self._archive.bracket(journal.path, str(fault or "")), fault

    def _expose(self, journal: Journal, plan: list[exposure.Exposure]) -> CameraFault | None:
        """Take the planned exposures.

        A fault that ends the bracket is raised, and one that only cost a second file is returned.
        """
        blemish = None
        began = None
        for number, shot in enumerate(plan, 1):
            while not journal.files(number):
                if self.context.stopping.is_set():
                    raise CameraFault("stopping", "the daemon is stopping")
                if began is not None and time.monotonic() - began > self.settings.bracket_limit / 1000:
                    raise CameraFault("refused", f"it outlasted {span_text(self.settings.bracket_limit)}")
                try:
                    if lacking := self._shoot(journal, number, shot):
                        blemish = CameraFault("refused", lacking, fired=True)
                    break
                except CameraFault as fault:
                    if not self._remedy(fault):
                        raise
                    if 0 < len(journal.files(number)) < len(self._formats):
                        blemish = fault
            began = began or time.monotonic()
        return blemish

    def _shoot(self, journal: Journal, number: int, shot: exposure.Exposure) -> str:
        """Take one exposure. Gives what is wrong if only one file of a pair came."""
        setup = self._connect()
        frame = {
            "shutter": shot.shutter,
            "exposure": shot.seconds,
            "iso": setup["iso"],
            "aperture": setup["aperture"],
        }
        journal.note(
            number=number, frame=frame | {"time": self.context.now()}, actuations=self._actuations + 1
        )
        self._actuations += 1
        # Long-exposure noise reduction takes as long again, and a leftover file may start that wait afresh.
        extra = 4 * shot.seconds * SECOND + 2 * self.settings.patience
        try:
            stem = journal.frame_stem(number)
            return str(self._call("shoot", extra, formats=self._formats, stem=stem, **shot._asdict()))
        except CameraFault as fault:
            if not fault.fired:
                self._actuations -= 1
            raise

    def _follow_sky(self, bracket: Bracket) -> None:
        frames = sorted(
            (f for f in bracket.frames if f.format == self._formats[-1]), key=lambda f: f.exposure
        )
        if len(frames) < bracket.planned or self._process is None or self.context.stopping.is_set():
            return
        if SHUTTER_TIME in bracket.settings.get("differences", {}):
            return  # The middle frame does not show where the bracket stands.
        frame = frames[len(frames) // 2]
        path = self.context.images.absolute() / frame.path
        try:
            level = self._call(
                "meter", START_UP, path=path, raw=frame.format == "raw", circle=self.settings.circle
            )
            self._shift += exposure.correction(level)
        except (CameraFault, ValueError) as fault:
            self.close()
            message = f"the bracket stays where it is, as {frame.path} could not be metered: {fault}"
            self.context.emit(self._event("warning", "camera_metering", message))

    def _advice(self, setup: dict[str, Any]) -> list[Event]:
        """Give each piece of advice once, until it has been followed."""
        new = [advice for advice in setup["advice"] if advice not in self._advised]
        self._advised = setup["advice"]
        return [self._event("warning", "camera_setup", advice) for advice in new]

    def _differences(self, bracket: Bracket) -> list[Event]:
        """A warning for each setting in which the bracket's files differ from what was asked for."""
        return [
            self._event("warning", "camera_differs", f"{sentence}; the frames are kept")
            for sentence in bracket.settings.get("differences", {}).values()
        ]

    def _checkpoint(self) -> Checkpoint:
        state = {"actuations": self._actuations, "brackets": self._archive.sequence, "shift": self._shift}
        return Checkpoint(self.settings.name, state)

    def _event(self, level: Level, kind: str, message: str) -> Event:
        return Event(self.context.now(), level, self.settings.name, kind, message)
