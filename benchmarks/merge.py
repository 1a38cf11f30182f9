"""Seven 20-megapixel frames to a 1000-pixel HDR file and every sky type.

The RAW frames are uncompressed, which makes decoding as quick, and so the ratio as hard to meet, as it can be.
Only our side writes a file and classifies. Each contender imports for itself, so that its memory is its own.
"""

import os
from functools import partial
from pathlib import Path

from benchmarks.figures import Figure
from benchmarks.measuring import best, command, release, work

WIDTH, HEIGHT, CIRCLE, SIZE = 5472, 3648, (2736, 1824, 1800), 1000
SUN, SKY_TYPE = (135.0, 40.0), 12
TIMES = [2.0 ** (stop - 12) for stop in range(7)]


def ours(paths, earlier_brackets=0):
    from skystation.formats.bracket import bracket_files, merge_bracket
    from skystation.formats.exif import read_frame_info
    from skystation.formats.pictures import write_picture
    from skystation.processing.imaging.camera import CameraCalibration
    from skystation.processing.imaging.classify import classify_picture

    def run():
        files = bracket_files([read_frame_info(Path(path)) for path in paths], TIMES * (len(paths) // 7))
        picture = merge_bracket(files, CameraCalibration(circle=CIRCLE), SIZE).picture
        write_picture(Path(paths[0]).with_name("sky.hdr"), picture)
        assert {answer.sky_type for answer in classify_picture(picture, SUN).answers} == {SKY_TYPE}

    for _ in range(earlier_brackets):
        run()
    return run


def ours_on_one_core(paths):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    return ours(paths)


def decoding(paths):
    import rawpy

    def run():
        for path in paths:
            with rawpy.imread(path) as raw:
                raw.raw_image_visible[0, 0]

    return run


def hdrutils(paths, demosaic_first):
    import cv2
    import HDRutils

    def run():
        options = {} if demosaic_first else {"demosaic_first": False, "color_space": "raw"}
        merged = HDRutils.merge(paths, exp=TIMES, gain=[1] * 7, aperture=[1] * 7, **options)[0]
        cv2.resize(merged, (SIZE, SIZE), interpolation=cv2.INTER_AREA)

    return run


def opencv(paths, reduced=False):
    import cv2
    import numpy as np

    def run():
        frames = [
            cv2.imread(path, cv2.IMREAD_REDUCED_COLOR_4 if reduced else cv2.IMREAD_COLOR) for path in paths
        ]
        merged = cv2.createMergeDebevec().process(frames, np.float32(TIMES))
        cv2.resize(merged, (SIZE, SIZE), interpolation=cv2.INTER_AREA)

    return run


def _commands(kind, paths, repeats):
    output = paths[0].with_name("sky.hdr")
    options = ["--circle", ",".join(map(str, CIRCLE)), "--exposures", ",".join(map(str, TIMES))]

    def merge():
        output.unlink(missing_ok=True)
        return command("merge", *paths, "-o", output, *options)

    merged, classified = best(
        repeats, merge, lambda: command("classify", output, "--sun", "{},{}".format(*SUN))
    )
    yield Figure(f"{kind}: whole `merge`", merged.seconds)
    yield Figure(f"{kind}: whole `classify` of the picture", classified.seconds)


def _raw(paths, repeats):
    runs = [(ours, paths), (decoding, paths), (ours_on_one_core, paths), (ours, paths, 1)]
    first, decoded, alone, later = best(repeats, *(partial(work, *run) for run in runs))
    peer = f"{release('rawpy')}, decoding only"
    yield Figure("RAW bracket", first.seconds, "s", peer, decoded.seconds, at_most=1.5)
    yield Figure("  on one core", alone.seconds, "s", peer, decoded.seconds)
    yield Figure("  a worker's later brackets", later.seconds, "s", peer, decoded.seconds)
    for way, demosaic_first in (("merging the mosaics", False), ("by default", True)):
        theirs, peer = work(hdrutils, paths, demosaic_first), f"{release('HDRutils')}, {way}"
        yield Figure("RAW bracket", first.seconds, "s", peer, theirs.seconds, faster=8)
        yield Figure("  memory", first.megabytes, "MB", "HDRutils", theirs.megabytes)
    yield Figure("RAW bracket: memory", first.megabytes, "MB", at_most=400)
    yield from _commands("RAW", paths, repeats)
    yield Figure("The picture", paths[0].with_name("sky.hdr").stat().st_size / 1e6, "MB")


def _jpeg(paths, repeats):
    runs = [(ours, paths), (opencv, paths), (opencv, paths, True)]
    first, theirs, reduced = best(min(repeats, 3), *(partial(work, *run) for run in runs))
    peer = f"OpenCV {release('opencv-python-headless').split()[1]} `MergeDebevec`"
    yield Figure("JPEG bracket", first.seconds, "s", peer, theirs.seconds, faster=8)
    yield Figure(
        "JPEG bracket", first.seconds, "s", "the same, decoding at 1/4 size", reduced.seconds, faster=0
    )
    yield Figure("  memory", first.megabytes, "MB", "OpenCV at full size", theirs.megabytes)
    yield Figure("JPEG bracket: memory", first.megabytes, "MB", at_most=400)
    yield from _commands("JPEG", paths, repeats)


def measure(folder, quick):
    from benchmarks.inputs import write_frames

    raw, jpeg = write_frames(folder)
    yield from _raw(raw, 1 if quick else 4)
    yield from _jpeg(jpeg, 1 if quick else 4)
