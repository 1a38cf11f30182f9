"""Where a bracket's files lie in the image archive, and whether they are still as they were stored."""

from pathlib import Path

from skystation import times
from skystation.files import safe_name, sha256_of
from skystation.records import Frame


def bracket_stem(instrument: str, time: int) -> str:
    """A bracket's path within the archive, without a suffix, such as ``camera/2026/03/01/20260301T120000Z``."""
    stamp = times.iso(time).replace("-", "").replace(":", "").replace(".", "")
    return f"{safe_name(instrument)}/{stamp[:4]}/{stamp[4:6]}/{stamp[6:8]}/{stamp}"


def damage(root: Path, frame: Frame) -> str:
    """What is wrong with a frame's file; empty if nothing is."""
    try:
        return "" if sha256_of(root / frame.path) == frame.sha256 else f"{frame.path} fails its checksum"
    except FileNotFoundError:
        return f"{frame.path} is missing"
