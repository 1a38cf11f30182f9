"""Radiance ``.hdr`` files. OpenCV packs and unpacks the pixels; the header, which it ignores, is done here."""

import math
import re
from collections.abc import Mapping

import cv2
import numpy as np

from skystation.errors import InputError
from skystation.processing.imaging.picture import Pixels

#: Lumens per watt: a pixel's weighted sum times this is cd/m².
EFFICACY = 179.0
LARGEST_SIDE = 8192

_FORMAT = "32-bit_rle_rgbe"
#: OpenCV reads a header in pieces this long. It takes a newline that begins one for the header's end.
_OPENCV_PIECE = 127
_SIZE = re.compile(rb"-Y +(\d{1,9}) +\+X +(\d{1,9}) *\r?\n")
_END_OF_HEADER = re.compile(rb"\r?\n\r?\n")


def encode_rgbe(rgb: Pixels, header: Mapping[str, str]) -> bytes:
    """Encode a file of `rgb` in cd/m². Whatever a header value holds, it stays on its own line."""
    packed = cv2.imencode(".hdr", rgb[..., ::-1] * np.float32(1 / EFFICACY))[1].tobytes()
    lines = [f"{key}= {re.sub(r'[^ -~]', ' ', value)}" for key, value in header.items()]
    lines = [line if len(line) % _OPENCV_PIECE else f"{line} " for line in lines]
    return "\n".join(["#?RADIANCE", *lines, f"FORMAT={_FORMAT}"]).encode() + packed[packed.index(b"\n\n") :]


def header_factors(header: dict[str, list[str]], key: str, count: int) -> list[float]:
    """The product of all of a header's lines with this key."""
    product = [1.0] * count
    for line in header.get(key, []):
        try:
            product = [old * float(new) for old, new in zip(product, line.split()[:count], strict=True)]
        except ValueError:
            product = [math.nan]
        if not all(1e-20 < factor < 1e20 for factor in product):
            raise InputError(f"its {key}= line is not a positive number")
    return product


def decode_rgbe(content: bytes) -> tuple[Pixels, dict[str, list[str]]]:
    """Pixels in cd/m², with ``EXPOSURE=`` and ``COLORCORR=`` undone, and the header's lines by key."""
    end = _END_OF_HEADER.search(content, 0, 1 << 20)
    if not (end and content.startswith(b"#?")):
        raise InputError("it is not a Radiance picture, or is cut short")
    header: dict[str, list[str]] = {}
    for line in content[: end.start()].decode("latin-1").split("\n"):
        key, _, value = line.partition("=")
        header.setdefault(key, []).append(value.strip())  # an indented key is an earlier stage's, and unused
    if header.get("FORMAT", [_FORMAT])[-1] != _FORMAT:
        raise InputError(f"its pixels are not {_FORMAT}: convert it with Radiance's ra_xyze -r")
    if not (size := _SIZE.match(content, end.end())):
        raise InputError("its pixels do not run from the top left (-Y rows +X columns)")
    rows, columns = int(size[1]), int(size[2])
    if not 0 < min(rows, columns) <= max(rows, columns) <= LARGEST_SIDE:
        raise InputError(f"it is {columns} × {rows} pixels; the limit is {LARGEST_SIDE} a side")

    plain = f"#?RADIANCE\nFORMAT={_FORMAT}\n\n-Y {rows} +X {columns}\n".encode() + content[size.end() :]
    level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        bgr = cv2.imdecode(np.frombuffer(plain, np.uint8), cv2.IMREAD_UNCHANGED)
    finally:
        cv2.utils.logging.setLogLevel(level)
    if bgr is None:
        raise InputError("its pixels are damaged or cut short")
    # Mantissas are rounded down when written. Radiance adds half a step on reading, and OpenCV does not.
    highest = np.maximum(np.maximum(bgr[..., 0], bgr[..., 1]), bgr[..., 2])
    half_step = np.ldexp((highest > 0).astype(np.float32), np.frexp(highest)[1] - 9)
    scale = (
        EFFICACY / header_factors(header, "EXPOSURE", 1)[0] / np.array(header_factors(header, "COLORCORR", 3))
    )
    return (bgr[..., ::-1] + half_step[..., None]) * scale.astype(np.float32), header
