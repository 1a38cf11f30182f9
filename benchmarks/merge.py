"""A 20-megapixel bracket to a 1000-pixel HDR file and every sky type, beside its peers.

    python benchmarks/merge.py [--repeats N]

Each contender runs in a fresh process, so caches are cold and the peak memory is its own. The clock starts
after the imports. The RAW frames are uncompressed, which makes decoding as quick, and so the ratio as hard to
meet, as it can be. HDRutils is measured if it is installed.
"""

import argparse
import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

WIDTH, HEIGHT, CIRCLE, SIZE = 5472, 3648, (2736, 1824, 1800), 1000
SUN, SKY_TYPE = (135.0, 40.0), 12
TIMES = [2.0 ** (stop - 12) for stop in range(7)]


def write_frames(folder):
    import cv2
    import numpy as np
    import tifffile

    from skystation.processing.sky import cie

    down, right = (
        np.indices((HEIGHT, WIDTH), dtype=np.float32) + 0.5 - np.float32(CIRCLE[1::-1])[:, None, None]
    )
    radius = np.hypot(right, down) / CIRCLE[2]
    elevation = 90 - 2 * np.degrees(np.arcsin(np.minimum(radius, 1) * 0.5**0.5))
    azimuth = np.degrees(np.arctan2(-right, -down))
    sky = cie.relative_luminance(SKY_TYPE, azimuth, elevation, *SUN).astype(np.float32) * (radius < 1)
    sky[cie.angular_distance(azimuth, elevation, *SUN) < 0.4] = 1e5
    noise = np.random.default_rng(0).standard_normal(sky.shape, dtype=np.float32)
    for index, seconds in enumerate(TIMES):
        counts = np.minimum(sky * (seconds * 5e5), 20_000)
        counts += np.roll(noise, 97 * index + 1) * np.sqrt(counts / 4 + 9)
        tags = [(50706, "B", 4, (1, 4, 0, 0)), (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
        tags += [
            (50714, "H", 1, 2048),
            (50717, "H", 1, 16383),
            (33437, "2I", 1, (4, 1)),
            (34855, "H", 1, 100),
        ]
        tags += [(33434, "2I", 1, (1, round(1 / seconds)))]
        mosaic = np.clip(counts + 2048, 0, 15_300).astype(np.uint16)
        tifffile.imwrite(folder / f"{index}.dng", mosaic, photometric=32803, extratags=tags)
        grey = (255 * np.clip(counts / 13_000, 0, 1) ** (1 / 2.2)).astype(np.uint8)
        cv2.imwrite(str(folder / f"{index}.jpg"), cv2.merge([grey] * 3), [cv2.IMWRITE_JPEG_QUALITY, 95])


def skystation(paths):
    from skystation.formats.bracket import bracket_files, merge_bracket
    from skystation.formats.exif import read_frame_info
    from skystation.formats.pictures import write_picture
    from skystation.processing.imaging.camera import CameraCalibration
    from skystation.processing.imaging.classify import classify_picture

    def work():
        files = bracket_files([read_frame_info(path) for path in paths], TIMES)
        picture = merge_bracket(files, CameraCalibration(circle=CIRCLE), SIZE).picture
        write_picture(paths[0].with_name("sky.hdr"), picture)
        if (found := {answer.sky_type for answer in classify_picture(picture, SUN).answers}) != {SKY_TYPE}:
            raise SystemExit(f"wrong sky types: {found}")

    return work


def rawpy_decoding(paths):
    import rawpy

    def work():
        for path in paths:
            with rawpy.imread(str(path)) as raw:
                raw.raw_image_visible[0, 0]

    return work


def hdrutils(paths):
    import cv2
    import HDRutils

    def work():
        merged = HDRutils.merge([str(path) for path in paths], exp=TIMES, gain=[1] * 7, aperture=[1] * 7)[0]
        cv2.resize(merged, (SIZE, SIZE), interpolation=cv2.INTER_AREA)

    return work


def opencv(paths):
    import cv2
    import numpy as np

    def work():
        merged = cv2.createMergeDebevec().process(
            [cv2.imread(str(path)) for path in paths], np.float32(TIMES)
        )
        cv2.resize(merged, (SIZE, SIZE), interpolation=cv2.INTER_AREA)

    return work


CONTENDERS = {each.__name__: each for each in (skystation, rawpy_decoding, hdrutils, opencv)}


def measure_here(name, paths):
    work = CONTENDERS[name](paths)
    seconds = []
    for _ in range(2 if name == "skystation" else 1):
        wall, processor = time.perf_counter(), time.process_time()
        work()
        seconds += [time.perf_counter() - wall, time.process_time() - processor]
    # Unlike getrusage's, this peak does not start from that of the parent process.
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6
    print(json.dumps([*seconds[:2], peak, *seconds[2:]]))


def compare(names, paths, repeats):
    """The best run of each contender. They take turns, so that all meet the same load."""
    runs = {name: [] for name in names}
    for _ in range(repeats):
        for name in names:
            command = [sys.executable, __file__, "--measure", name, *map(str, paths)]
            printed = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
            runs[name].append(json.loads(printed.splitlines()[-1]))
    ours = min(runs["skystation"])
    for name in names:
        wall, processor, peak = min(runs[name])[:3]
        ratio = f"  ours / theirs {ours[0] / wall:.2f}, theirs / ours {wall / ours[0]:.1f}"
        print(
            f"  {name:15}{wall:6.2f} s {processor:6.2f} s of CPU {peak:6.0f} MB{ratio * (name != 'skystation')}"
        )
    wall, processor = min(run[3:] for run in runs["skystation"])
    print(f"  a worker's later brackets, with its tables built: {wall:.2f} s, {processor:.2f} s of CPU")


def whole_commands(paths):
    output, start = paths[0].with_name("sky.hdr"), time.perf_counter()
    options = ["--circle", ",".join(map(str, CIRCLE)), "--exposures", ",".join(map(str, TIMES))]
    for command in (
        ["merge", *paths, "-o", output, *options],
        ["classify", output, "--sun", "{},{}".format(*SUN)],
    ):
        subprocess.run([sys.executable, "-m", "skystation", *command], capture_output=True, check=True)
        print(f"  the command `{command[0]}`, with start-up: {time.perf_counter() - start:.2f} s")
        start = time.perf_counter()
    frames = sum(path.stat().st_size for path in paths)
    print(f"  {frames / 1e6:.0f} MB of frames give a picture of {output.stat().st_size / 1e6:.2f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--measure", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure_here(arguments.measure[0], [Path(path) for path in arguments.measure[1:]])
        return
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the daemon sets it for its workers
    raw_peers = ["rawpy_decoding", *["hdrutils"] * bool(importlib.util.find_spec("HDRutils"))]
    with tempfile.TemporaryDirectory() as folder:
        write_frames(Path(folder))
        for suffix, peers in (("dng", raw_peers), ("jpg", ["opencv"])):
            print(f"{len(TIMES)} {suffix} frames of {WIDTH} × {HEIGHT}")
            paths = sorted(Path(folder).glob(f"*.{suffix}"))
            compare(["skystation", *peers], paths, arguments.repeats)
            whole_commands(paths)


if __name__ == "__main__":
    main()
