"""Known skies as cameras would record them. The geometry here is written apart from the product's."""

from fractions import Fraction

import numpy as np
import tifffile
from PIL import Image

from skystation.formats.rgbe import decode_rgbe
from skystation.processing.imaging.picture import SkyPicture
from skystation.processing.sky import cie

BLACK, WHITE = 2048, 16383
SUN = (135.0, 40.0)
CIRCLE = (250, 198, 190)
CIRCLE_OPTION = ("--circle", "250,198,190")
TIMES = (2**-12, 2**-10, 2**-8, 2**-6)
ANGLES = {
    "equidistant": lambda r: 90 * r,
    "equisolid": lambda r: 2 * np.degrees(np.arcsin(np.minimum(r / np.sqrt(2), 1))),
}


def standard(sky_type, sun=SUN, zenith=2000.0):
    return lambda azimuth, elevation: zenith * cie.relative_luminance(sky_type, azimuth, elevation, *sun)


def uniform(luminance):
    return lambda azimuth, elevation: np.full(np.shape(elevation), float(luminance))


def with_sun(sky, sun=SUN, radius=2.0):
    return lambda az, el: np.where(cie.angular_distance(az, el, *sun) < radius, 1e8, sky(az, el))


def render(sky, shape=(400, 520), circle=CIRCLE, lens="equisolid", north=0.0, mirror=False):
    """Luminance on the sensor, black outside the horizon."""
    down, right = np.indices(shape) + 0.5 - np.array([circle[1], circle[0]])[:, None, None]
    radius = np.hypot(right, down) / circle[2]
    clockwise = np.degrees(np.arctan2(right, -down)) - north
    elevation = np.maximum(90 - ANGLES.get(lens, lens)(radius), 0)
    return np.where(radius <= 1, sky((clockwise if mirror else -clockwise) % 360, elevation), 0)


def truth(sky, size):
    return render(sky, (size, size), (size / 2, size / 2, size / 2), "equidistant")


def picture(sky, size=300, **known):
    return SkyPicture(truth(sky, size).astype(np.float32)[..., None].repeat(3, axis=2), **known)


def error(found, expected):
    """The median relative error after one scale factor, and that factor."""
    ratio = (found / np.where(expected > 0, expected, np.nan)).ravel()
    scale = np.nanmedian(ratio)
    return np.nanmedian(np.abs(ratio / scale - 1)), scale


def _rational(number):
    return Fraction(number).limit_denominator(10**6).as_integer_ratio()


def write_dng(path, luminance, seconds, *, label=None, iso=100, aperture=4.0, clip=WHITE, seed=None, tags=()):
    """A Bayer frame by ISO 12232: 120 N²/(S t) cd/m² fill the range. With a `seed`, it has noise."""
    gain = (iso or 100) / 100
    counts = luminance * seconds * gain / (1.2 * (aperture or 4) ** 2) * (WHITE - BLACK)
    if seed is not None:  # four electrons a count at ISO 100, and three counts of read noise
        random = np.random.default_rng(seed)
        counts = random.poisson(np.minimum(counts, 1e5) * 4 / gain) * gain / 4 + random.normal(
            0, 3, counts.shape
        )
    mosaic = np.clip(np.rint(counts + BLACK), 0, clip).astype(np.uint16)
    recorded = [
        (33434, "2I", 1, _rational(seconds if label is None else label)),
        (33437, "2I", 1, _rational(aperture or 0)),
        (34855, "H", 1, iso or 0),
    ]
    layout = [(50706, "B", 4, (1, 4, 0, 0)), (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    levels = [(50714, "H", 1, BLACK), (50717, "H", 1, WHITE)]
    tifffile.imwrite(path, mosaic, photometric=32803, extratags=[*recorded, *layout, *levels, *tags])
    return path


def raw_bracket(folder, luminance, times=TIMES, noise=False, **options):
    return [
        write_dng(folder / f"{index}.dng", luminance, time, seed=index if noise else None, **options)
        for index, time in enumerate(times)
    ]


def tone(light):
    """An S-shaped curve that is neither sRGB nor a power."""
    light = np.minimum(light, 1)
    return (1.25 * light / (light + 0.25)) ** 0.75


def write_jpeg(path, luminance, seconds, *, curve=tone, taken=None, offset=None, orientation=1):
    exif = Image.Exif()
    exif[274] = orientation
    tags = {33434: seconds, 33437: 4.0, 34855: 100, 36867: taken, 36881: offset}
    exif.get_ifd(0x8769).update({tag: value for tag, value in tags.items() if value})
    values = np.rint(255 * curve(luminance * seconds / 12)).astype(np.uint8)
    Image.fromarray(values).convert("RGB").save(path, quality=95, exif=exif)
    return path


def jpeg_bracket(folder, luminance, times=TIMES, **options):
    return [
        write_jpeg(folder / f"{index}.jpg", luminance, time, **options) for index, time in enumerate(times)
    ]


def from_panorama(path, size=400):
    """The sky half of an equirectangular Radiance file, whose left edge is taken as north."""
    rgb = decode_rgbe(path.read_bytes())[0]
    rows, columns = rgb.shape[:2]

    def channel(index):
        def look(azimuth, elevation):
            row, column = ((90 - elevation) / 180 * rows).astype(int), (azimuth / 360 * columns).astype(int)
            return rgb[row, column % columns, index]

        return truth(look, size)

    return SkyPicture(np.dstack([channel(index) for index in range(3)]).astype(np.float32))
