"""A Canon EOS 6D under the simulated sky, which libgphoto2's own Canon code drives over PTP/IP."""

import struct
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Self

from skystation import times
from skystation.simulator import camera_frames
from skystation.simulator import eos_properties as eos
from skystation.simulator.camera import LENS, CameraFaults, Fault
from skystation.simulator.camera_tags import BodyState
from skystation.simulator.eos_properties import Property, Value
from skystation.simulator.ptpip import PtpIpServer, Request, Response, codes, numbers, read_numbers, text
from skystation.simulator.sky import SimulatedSky

MODEL = "Canon EOS 6D"


class _Operation(IntEnum):
    DEVICE_INFO = 0x1001
    OPEN_SESSION = 0x1002
    CLOSE_SESSION = 0x1003
    STORAGE_IDS = 0x1004
    OBJECT_HANDLES = 0x1007
    PARTIAL_OBJECT = 0x101B
    EOS_STORAGE_IDS = 0x9101
    SET_PROPERTY = 0x9110
    REMOTE_MODE = 0x9114
    EVENT_MODE = 0x9115
    GET_EVENTS = 0x9116
    TRANSFER_COMPLETE = 0x9117
    HOST_CAPACITY = 0x911A
    KEEP_ON = 0x911D
    PRESS = 0x9128
    LET_GO = 0x9129


#: libgphoto2 knows an EOS by these, and does not call them on a body with no card.
_ONLY_LISTED = (0x1005, 0x9102, 0x910F)
_TRANSFER_REQUESTED = 0xC186
_PROPERTY_CHANGED = 0xC189
_CHOICES_CHANGED = 0xC18A
_STATUS_CHANGED = 0xC18B
_NOT_SUPPORTED = 0x2005
_INVALID_HANDLE = 0x2009
_BUSY = 0x2019
_INVALID_VALUE = 0x201C
_CANON_EXTENSION = 0xB
_ENUMERATION = 3
_FULL_PRESSES = (2, 3)
#: The object format and the suffix of each type of file.
_FILE_KINDS = {eos.RAW_TYPE: (0xB103, "CR2"), eos.JPEG_TYPE: (0x3801, "JPG")}
#: The f-number on the ring of a manual lens.
RING = 5.6


@dataclass
class _Session:
    """What the body forgets when a host connects anew."""

    events: list[bytes] = field(default_factory=list)
    #: The files that wait for the host, by their handles.
    files: dict[int, bytes] = field(default_factory=dict)
    #: The type and contents of a file that is held back until the next exposure.
    late: list[tuple[int, bytes]] = field(default_factory=list)
    stuck: bool = False
    mute: bool = False


