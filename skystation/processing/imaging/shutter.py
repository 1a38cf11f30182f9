"""True exposure times. A camera's labels are rounded: "1/60" is 2⁻⁶ s, and the label is 6.7 % too long."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

# The labels from 32 s down, one for each step.
_THIRDS = (
    "30 25 20 15 13 10 8 6 5 4 3.2 2.5 2 1.6 1.3 1 0.8 0.6 0.5 0.4 0.3 1/4 1/5 1/6 1/8 1/10 1/13 1/15 1/20 "
    "1/25 1/30 1/40 1/50 1/60 1/80 1/100 1/125 1/160 1/200 1/250 1/320 1/400 1/500 1/640 1/800 1/1000 "
    "1/1250 1/1600 1/2000 1/2500 1/3200 1/4000 1/5000 1/6400 1/8000"
)
_HALVES = (
    "30 20 15 10 8 6 4 3 2 1.5 1 0.7 0.5 0.3 1/4 1/6 1/8 1/10 1/15 1/20 1/30 1/45 1/60 1/90 1/125 1/180 "
    "1/250 1/350 1/500 1/750 1/1000 1/1500 1/2000 1/3000 1/4000 1/6000 1/8000"
)


def _scale(labels: str, per_stop: int) -> dict[float, float]:
    return {float(Fraction(label)): 2 ** (5 - step / per_stop) for step, label in enumerate(labels.split())}


# libgphoto2 writes 20.3, 10.3 and 6.3 to tell the two scales apart. Its 20.3 is the half stop, 22.6 s.
_BY_THIRDS = _scale(_THIRDS, 3) | {20.3: 2 ** (13 / 3), 10.3: 2 ** (10 / 3), 6.3: 2 ** (8 / 3)}
_BY_HALVES = _scale(_HALVES, 2) | {20.3: 2 ** (9 / 2)}


def _look_up(seconds: float, scale: dict[float, float]) -> float | None:
    return next((true for label, true in scale.items() if math.isclose(seconds, label, rel_tol=1e-4)), None)


def nominal_time(label: str | float) -> float:
    """Read the seconds of a label such as ``"1/60"`` or ``"0.8"``. Raises ValueError for ``"bulb"``."""
    try:
        above, slash, below = str(label).strip().removesuffix("s").partition("/")
        seconds = float(above) / (float(below) if slash else 1)
    except (ValueError, ZeroDivisionError):
        seconds = math.nan
    if not 1e-9 <= seconds <= 1e5:
        raise ValueError(f'{label!r} is not an exposure time: write seconds, as in "1/250" or "0.5"')
    return seconds


def uses_half_stops(labels: Iterable[str | float]) -> bool:
    """Tell whether any label, such as 1/45, exists only on a camera set to half-stop steps. Skips "bulb"."""
    for label in labels:
        try:
            seconds = nominal_time(label)
        except ValueError:
            continue
        if _look_up(seconds, _BY_HALVES) and not _look_up(seconds, _BY_THIRDS):
            return True
    return False


def true_time(label: str | float, half_stops: bool = False) -> float:
    """Find the seconds that the shutter is designed to stay open, from its label or its EXIF time.

    A few labels (0.3, 1/6, 1/10, 1/20, 6, 10, 20) mean another time on a camera set to `half_stops`. A time
    that is on neither scale, as from an electronic shutter, is taken to be exact.
    """
    seconds = nominal_time(label)
    first, second = (_BY_HALVES, _BY_THIRDS) if half_stops else (_BY_THIRDS, _BY_HALVES)
    return _look_up(seconds, first) or _look_up(seconds, second) or seconds


def true_times(labels: Sequence[str | float]) -> list[float]:
    """Find each `true_time` of a bracket. If any time is no label, the camera reports exact ones, and all are kept."""
    times = [nominal_time(label) for label in labels]
    if not all(_look_up(time, _BY_THIRDS | _BY_HALVES) for time in times):
        return times
    half_stops = uses_half_stops(times)
    return [true_time(time, half_stops) for time in times]


def shutter_label(seconds: float) -> str:
    """Write a time as cameras show it: ``1/250``, ``0.5`` or ``13``."""
    return f"1/{1 / seconds:.6g}" if seconds <= 0.25 else f"{seconds:.6g}"
