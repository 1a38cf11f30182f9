"""Notices numbers that are read with the wrong type or word order, and finds the keys that would fit."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from skystation.drivers.modbus.unit import NumberType, WordOrder, number, width
from skystation.drivers.notices import Notices
from skystation.records import Flag

#: The smallest and the largest size, zero apart, of any value in the glossary's units. Pressure is 1e5 Pa.
GLOSSARY_SIZES = (1e-12, 1e6)
#: The same for a reading whose unit is not known.
ANY_SIZES = (1e-30, 1e30)
#: Sizes that make another packing worth suggesting.
_LIKELY_SIZES = (1e-3, 1e6)
_REMEMBERED = 20


class Packing(NamedTuple):
    type: NumberType
    word_order: WordOrder

    def rivals(self) -> list["Packing"]:
        """The packings that this one is mistaken for, those that differ in one key first."""
        other_order: WordOrder = "low-first" if self.word_order == "high-first" else "high-first"
        rivals = [Packing(self.type, other_order)]
        if width(self.type) == 2:
            other_type: NumberType = "int32" if self.type == "float32" else "float32"
            rivals += [Packing(other_type, self.word_order), Packing(other_type, other_order)]
        return rivals


class PackingWatch:
    """Reads one channel's number, and flags one whose size no measurement has.

    With its words swapped, about one float in four lands on a believable size by chance. So a reading is also
    flagged while half of the channel's recent ones were absurd, and made sense in another packing.

    `gain` turns the reading into the unit of `sizes`. With `configurable`, the warning names other keys to try.
    Readings in `markers` are not judged.
    """

    def __init__(
        self,
        label: str,
        packing: Packing,
        notices: Notices,
        *,
        sizes: tuple[float, float] = GLOSSARY_SIZES,
        gain: float = 1,
        markers: Sequence[float] = (),
        configurable: bool = False,
    ) -> None:
        self._label = label
        self._packing = packing
        self._notices = notices
        self._sizes = sizes
        self._gain = gain
        self._markers = markers
        self._configurable = configurable
        self._recent: deque[bool] = deque(maxlen=_REMEMBERED)
        self._problem = ""

    def read(self, registers: bytes, index: int) -> tuple[float, int]:
        """The number that starts `index` registers into a reply, and its flags."""
        raw = number(registers, index, *self._packing)
        # Zero is the same in every packing, and the other readings that are passed over are flagged elsewhere.
        if width(self._packing.type) == 1 or raw == 0 or not math.isfinite(raw) or self._is_marker(raw):
            return raw, 0
        absurd = not self._within(raw, self._sizes)
        readings = {rival: number(registers, index, *rival) for rival in self._packing.rivals() if absurd}
        likely = {rival: value for rival, value in readings.items() if self._within(value, _LIKELY_SIZES)}
        self._recent.append(bool(likely))
        if absurd:
            self._problem = (
                self._problem
                or f"{self._label} reads {raw:.3g}, which is no measurement: {self._cure(likely)}"
            )
        elif 2 * sum(self._recent) < len(self._recent):
            self._problem = ""
        self._notices.update("absurd_reading", self._problem, self._label)
        return raw, Flag.FAULT if self._problem else 0

    def _is_marker(self, raw: float) -> bool:
        return any(math.isclose(raw, marker, rel_tol=1e-7) for marker in self._markers)

    def _within(self, raw: float, sizes: tuple[float, float]) -> bool:
        return sizes[0] <= abs(raw * self._gain) <= sizes[1]

    def _cure(self, likely: dict[Packing, float]) -> str:
        if not self._configurable:
            return "check the driver, and the register map that the sensor is set to"
        cures = []
        for rival, reading in likely.items():
            changed = zip(Packing._fields, rival, self._packing, strict=True)
            keys = " and ".join(f'{key} = "{new}"' for key, new, old in changed if new != old)
            cures.append(f"with {keys} it would be {reading:.6g}")
        return "; ".join(cures) or "check its address, type and word_order"
