"""Looks into frames. Only the child process imports this module, and it loads a decoder only to use it."""

from collections.abc import Sequence

from skystation.formats.exif import frame_info


def exif_exposure(data: bytes) -> float | None:
    """The seconds that a file says it was exposed for, if it says."""
    return frame_info(data, "").shutter


def sky_level(path: str, raw: bool, circle: Sequence[float] | None) -> float:
    """The median light in the middle of the sky, from 0 to 1 at full scale."""
    import numpy as np

    if raw:
        import rawpy

        with rawpy.imread(path) as file:
            black = float(np.mean(file.black_level_per_channel))
            return (_middle(file.raw_image_visible, circle, 1) - black) / (file.white_level - black)
    import cv2

    grey = cv2.imread(path, cv2.IMREAD_REDUCED_GRAYSCALE_4 | cv2.IMREAD_IGNORE_ORIENTATION)
    return float((_middle(grey, circle, 4) / 255) ** 2.2)


def _middle(picture: object, circle: Sequence[float] | None, reduction: int) -> float:
    import numpy as np

    pixels = np.asarray(picture)
    height, width = pixels.shape[:2]
    x, y, radius = (
        [n / reduction for n in circle] if circle else (width / 2, height / 2, min(height, width) / 2.2)
    )
    # The square lies within the horizon.
    half = 0.6 * radius
    # An odd step meets every colour of a Bayer mosaic.
    step = 2 * int(radius / 200) + 1
    rows, columns = (slice(max(int(centre - half), 0), int(centre + half), step) for centre in (y, x))
    return float(np.median(pixels[rows, columns]))
