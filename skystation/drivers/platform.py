"""A platform that turns tilted sensors between fixed positions. Sensors learn their plane through `planes`."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from skystation.drivers import planes
from skystation.drivers.base import Context, InstrumentError, Settings
from skystation.drivers.link import checked_port
from skystation.drivers.modbus.unit import ModbusDriver, ModbusSettings
from skystation.drivers.notices import Notices
from skystation.model import Duration, duration
from skystation.records import Flag, Record, Sample, Signal
from skystation.times import DAY, span_text

QUANTITY = "platform_rotation"

_Address = Annotated[int, Field(ge=0, le=0xFFFF)]


class PlatformSettings(ModbusSettings):
    has_unit_to_itself = False

    #: "timetable": it turns by its own timers. "input": switches tell where it is. "coil": the station turns it.
    mode: Literal["timetable", "input", "coil"]
    #: Of the Modbus I/O module; a timetable needs none.
    port: str = ""
    #: Degrees clockwise, seen from above, that are added to each sensor's azimuth; in the order visited.
    positions: list[Annotated[float, Field(ge=-360, le=360)]] = Field(default=[0, 90], min_length=2)
    #: From setting off for one position to setting off for the next.
    period: Duration = duration("5min")
    #: The time after midnight UTC at which it sets off for the first position, if not at midnight.
    offset: Duration | None = None
    #: The longest that a turn takes.
    turn_time: Duration = duration("20s")
    #: One switch for each position, or a single one that is off at the first position and on at the second.
    inputs: list[_Address] = Field(default_factory=list)
    input_table: Literal["discrete", "coil"] = "discrete"
    #: Off sends the platform to the first position, on to the second.
    coil: _Address | None = None

    @field_validator("port")
    @classmethod
    def _usable_port(cls, port: str, info: ValidationInfo) -> str:
        return port and checked_port(port, info)

    @model_validator(mode="after")
    def _keys_fit_mode(self) -> Self:
        needed = {"timetable": [], "input": ["port", "inputs"], "coil": ["port", "coil"]}[self.mode]
        for key in ("port", "inputs", "coil"):
            given = getattr(self, key) not in ("", [], None)
            if key in needed and not given:
                raise ValueError(f'mode = "{self.mode}" needs {key}')
            if given and key not in needed and self.mode != "coil":
                raise ValueError(f'mode = "{self.mode}" has no use for {key}')
        count = len(self.positions)
        if self.mode == "coil" and count != 2:
            raise ValueError("one coil chooses between two positions, no more")
        if len(set(self.inputs)) != len(self.inputs) or len(self.inputs) not in (
            0,
            count,
            1 if count == 2 else 0,
        ):
            raise ValueError("inputs needs one address for each position, or a single one for two positions")
        return self

    @model_validator(mode="after")
    def _times_fit(self) -> Self:
        if self.turn_time >= self.period:
            raise ValueError("turn_time must be shorter than period, or the platform never rests")
        if self.mode != "timetable" and self.every > self.turn_time:
            raise ValueError("every must not be longer than turn_time, or a turn could go unseen")
        if self.mode == "timetable" and DAY % (self.period * len(self.positions)):
            raise ValueError("a round of all positions must fit a whole number of times into a day")
        return self

    @property
    def bus(self) -> str:
        return super().bus if self.port else f"instrument {self.name}"

    def signals(self) -> list[Signal]:
        return [Signal(self.name, QUANTITY, "°", "°")]

    def check_against(self, others: Sequence[Settings]) -> None:
        super().check_against(others)
        for other in self.neighbours(others):
            if (
                isinstance(other, PlatformSettings)
                and self.coil is not None
                and (other.unit, other.coil) == (self.unit, self.coil)
            ):
                raise ValueError(f"{other.name!r} drives the same coil")


class Platform(ModbusDriver[PlatformSettings]):
    settings_model = PlatformSettings

    def __init__(self, settings: PlatformSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._timetable = planes.Timetable(
            tuple(settings.positions), settings.period, settings.turn_time, settings.offset or 0
        )
        self._sightings = planes.Sightings(stale=2 * settings.every + 500)
        self._rotation: planes.Rotation = self._timetable if settings.mode == "timetable" else self._sightings
        self._notices = Notices(settings.name, context)
        self._angle = settings.positions[0]
        #: The position that the platform was sent away from, and when.
        self._left: tuple[int, int] | None = None
        #: Since when it has not been where it should be.
        self._astray_since: int | None = None
        planes.share(context, settings.name, self._rotation)

    def open(self) -> str:
        if self.settings.mode == "timetable":
            return f"platform on a timetable, turning every {span_text(self.settings.period)}"
        super().open()
        return f"platform {'driven' if self.settings.mode == 'coil' else 'watched'} through unit {self.settings.unit}"

    def close(self) -> None:
        self._sightings.lost()
        super().close()

    def read(self, slot: int) -> Sequence[Record]:
        if self.settings.mode == "timetable":
            self._angle = self.settings.positions[self._timetable.index(slot)]
            return [self._sample(slot, slot)]
        try:
            return super().read(slot)
        except InstrumentError:
            self._sightings.lost()
            raise

    def probe(self, slot: int) -> Sequence[Record]:
        if self.settings.mode == "timetable":
            return self.read(slot)
        index = self._position(self._coil())
        angle, flags = (
            (self._angle, int(Flag.TURNING)) if index is None else (self.settings.positions[index], 0)
        )
        return [Sample(self.settings.name, QUANTITY, slot, angle, flags=flags)]

    def poll(self, slot: int) -> Sequence[Record]:
        settings = self.settings
        target = None if settings.coil is None else self._drive(settings.coil, self._timetable.index(slot))
        index = self._position(target)
        now = self.context.now()
        if self._left and self._left[0] == index and abs(now - self._left[1]) < settings.turn_time:
            index = None  # it has been sent off, and is about to leave this switch
        if index is None:
            self._sightings.lost()
        else:
            self._angle = settings.positions[index]
            # Only a switch at the position itself shows that the platform has arrived.
            self._sightings.seen(now, self._angle, 0 if len(settings.inputs) > 1 else settings.turn_time)
        self._watch(now, index is None or target not in (None, index))
        return [self._sample(slot, now)]

    def _drive(self, coil: int, target: int) -> int:
        """Set the coil if need be, and return the position that it then asks for."""
        if self._coil() != target:
            self._sightings.lost()
            self._left = (1 - target, self.context.now())
            self.client.write_coil(coil, bool(target))
            if self._coil() != target:
                raise InstrumentError(
                    f"coil {coil} of unit {self.settings.unit} does not keep what is written to it"
                )
        return target

    def _coil(self) -> int | None:
        return None if self.settings.coil is None else int(self.client.bit("coil", self.settings.coil))

    def _position(self, commanded: int | None) -> int | None:
        closed = [self.client.bit(self.settings.input_table, address) for address in self.settings.inputs]
        if len(closed) > 1:
            return closed.index(True) if closed.count(True) == 1 else None
        return int(closed[0]) if closed else commanded

    def _watch(self, now: int, astray: bool) -> None:
        if not astray:
            self._astray_since = None
        elif self._astray_since is None:
            self._astray_since = now
        stuck = self._astray_since is not None and now - self._astray_since > 2 * self.settings.turn_time
        problem = "the platform has not reached its position: check its motor and switches"
        self._notices.update("platform_stuck", problem if stuck else "")

    def _sample(self, slot: int, now: int) -> Sample:
        flags = Flag.TURNING if self._rotation.between(now, now) is None else 0
        return Sample(self.settings.name, QUANTITY, slot, self._angle, flags=int(flags))
