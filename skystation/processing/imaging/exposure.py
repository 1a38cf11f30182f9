"""How much light each frame of a bracket took in, and whether the frames bear that out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.processing.imaging.picture import Mask, Pixels

#: Factors by which two frames may differ from their stated exposures before a warning, and before refusal.
DOUBTFUL_RATIO = 1.25
WRONG_RATIO = 1.9
#: Median absolute deviation of the logarithm of two frames' ratio, above which they show different scenes.
CHANGED_SCENE = 0.2
#: Fewer well-exposed elements in common than this say nothing about two frames.
_LEAST_OVERLAP = 200
#: About this many elements a side are compared between frames.
_COMPARED = 150


@dataclass(frozen=True)
class Merged:
    """A merged bracket, still in the geometry of its reduced frames."""

    #: Shape (rows, columns, 3), in nominal cd/m². Where `clipped`, only a lower bound.
    rgb: Pixels
    #: Clipped in every frame.
    clipped: Mask
    #: Too dark to measure even in the longest exposure.
    dark: Mask
    problems: list[str]


def sample(plane: NDArray) -> NDArray:
    """Pick the elements of a reduced frame by which it is compared with others."""
    stride = max(1, min(plane.shape[:2]) // _COMPARED)
    return plane[::stride, ::stride]


@dataclass(frozen=True)
class Exposure:
    """One frame's name for messages, true shutter time in seconds, ISO speed and f-number."""

    name: str
    seconds: float
    iso: float | None = None
    aperture: float | None = None

    @property
    def light(self) -> float:
        """A number in proportion to the photons collected."""
        return self.seconds / (self.aperture or 1) ** 2

    @property
    def gain(self) -> float:
        """A number in proportion to the signal recorded. It is 1 for 1 s at f/1 and ISO 100."""
        return self.light * (self.iso or 100) / 100


def complete_exposures(
    exposures: Sequence[Exposure], aperture: float | None
) -> tuple[list[Exposure], list[str]]:
    """Fill in a configured `aperture`, and say what is still unknown. Refuses frames that cannot be related."""
    exposures = [replace(each, aperture=each.aperture or aperture) for each in exposures]
    unknown = []
    for key, label in (("aperture", "aperture"), ("iso", "ISO speed")):
        lacking = [each.name for each in exposures if not getattr(each, key)]
        if lacking and len(lacking) < len(exposures):
            raise InputError(
                f"{lacking[0]} does not record its {label}, while other frames of the bracket do"
            )
        if lacking:
            unknown.append(label)
    return exposures, unknown


def compare_frames(darker: Exposure, brighter: Exposure, ratios: Floats) -> list[str]:
    """List the problems of two neighbouring frames, from `ratios` of their luminances where both are well exposed.

    A ratio is the brighter frame's estimate over the darker one's, so 1 if all is well.
    """
    if ratios.size < _LEAST_OVERLAP:
        return []
    logarithms = np.log(ratios)
    middle = float(np.median(logarithms))
    if np.median(np.abs(logarithms - middle)) > CHANGED_SCENE:
        return [f"{darker.name} and {brighter.name} do not show the same scene"]
    stated = brighter.gain / darker.gain
    message = (
        f"{brighter.name} is {stated * np.exp(middle):.3g} times as bright as {darker.name}, "
        f"but their exposures say {stated:.3g}"
    )
    if abs(middle) > np.log(WRONG_RATIO):
        raise InputError(f"{message}: the exposures are wrong, or the frames are not one bracket")
    return [message] if abs(middle) > np.log(DOUBTFUL_RATIO) else []
