"""Scans classified by NL, RGI and RZL: luminance and radiance, for the whole sky and its halves."""

import numpy as np

from benchmarks import scan_reference
from benchmarks.figures import Figure
from benchmarks.measuring import command, work
from skystation.processing.sky.classify import classify_scans

COUNT = 33_322
METHODS = ("nl", "rgi", "rzl")


def save_scans(path, count, copies=1):
    from benchmarks.inputs import make_scans

    values, azimuth, elevation = make_scans(count)
    arrays = values | {"azimuth": azimuth, "elevation": elevation}
    np.savez(path, **{name: np.concatenate([array] * copies) for name, array in arrays.items()})
    return path


def _load(path):
    values = dict(np.load(path))
    return values, values.pop("azimuth"), values.pop("elevation")


def ours(path, sample=0):
    """Returns the types of the first `sample` scans."""
    scans = _load(path)

    def run():
        results = classify_scans(*scans, methods=METHODS)
        return {f"{r.quantity} {r.method} {r.region}": r.sky_type[:sample].tolist() for r in results}

    return run


def reference(path, sample):
    values, azimuth, elevation = _load(path)

    def one(scan):
        return scan_reference.classify(
            {q: v[scan] for q, v in values.items()}, azimuth[scan], elevation[scan]
        )

    def run():
        found = [one(scan) for scan in range(sample)]
        return {" ".join(key): [types[key][0] for types in found] for key in found[0]}

    one(0)  # its tables, which the sample must not be charged for
    return run


def _write_table(path):
    """A row for each scan and quantity."""
    values, azimuth, elevation = _load(path)
    patches = ",".join(f"p{number}" for number in range(1, 146))
    with (table := path.with_suffix(".csv")).open("w") as file:
        file.write(f"scan,quantity,sun_azimuth,sun_elevation,{patches}\n")
        for quantity, scans in values.items():
            columns = np.column_stack([np.arange(len(scans)), azimuth, elevation, scans])
            np.savetxt(file, columns, f"%d,{quantity},%.3f,%.3f" + ",%.4g" * 145)
    return table


def measure(folder, quick):
    count, sample = (2000, 100) if quick else (COUNT, 1000)
    path = save_scans(folder / "scans.npz", count)
    fast, plain = work(ours, path, sample), work(reference, path, sample)
    peer = f"scan by scan, from {sample:,}"
    yield Figure(f"{count:,} scans", fast.seconds, "s", peer, plain.seconds * count / sample, faster=20)
    same = np.mean([np.equal(fast.result[key], types) for key, types in plain.result.items()])
    yield Figure(f"  the same type, of {sample * len(plain.result):,}", 100 * same, "%", at_least=99.9)
    yield Figure(f"{count:,} scans", fast.seconds, at_most=20)
    yield Figure("  memory, with the input", fast.megabytes, "MB")
    whole = command("classify", _write_table(path), "--method", ",".join(METHODS))
    yield Figure("Whole `classify`, CSV to CSV", whole.seconds, at_most=20)
    yield Figure("  memory", whole.megabytes, "MB")
