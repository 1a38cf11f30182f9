"""Compares what a camera was asked for with what each of its files says that it did.

A body may acknowledge a setting and ignore it, and libgphoto2 then reads back the value that was asked for.
Only the file tells.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from skystation.formats.exif import PLACEHOLDER_APERTURE, FrameInfo, read_frame_info
from skystation.processing.imaging.shutter import nominal_time, shutter_label, true_time
from skystation.records import Bracket, Frame

#: Names of settings, as keys of a bracket's differences.
SHUTTER_TIME = "shutter time"
IMAGE_SIZES = {"raw": "RAW size", "jpeg": "JPEG size"}
#: Stops by which two labels for one setting may differ. The next setting is a sixth of a stop away, or more.
_ROUNDING = 0.12


class Difference(NamedTuple):
    setting: str
    text: str


def same_time(stated: float, label: str, seconds: float) -> bool:
    """Whether the time that a file states is a rounding of the shutter's `label` or of its true `seconds`."""
    return _alike(stated, seconds) or _alike(stated, nominal_time(label))


def same_aperture(one: float, other: float) -> bool:
    """Whether two f-numbers are labels for one aperture, as 5.6 and 5.66 are."""
    return _alike(one**2, other**2)


def f_number(label: object) -> float | None:
    """The f-number in a body's label for its aperture; None for what it shows with a manual lens."""
    with suppress(ValueError):
        number = float(str(label).removeprefix("f/"))
        if 0.5 <= number <= 128 and number != PLACEHOLDER_APERTURE:
            return number
    return None


def as_taken(bracket: Bracket, root: Path) -> Bracket:
    """The bracket with each frame's true time, ISO speed and f-number, from its files under `root`.

    A value that the file bears out or does not state is left as it is. What differs is added to
    ``settings["differences"]``, as one sentence for each setting.
    """
    frames: list[Frame] = []
    found: list[Difference] = []
    for frame in bracket.frames:
        info = read_frame_info(root / frame.path)
        frame = _with_true_time(frame, info, bracket.settings, found)
        frame = _with_true_iso(frame, info, found)
        frames.append(_with_true_aperture(frame, info, bracket.settings, found))
        if "cameramodel" in bracket.settings:  # The driver took it, and did not find it in a folder.
            found += _other_differences(frame, info, bracket.settings)
    differences = _sentences(found) | bracket.settings.get("differences", {})
    if not differences:
        return replace(bracket, frames=frames)
    return replace(bracket, frames=frames, settings=bracket.settings | {"differences": differences})


def _alike(one: float, other: float) -> bool:
    return abs(math.log2(one / other)) <= _ROUNDING


def _ignored(setting: str, asked: str, used: str) -> Difference:
    return Difference(setting, f"{asked} was asked for, but the camera used {used}")


def _sentences(found: Sequence[Difference]) -> dict[str, str]:
    texts: dict[str, list[str]] = {}
    for setting, text in dict.fromkeys(found):
        texts.setdefault(setting, []).append(text)
    sentences = {}
    for setting, (first, *others) in texts.items():
        sentences[setting] = f"{setting}: {first}" + (f" (and {len(others)} more like it)" if others else "")
    return sentences


def _with_true_time(
    frame: Frame, info: FrameInfo, settings: Mapping[str, Any], found: list[Difference]
) -> Frame:
    if not (info.shutter and frame.shutter) or same_time(info.shutter, frame.shutter, frame.exposure):
        return frame
    label = shutter_label(info.shutter)
    found.append(_ignored(SHUTTER_TIME, f"{frame.shutter} s", f"{label} s"))
    return replace(frame, shutter=label, exposure=true_time(info.shutter, settings.get("half_stops", False)))


def _with_true_iso(frame: Frame, info: FrameInfo, found: list[Difference]) -> Frame:
    if not info.iso or (frame.iso and _alike(info.iso, frame.iso)):
        return frame
    if frame.iso:
        found.append(_ignored("ISO speed", f"{frame.iso:g}", f"{info.iso:g}"))
    return replace(frame, iso=info.iso)


def _with_true_aperture(
    frame: Frame, info: FrameInfo, settings: Mapping[str, Any], found: list[Difference]
) -> Frame:
    if not info.aperture:
        return replace(frame, aperture=None) if frame.aperture == PLACEHOLDER_APERTURE else frame
    if not frame.aperture:
        return replace(frame, aperture=info.aperture)
    if same_aperture(info.aperture, frame.aperture):
        return frame
    if has_manual_lens(settings):  # An adapter's chip reports one f-number wherever the ring stands.
        text = (
            f"the files record f/{info.aperture:g}, but the body cannot set this lens, so the configured "
            f"f/{frame.aperture:g} is used: check the ring"
        )
        found.append(Difference("aperture", text))
        return frame
    found.append(_ignored("aperture", f"f/{frame.aperture:g}", f"f/{info.aperture:g}"))
    return replace(frame, aperture=info.aperture)


def has_manual_lens(settings: Mapping[str, Any]) -> bool:
    """Whether a bracket was taken through a lens that the body could not set.

    Where its `settings` do not say so, a body that gave no f-number tells the same.
    """
    gave_no_f_number = "cameramodel" in settings and f_number(settings.get("aperture")) is None
    return bool(settings.get("manual_lens", gave_no_f_number))


def _other_differences(frame: Frame, info: FrameInfo, settings: Mapping[str, Any]) -> Iterator[Difference]:
    """The settings that the driver always asks for, and that do not enter a frame's exposure."""
    note = info.canon
    format = settings.get("format", "both")
    if format not in (frame.format, "both"):
        yield _ignored("image format", format.upper(), frame.format.upper())
    if frame.format == "raw" and note.reduced_raw:
        yield _ignored(IMAGE_SIZES["raw"], "the full size", note.reduced_raw)
    if frame.format == "jpeg" and note.reduced_jpeg:
        yield _ignored(IMAGE_SIZES["jpeg"], "the large size", "a smaller one")
    if info.automatic_exposure:
        yield _ignored("exposure mode", "M", "an automatic mode")
    if info.automatic_bracket:
        yield _ignored("exposure bracketing", "none", "its own")
    if note.continuous_drive:
        yield _ignored("drive mode", "single shooting", "continuous shooting")
    if info.white_balance not in (None, "daylight"):
        yield _ignored("white balance", "daylight", str(info.white_balance))
