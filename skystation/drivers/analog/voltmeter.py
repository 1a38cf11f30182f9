"""What multi-channel voltmeters have in common. Volts are stored; the channel's calibration does the rest."""

from collections.abc import Mapping, Sequence
from typing import Generic, Self, TypeVar

from pydantic import Field, model_validator

from skystation.drivers.base import Context, Settings
from skystation.drivers.channels import Channel, SensorCalibration, check_distinct, check_sensors
from skystation.drivers.link import LinkSettings, WiredDriver
from skystation.drivers.notices import Notices
from skystation.processing.calibration import Polynomial
from skystation.records import Flag, Sample, Signal


class AnalogChannel(Channel):
    #: The terminal's number.
    input: int
    #: Required. Leaving it out gets the same advice as leaving out its kind.
    calibration: SensorCalibration = Field(default_factory=dict)  # type: ignore[assignment]
    #: For a temperature monitor: lowest and highest °C at which the sensor of the same `name` is trusted.
    held_within: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _a_monitor(self) -> Self:
        if self.held_within is not None:
            if self.quantity != "body_temperature" or not isinstance(self.calibration, Polynomial):
                raise ValueError("held_within needs a body_temperature channel with a polynomial calibration")
            if self.held_within[0] >= self.held_within[1]:
                raise ValueError("held_within is [lowest, highest]")
        return self

    @property
    def raw_unit(self) -> str:
        return "V"


C = TypeVar("C", bound=AnalogChannel)


class VoltmeterSettings(LinkSettings, Generic[C]):
    channel: list[C] = Field(min_length=1)

    @model_validator(mode="after")
    def _distinct_channels(self) -> Self:
        inputs = [channel.input for channel in self.channel]
        for number in inputs:
            if inputs.count(number) > 1:
                raise ValueError(f"two channels have input = {number}")
        check_distinct(self)
        return self

    def signals(self) -> list[Signal]:
        return [channel.signal(self.name, channel.raw_unit) for channel in self.channel]

    def check_against(self, others: Sequence[Settings]) -> None:
        super().check_against(others)
        check_sensors(self, self.channel, others)


V = TypeVar("V", bound=VoltmeterSettings)


class Voltmeter(WiredDriver[V]):
    def __init__(self, settings: V, context: Context) -> None:
        super().__init__(settings, context)
        self._notices = Notices(settings.name, context)

    def _samples(self, slot: int, readings: Mapping[int, tuple[float, bool]]) -> list[Sample]:
        """Make the channels' samples.

        `readings` are by input: the volts, and whether they are out of range. Inputs may be missing.
        """
        present = [channel for channel in self.settings.channel if channel.input in readings]
        doubtful = {c.name for c in present if c.held_within and self._is_adrift(c, readings[c.input][0])}
        samples = []
        for channel in present:
            raw, over = readings[channel.input]
            problem = f"input {channel.input} ({channel.quantity}) is out of range: check wiring and range"
            self._notices.update("over_range", problem if over else "", str(channel.input))
            flags = Flag.OVER_RANGE if over else 0
            if channel.name in doubtful and channel.held_within is None:
                flags |= Flag.DOUBTFUL
            samples.append(channel.sample(self.settings.name, self.context, slot, raw, flags))
        return samples

    def _is_adrift(self, monitor: AnalogChannel, volts: float) -> bool:
        assert monitor.held_within is not None and isinstance(monitor.calibration, Polynomial)
        low, high = monitor.held_within
        celsius = 0.0
        for coefficient in reversed(monitor.calibration.coefficients):
            celsius = celsius * volts + coefficient
        adrift = not low <= celsius <= high
        problem = (
            f"{monitor.name or self.settings.name} is outside {low:g} to {high:g} °C: check its heater supply"
        )
        self._notices.update("sensor_temperature", problem if adrift else "", str(monitor.input))
        return adrift
