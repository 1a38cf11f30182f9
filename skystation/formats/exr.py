"""OpenEXR files, with the same pixel values and header lines as our Radiance ones."""

import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import OpenEXR

from skystation.errors import InputError
from skystation.formats.rgbe import EFFICACY, LARGEST_SIDE, header_factors
from skystation.processing.imaging.picture import Pixels

MAGIC = b"\x76\x2f\x31\x01"


def write_exr(path: Path, rgb: Pixels, header: Mapping[str, str]) -> None:
    """Lossless 32-bit RGB. Each header line becomes a text attribute."""
    attributes = {
        "compression": OpenEXR.ZIP_COMPRESSION,
        "type": OpenEXR.scanlineimage,
        "whiteLuminance": EFFICACY,
    }
    try:
        with OpenEXR.File({**header, **attributes}, {"RGB": rgb * np.float32(1 / EFFICACY)}) as file:
            file.write(str(path))
    except RuntimeError as error:
        raise OSError(str(error)) from None


def read_exr(path: Path) -> tuple[Pixels, dict[str, list[str]]]:
    """Pixels times ``whiteLuminance`` over ``EXPOSURE``, black unless positive numbers; and the text attributes."""
    try:
        with OpenEXR.File(str(path), header_only=True) as file:
            header = dict(file.header())
        if np.subtract(*header["dataWindow"][::-1], dtype=float).max() >= LARGEST_SIDE:
            raise InputError(f"it is larger than the limit of {LARGEST_SIDE} pixels a side")
        # OpenEXR prints its warnings on standard output, where they would pass for results.
        with redirect_stdout(sys.stderr), OpenEXR.File(str(path), separate_channels=True) as file:
            channels = file.channels()
            rgb = np.dstack([channels[name].pixels for name in ("RGB" if "R" in channels else "YYY")])
    except (RuntimeError, ValueError, IndexError):
        raise InputError("it is damaged or cut short") from None
    except KeyError:
        raise InputError("it has neither R, G and B channels nor Y") from None
    lines = {key: [value] for key, value in header.items() if isinstance(value, str)}
    rgb = rgb.astype(np.float32) * np.float32(
        header.get("whiteLuminance", 1) / header_factors(lines, "EXPOSURE", 1)[0]
    )
    rgb[~np.isfinite(rgb).all(axis=2)] = 0
    return np.maximum(rgb, 0), lines
