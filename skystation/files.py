"""Files that appear whole or not at all, and survive a power cut."""

import hashlib
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ON_WINDOWS = os.name == "nt"
#: Ends the name of a file that is still being written. One left by a crash holds nothing of value.
PARTIAL = ".partial"


def sync(path: Path) -> None:
    """Flush a file, or a directory's list of names, to the disk."""
    if ON_WINDOWS and path.is_dir():
        return  # Windows cannot open a directory, and it flushes only a file that is open for writing.
    descriptor = os.open(path, os.O_RDWR if ON_WINDOWS else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_directory(path: Path) -> None:
    """Create a directory and its parents durably."""
    if not path.is_dir():
        make_directory(path.parent)
        path.mkdir(exist_ok=True)
        sync(path.parent)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to; it takes the place of `path` only if the block succeeds."""
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}{PARTIAL}")
    try:
        partial.touch()
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        yield partial
        sync(partial)
        partial.replace(path)
        sync(path.parent)
    finally:
        partial.unlink(missing_ok=True)


def write_atomic(path: Path, data: bytes) -> None:
    with atomic(path) as partial:
        partial.write_bytes(data)


def safe_name(name: str) -> str:
    """Turn a user's name into one harmless path component. Different names give different results."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return name if plain == name else f"{plain[:40]}.{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def nearest_existing(path: Path) -> Path:
    """Find `path`, or the closest folder above it that exists."""
    return next(folder for folder in (path, *path.absolute().parents) if folder.exists())


def shipped(folder: str) -> Path:
    """Find the `config` or `systemd` folder: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "shipped" / folder
    return installed if installed.is_dir() else package.parent / folder


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
