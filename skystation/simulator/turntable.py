"""A simulated rotating platform behind a Modbus I/O module."""

from collections.abc import Callable, Mapping

from skystation import times
from skystation.simulator.modbus import ModbusUnit


class Turntable(ModbusUnit):
    """Coil 0 sends it to 0° (off) or 90° (on). Discrete inputs 0 and 1 are the switches at those positions.

    `turn_time` is in milliseconds of `clock`. While `jammed` it does not move.
    """

    jammed = False

    def __init__(
        self,
        unit: int = 1,
        *,
        turn_time: int = 10_000,
        clock: Callable[[], int] = times.now,
        tcp: bool = False,
    ) -> None:
        super().__init__(unit, tcp=tcp)
        self.coils[0] = False
        self._speed = 90 / turn_time
        self._clock = clock
        self._departure = (clock(), 0.0)

    def angle(self) -> float:
        """Degrees clockwise, now."""
        time, start = self._departure
        travel = 0 if self.jammed else max(0, self._clock() - time) * self._speed
        return min(90.0, start + travel) if self.coils[0] else max(0.0, start - travel)

    def set_coil(self, address: int, on: bool) -> None:
        self._departure = (self._clock(), self.angle())
        super().set_coil(address, on)

    def bits(self, function: int) -> Mapping[int, bool]:
        angle = self.angle()
        return self.coils if function == 1 else {0: angle == 0, 1: angle == 90}