class EosBody:
    """Enter it to switch it on. `settings` are the keys that point a ``canon-eos`` instrument at it.

    `properties` replace the values at power-on. A write to one of `ignores` is acknowledged and has no effect.
    Of the `faults`, "crash" and "claimed" are failures of a host, and here only drop the connection. The body has
    no card, so it is busy unless the target is the host. A RAW file has a CR2's name and a DNG's contents.
    """

    def __init__(
        self,
        sky: SimulatedSky,
        now: Callable[[], int] = times.now,
        faults: CameraFaults | None = None,
        *,
        properties: Mapping[Property, Value] | None = None,
        ignores: Collection[Property] = (),
        manual_lens: bool = False,
        highlight_tone_priority: bool = False,
        port: int = 0,
    ) -> None:
        self._sky = sky
        self._now = now
        self._faults = faults
        self.ignores = set(ignores)
        self._highlight_tone_priority = highlight_tone_priority
        self.values: dict[Property, Any] = eos.AT_POWER_ON | dict(properties or {})
        self._choices: dict[int, list[Value]] = {**eos.CHOICES}
        if manual_lens:
            self.values |= {Property.APERTURE: 0, Property.LENS: ""}
            self._choices[Property.APERTURE] = []
        if highlight_tone_priority:
            self._choices[Property.ISO] = [code for code in eos.ISO_SPEEDS if code >= eos.ISO_200]
        #: Seconds by which the body's clock is ahead.
        self._clock_error = -3600
        #: How often the shutter has fired.
        self.actuations = 0
        self._handles = 0
        self._session = _Session()
        self._server = PtpIpServer(self, port)

    @property
    def settings(self) -> dict[str, Any]:
        return {"driver": "canon-eos", "port": f"ptpip:127.0.0.1:{self._server.port}"} | LENS

    def __enter__(self) -> Self:
        self._server.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._server.stop()

    def connect(self) -> str:
        if self._strikes("absent") or self._strikes("claimed"):
            raise ConnectionResetError
        self._session = _Session()
        return MODEL

    def respond(self, request: Request) -> Response | None:
        if self._faults and self._faults.pending("absent"):
            raise ConnectionResetError
        match request.operation:
            case _Operation.DEVICE_INFO:
                return Response(data=_device_info())
            case _Operation.STORAGE_IDS | _Operation.OBJECT_HANDLES | _Operation.EOS_STORAGE_IDS:
                return Response(data=numbers(0))
            case _Operation.EVENT_MODE if request.arguments == (1,):
                return self._report_everything()
            case _Operation.GET_EVENTS:
                return self._hand_over_events()
            case _Operation.SET_PROPERTY:
                return self._set(request.data)
            case _Operation.PRESS if request.arguments[0] in _FULL_PRESSES:
                return self._press()
            case _Operation.PARTIAL_OBJECT:
                return self._read(*request.arguments)
            case _Operation.TRANSFER_COMPLETE:
                return self._forget(request.arguments[0])
        return Response() if request.operation in list(_Operation) else Response(_NOT_SUPPORTED)

    def _strikes(self, fault: Fault) -> bool:
        return self._faults is not None and self._faults.strikes(fault)

    def _hand_over_events(self) -> Response:
        waiting = b"".join(self._session.events)
        self._session.events.clear()
        return Response(data=waiting + _event(0, b""))

    def _report_everything(self) -> Response:
        self._session.mute = self._session.mute or self._strikes("mute")
        reported = self.values | {Property.CLOCK: self._clock()}
        if self.values[Property.MODE] != eos.MANUAL:  # The body then chooses these itself.
            del reported[Property.SHUTTER], reported[Property.APERTURE]
        for code, value in reported.items():
            self._report(code, value)
        for code in reported:
            if code in self._choices and not self._session.mute:
                choices = self._choices[code]
                listed = numbers(code, _ENUMERATION, len(choices)) + b"".join(map(eos.encode, choices))
                self._session.events.append(_event(_CHOICES_CHANGED, listed))
        return Response()

    def _report(self, code: int, value: Value) -> None:
        if not self._session.mute:
            self._session.events.append(_event(_PROPERTY_CHANGED, numbers(code) + eos.encode(value)))

    def _clock(self) -> int:
        return self._now() // times.SECOND + self._clock_error

    def _set(self, data: bytes) -> Response:
        """Set a property. `data` hold their own length, the property and the value."""
        code = read_numbers(data)[1]
        encoded = data[8:]
        if code in self.ignores or (code == Property.SHUTTER and self._strikes("deaf")):
            return Response()
        if code == Property.CLOCK:
            self._clock_error += read_numbers(encoded)[0] - self._clock()
            self._report(code, self._clock())
            return Response()
        for value in self._choices.get(code, []):
            if eos.encode(value) == encoded:
                self.values[Property(code)] = value
                self._report(code, value)
                return Response()
        return Response(_INVALID_VALUE)

    def _press(self) -> Response | None:
        self._session.stuck = self._session.stuck or self._strikes("stuck")
        has_no_room = self._session.files or self.values[Property.TARGET] != eos.RAM
        if has_no_room or self._session.stuck or self._strikes("busy") or self._strikes("wedged"):
            return Response(_BUSY)
        if self._strikes("crash"):
            raise ConnectionResetError
        if self._strikes("hang"):
            return None
        late = self._session.late
        self._session.late = []
        files = self._expose()
        if len(files) > 1 and self._strikes("late_jpeg"):
            self._session.late = [files.pop()]
        elif len(files) > 1 and self._strikes("lost_jpeg"):
            files.pop()
        self._session.events.append(_event(_STATUS_CHANGED, numbers(1)))
        for kind, data in late + files:
            self._offer(kind, data)
        return Response()

    def _expose(self) -> list[tuple[int, bytes]]:
        """Fire the shutter as the body is really set. Gives the type and the contents of each file."""
        self.actuations += 1
        values = self.values
        aperture = eos.APERTURES.get(values[Property.APERTURE])
        state = BodyState(
            MODEL,
            reports_aperture=aperture is not None,
            manual_mode=values[Property.MODE] == eos.MANUAL,
            bracketing=bool(values[Property.BRACKETING]),
            drive=values[Property.DRIVE],
            white_balance=values[Property.WHITE_BALANCE],
            medium_raw=eos.MEDIUM_RAW in values[Property.FORMAT],
            highlight_tone_priority=self._highlight_tone_priority,
        )
        shot = camera_frames.Shot(
            self._clock() * times.SECOND,
            eos.SHUTTERS[values[Property.SHUTTER]],
            eos.seconds(values[Property.SHUTTER]),
            int(eos.ISO_SPEEDS[values[Property.ISO]]),
            float(aperture or RING),
            state,
        )
        scene = camera_frames.scene(self._sky, self._now() // times.SECOND * times.SECOND)
        render = {eos.RAW_TYPE: camera_frames.dng, eos.JPEG_TYPE: camera_frames.jpeg}
        return [(kind, render[kind](scene, shot)) for kind, _, _ in values[Property.FORMAT]]

    def _offer(self, kind: int, data: bytes) -> None:
        self._handles += 1
        self._session.files[self._handles] = data
        format, suffix = _FILE_KINDS[kind]
        name = f"IMG_{self.actuations % 10_000:04d}.{suffix}\0".encode()
        self._session.events.append(
            _event(_TRANSFER_REQUESTED, numbers(self._handles, format, 0, len(data), 0) + name)
        )

    def _read(self, handle: int, offset: int, length: int) -> Response | None:
        if self._strikes("download_hang"):
            return None
        if self._faults and self._strikes("unplugged"):
            self._faults.inject("absent", times=None)
            raise ConnectionResetError
        if handle not in self._session.files:
            return Response(_INVALID_HANDLE)
        part = self._session.files[handle][offset : offset + length]
        return Response(data=part, results=(len(part),))

    def _forget(self, handle: int) -> Response:
        if self._session.files.pop(handle, None) is None:
            return Response(_INVALID_HANDLE)
        if not self._session.files:
            self._session.events.append(_event(_STATUS_CHANGED, numbers(0)))
        return Response()


def _event(code: int, body: bytes) -> bytes:
    return numbers(8 + len(body), code) + body


def _device_info() -> bytes:
    jpeg = _FILE_KINDS[eos.JPEG_TYPE][0]
    return b"".join(
        [
            struct.pack("<HIH", 100, _CANON_EXTENSION, 100),  # The versions of PTP and of the extension.
            text(""),
            struct.pack("<H", 0),  # The standard functional mode.
            codes(*_Operation, *_ONLY_LISTED),
            codes(),  # Events and properties come through the extension only.
            codes(),
            codes(jpeg),
            codes(*(format for format, _ in _FILE_KINDS.values())),
            *map(text, ("Canon Inc.", MODEL, "simulated", "5" * 32)),
        ]
    )
