"""Time and memory at ten times the usual size. The queries have a row of their own."""

from benchmarks import importing, merge, qc, scans
from benchmarks.inputs import YEAR, write_frames
from benchmarks.measuring import command, growth, work


def measure(folder, quick):
    shrink = 20 if quick else 1
    for kind, paths in zip(("RAW", "JPEG"), write_frames(folder), strict=True):
        usages = work(merge.ours, paths), work(merge.ours, paths * 9)
        yield from growth(f"63 {kind} frames, of the 64 allowed", *usages, factor=9)

    count = scans.COUNT // shrink
    usages = (work(scans.ours, scans.save_scans(folder / "scans.npz", count, copies)) for copies in (1, 10))
    yield from growth(f"{10 * count:,} scans", *usages)

    count = YEAR // shrink
    yield from growth(f"QC of {10 * count:,} minutes", work(qc.ours, count), work(qc.ours, 10 * count))
    prepared = [importing.prepare(folder / str(n), n) for n in (count, 10 * count)]
    usages = (importing.whole_import(table, station, "--no-process") for table, station in prepared)
    yield from growth("Importing them", *usages)
    usages = (command("reprocess", "--resume", "-c", station) for _, station in prepared)
    yield from growth("Making their results", *usages)
