"""One measured quantity of an instrument: its keys, its `Signal`, and the making of its samples."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from skystation.drivers.base import Context, Settings
from skystation.drivers.planes import Mounted
from skystation.errors import suggestion
from skystation.model import Name
from skystation.processing.calibration import Linear, Polynomial, Thermopile, Uvb1
from skystation.quantities import UNITS
from skystation.records import Flag, Sample, Signal

SensorCalibration = Annotated[Linear | Thermopile | Uvb1 | Polynomial, Field(discriminator="kind")]


def unknown_quantity(quantity: str, known: Sequence[str]) -> str:
    return f'unknown quantity "{quantity}"; {suggestion(quantity, known)}'


class Channel(Mounted):
    """One ``[[instrument.channel]]`` table."""

    #: Stands as the samples' instrument, so that two channels can hold the same quantity.
    name: Name | None = None
    #: Of the calibrated value. Only for a quantity that is not in the glossary.
    unit: str | None = Field(default=None, max_length=40)
    calibration: SensorCalibration = Linear()

    @field_validator("calibration", mode="before")
    @classmethod
    def _has_kind(cls, table: object) -> object:
        kind = table.get("kind") if isinstance(table, dict) else getattr(table, "kind", None)
        if kind not in ("thermopile", "uvb1", "linear", "polynomial"):
            raise ValueError(
                'it needs a kind ("thermopile", "uvb1", "linear" or "polynomial"), '
                'as in calibration = { kind = "thermopile", sensitivity = 9.12 }'
            )
        return table

    @model_validator(mode="after")
    def _known_unit(self) -> Self:
        if self.quantity not in UNITS and self.unit is None:
            raise ValueError(
                f"{unknown_quantity(self.quantity, list(UNITS))} (a quantity of your own needs a unit)"
            )
        if self.quantity in UNITS and self.unit not in (None, UNITS[self.quantity]):
            raise ValueError(
                f"{self.quantity} is always held in {UNITS[self.quantity]!r}: leave out unit, "
                "and convert with the calibration's gain"
            )
        return self

    def signal(self, instrument: str, raw_unit: str | None = None) -> Signal:
        """Declare what this channel records.

        Without `raw_unit`, readings are in volts or already in the value's unit, as the calibration says.
        """
        unit = UNITS.get(self.quantity, self.unit or "")
        if raw_unit is None:
            raw_unit = ""
            if isinstance(self.calibration, Thermopile | Uvb1):
                raw_unit = "V"
            elif isinstance(self.calibration, Linear) and self.calibration.gain == 1:
                raw_unit = unit
        calibration = self.calibration.model_dump(mode="json")
        return Signal(self.name or instrument, self.quantity, unit, raw_unit, calibration)

    def sample(self, instrument: str, context: Context, slot: int, raw: float, flags: int = 0) -> Sample:
        return polled_sample(self, self.name or instrument, context, slot, raw, flags)


def mounted_sample(
    sensor: Mounted, instrument: str, context: Context, span: tuple[int, int], raw: float, flags: int
) -> Sample:
    """Make a sample stamped with the start of `span`, with the plane that held throughout it.

    A reading that is not a finite number is kept as a fault with a raw reading of 0.
    """
    if not math.isfinite(raw):
        raw = 0.0
        flags = flags | Flag.FAULT
    azimuth = sensor.facing(context, *span)
    if sensor.platform is not None and azimuth is None:
        flags |= Flag.TURNING
    tilt = None if azimuth is None else sensor.tilt
    return Sample(instrument, sensor.quantity, span[0], raw, flags=int(flags), tilt=tilt, azimuth=azimuth)


def polled_sample(
    sensor: Mounted, instrument: str, context: Context, slot: int, raw: float, flags: int = 0
) -> Sample:
    """The sample of a reading that was taken between `slot` and now."""
    return mounted_sample(sensor, instrument, context, (slot, max(slot, context.now())), raw, flags)


def check_distinct(settings: Settings) -> None:
    """Raise ValueError if two channels would be stored as one."""
    seen = set()
    for signal in settings.signals():
        if (signal.instrument, signal.quantity) in seen:
            raise ValueError(
                f"two channels hold {signal.quantity} as {signal.instrument!r}: give each its own name"
            )
        seen.add((signal.instrument, signal.quantity))


def check_sensors(settings: Settings, sensors: Sequence[Mounted], others: Sequence[Settings]) -> None:
    """Raise ValueError if a sensor's platform is not in the station, or its name and quantity are taken."""
    platforms = [other.name for other in others if other.driver == "platform"]
    for sensor in sensors:
        if sensor.platform is not None and sensor.platform not in platforms:
            there = f"there is {', '.join(map(repr, platforms))}" if platforms else "there is none"
            raise ValueError(
                f'platform {sensor.platform!r} is no instrument with driver = "platform"; {there}'
            )
    own = {(signal.instrument, signal.quantity) for signal in settings.signals()}
    for other in others:
        for signal in other.signals() if other.name != settings.name else ():
            if (signal.instrument, signal.quantity) in own:
                raise ValueError(
                    f"{other.name!r} also records {signal.quantity} as {signal.instrument!r}: "
                    "give each its own name"
                )
