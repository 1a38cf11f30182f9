"""The synthetic frames, scans and minutes that the rows share."""

import os

import cv2
import numpy as np
import tifffile

from benchmarks.merge import CIRCLE, HEIGHT, SKY_TYPE, SUN, TIMES, WIDTH
from benchmarks.sky_recovery import make_skies
from skystation import times
from skystation.files import sha256_of
from skystation.processing.imaging.camera import CameraCalibration
from skystation.processing.sky import cie
from skystation.records import Bracket, Frame, Signal
from skystation.storage.calibrations import declare
from skystation.storage.store import store

YEAR = 525_600
MORNING = times.parse_time("2025-06-01T09:00Z")


def write_frames(folder, shrink=1):
    """A noisy clear sky with its sun, as a DNG and a JPEG for each exposure. Returns both lists of paths."""
    x, y, horizon = np.float32(CIRCLE) / shrink
    down, right = np.indices((HEIGHT // shrink, WIDTH // shrink), dtype=np.float32) + np.float32(0.5)
    radius = np.hypot(right - x, down - y) / horizon
    elevation = 90 - 2 * np.degrees(np.arcsin(np.minimum(radius, 1) * 0.5**0.5))
    azimuth = np.degrees(np.arctan2(x - right, y - down))
    sky = cie.relative_luminance(SKY_TYPE, azimuth, elevation, *SUN).astype(np.float32) * (radius < 1)
    sky[cie.angular_distance(azimuth, elevation, *SUN) < 0.4] = 1e5
    noise = np.random.default_rng(0).standard_normal(sky.shape, dtype=np.float32)
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    tags += [(50714, "H", 1, 2048), (50717, "H", 1, 16383), (33437, "2I", 1, (4, 1)), (34855, "H", 1, 100)]
    for index, seconds in enumerate(TIMES):
        counts = np.minimum(sky * (seconds * 5e5), 20_000)
        counts += np.roll(noise, 97 * index + 1) * np.sqrt(counts / 4 + 9)
        mosaic = np.clip(counts + 2048, 0, 15_300).astype(np.uint16)
        shutter = (33434, "2I", 1, (1, round(1 / seconds)))
        tifffile.imwrite(folder / f"{index}.dng", mosaic, photometric=32803, extratags=[*tags, shutter])
        grey = (255 * np.clip(counts / 13_000, 0, 1) ** (1 / 2.2)).astype(np.uint8)
        cv2.imwrite(str(folder / f"{index}.jpg"), cv2.merge([grey] * 3), [cv2.IMWRITE_JPEG_QUALITY, 95])
    return sorted(folder.glob("*.dng")), sorted(folder.glob("*.jpg"))


def archive_brackets(bench, paths, count, shrink=1):
    """Stores `count` brackets with their jobs. All are links to the same RAW frames."""
    camera = CameraCalibration(circle=[number / shrink for number in CIRCLE]).model_dump(mode="json")
    digests, records = [sha256_of(path) for path in paths], []
    for moment in range(MORNING, MORNING + count * times.SECOND, times.SECOND):
        frames = []
        for index, (path, digest, seconds) in enumerate(zip(paths, digests, TIMES, strict=True)):
            name = f"camera/{times.to_datetime(moment):%Y/%m/%d/%Y%m%dT%H%M%SZ}-{index}.dng"
            (link := bench.config.storage.images / name).parent.mkdir(parents=True, exist_ok=True)
            os.link(path, link)
            frames.append(Frame(name, "raw", digest, path.stat().st_size, moment, "", seconds, 100, 4))
        records.append(Bracket("camera", moment, moment + 500, frames, len(frames)))
    with bench.database.write() as connection:
        declare(connection, Signal("camera", "", calibration=camera), source="import")
        store(connection, bench.config.site, records)


def make_scans(count):
    """Noisy, cloudy skies with gaps, which give the near ties on which two programs could differ."""
    skies = make_skies(count, noise=0.1, cloud=0.2, clumps=3, sun=(5, 80))
    random = np.random.default_rng(1)
    radiance = skies.values * np.exp(random.normal(0, 0.05, skies.values.shape))
    radiance[random.random(radiance.shape) < 0.02] = np.nan
    return {"luminance": skies.values, "radiance": radiance}, skies.sun_azimuth, skies.sun_elevation


def make_minutes(site, count, first="2015-01-01"):
    """Their starts, and ghi, dni and dhi: clear spells and broken cloud, with values on both sides of every test."""
    from skystation.processing.sun import solar_position

    start, random = times.parse_time(first) + times.MINUTE * np.arange(count), np.random.default_rng(0)
    height = np.maximum(np.cos(np.radians(solar_position(start, site.latitude, site.longitude).zenith)), 0)
    cloudy = np.repeat(random.random(count // 300 + 1) < 0.6, 300)[:count]
    dni = 950 * height**0.3 * np.where(cloudy, np.clip(random.normal(0.6, 0.6, count), 0, 1), 1)
    dhi = height * np.where(cloudy, random.uniform(80, 450, count), 110)
    values = {
        "ghi": (dni * height + dhi) * (1 + cloudy * random.normal(0, 0.04, count)),
        "dni": dni,
        "dhi": dhi,
    }
    return start, {quantity: value + random.normal(-1, 0.5, count) for quantity, value in values.items()}


def write_minutes(path, site, count):
    start, values = make_minutes(site, count)
    with path.open("w") as file:
        file.write("time,ghi,dni,dhi\n")
        for part in (slice(first, first + YEAR) for first in range(0, count, YEAR)):
            stamps = np.datetime_as_string(start[part].astype("datetime64[ms]"), "s", timezone="UTC")
            rows = zip(stamps.tolist(), *(value[part].tolist() for value in values.values()), strict=True)
            file.writelines(f"{stamp},{ghi:.2f},{dni:.2f},{dhi:.2f}\n" for stamp, ghi, dni, dhi in rows)
    return path
