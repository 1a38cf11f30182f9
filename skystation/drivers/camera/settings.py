"""The keys of a camera's ``[[instrument]]`` table."""

from collections.abc import Sequence
from ipaddress import IPv4Address
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from skystation.drivers.base import Settings
from skystation.model import Duration, duration
from skystation.processing.imaging.camera import CameraCalibration
from skystation.processing.imaging.shutter import nominal_time
from skystation.records import Signal

_PTPIP_PORT = 15740


def _text(value: object) -> object:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _timed(label: str) -> str:
    if nominal_time(label) > 32:
        raise ValueError(
            f"{label!r} would need the Bulb mode, which is not reliable over USB: stay within 30 s"
        )
    return label


def _network_port(port: str) -> str:
    """libgphoto2's full form of a port, which names one TCP port for commands and one for events."""
    try:
        scheme, host, *rest = port.split(":")
        address = IPv4Address(host)
        numbers = [int(part) for part in rest] or [_PTPIP_PORT]
        if scheme == "ptpip" and len(numbers) <= 2 and all(0 < number < 65536 for number in numbers):
            return f"ptpip:{address}:{numbers[0]}:{numbers[-1]}"
    except ValueError:
        pass
    raise ValueError(
        'write an IPv4 address and a port, as in "ptpip:192.168.1.20:15740". A camera on USB needs no port, and '
        "is chosen by serial_number"
    )


Shutter = Annotated[str, BeforeValidator(_text), AfterValidator(_timed)]


class CameraSettings(CameraCalibration, Settings):
    """How to take a bracket, and with the keys of `CameraCalibration`, how to read it."""

    every: Duration = duration("10min")
    min_elevation: float = Field(default=5, ge=-90, le=90)

    shutters: tuple[Shutter, ...] = Field(
        default=("1/4000", "1/2000", "1/1000", "1/500", "1/250", "1/125", "1/60"), min_length=1, max_length=30
    )
    iso: int = Field(default=100, ge=25, le=1_000_000)
    format: Literal["raw", "jpeg", "both"] = "raw"
    #: Move the whole bracket by whole stops as the sky brightens and darkens, up to `longest_shutter`.
    adapt: bool = False
    longest_shutter: Shutter = "2"
    #: Picks one camera among several.
    serial_number: Annotated[str | None, BeforeValidator(_text)] = None
    #: ``ptpip:ADDRESS:PORT`` for a camera on a network, such as the simulated one. Left out, it is sought on USB.
    port: Annotated[str, AfterValidator(_network_port)] | None = None
    #: Where the body keeps a frame until it has been fetched.
    target: Literal["ram", "card"] = "ram"

    #: For one call to the camera, exposure apart. The child process is then killed.
    timeout: Duration = duration("30s")
    #: For a busy camera, and for the second file of a RAW+JPEG pair.
    patience: Duration = duration("8s")
    #: From a bracket's first frame to the start of its last; later ones would show another sky.
    bracket_limit: Duration = duration("2min")
    #: Brackets after which the child process is replaced.
    recycle_after: int = Field(default=50, ge=1)
    #: A program and its arguments that switch the camera's supply off and on again.
    power_cycle: tuple[str, ...] = ()
    power_cycle_timeout: Duration = duration("60s")
    #: For the camera to come back after a USB reset or a power cycle.
    restart_wait: Duration = duration("10s")
    #: Between probes once recovery has failed. It doubles, up to 32 times this.
    back_off: Duration = duration("30s")

    #: The module that stands for python-gphoto2. Any options go to its ``configure`` function.
    backend: str = Field(default="gphoto2", pattern=r"^[A-Za-z_]\w*(\.[A-Za-z_]\w*)*$")
    backend_options: dict[str, Any] = Field(default_factory=dict)

    @field_validator("power_cycle", mode="before")
    @classmethod
    def _argument_list(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError(
                'no shell is used, so write a list, as in ["/usr/local/bin/relay", "cycle", "1"]'
            )
        return command

    @field_validator("shutters")
    @classmethod
    def _distinct(cls, shutters: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(map(nominal_time, shutters))) < len(shutters):
            raise ValueError("a shutter time is listed twice")
        return shutters

    @property
    def deadline(self) -> float:
        recovery = self.power_cycle_timeout + 2 * self.restart_wait + 10 * (self.timeout + self.patience)
        return 120 + (self.bracket_limit + recovery) / 1000

    def signals(self) -> list[Signal]:
        calibration = self.model_dump(mode="json", include=set(CameraCalibration.model_fields))
        return [Signal(self.name, "", calibration=calibration)]

    def check_against(self, others: Sequence[Settings]) -> None:
        for other in others:
            if not isinstance(other, CameraSettings) or other.name == self.name:
                continue
            if self.port and self.port == other.port:
                raise ValueError(f"{other.name!r} is at the same port")
            both_on_usb = self.backend == other.backend == "gphoto2" and not (self.port or other.port)
            if both_on_usb and (self.serial_number is None or self.serial_number == other.serial_number):
                raise ValueError(f"{other.name!r} is a camera too: give each its own serial_number")
