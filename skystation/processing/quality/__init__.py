"""Tests whether measured irradiance is believable. A test flags a value and never alters it."""

from typing import TYPE_CHECKING

from skystation._exports import lazy_exports

if TYPE_CHECKING:
    from skystation.processing.quality.checks import judge
    from skystation.processing.quality.flags import Check, Flags, QcParameters
    from skystation.processing.quality.sun_timing import ClockCheck, check_clock
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Check", "ClockCheck", "Flags", "QcParameters", "check_clock", "judge"]
