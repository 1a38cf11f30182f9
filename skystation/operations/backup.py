"""Backups of a running station, and the way back from one.

A backup directory holds dated snapshots, each with a SQLite file whatever the station uses, and one mirror of
the image archive that they share.
"""

import fcntl
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from skystation import __version__, times
from skystation.config.connect import database_of, open_database
from skystation.config.station import Config
from skystation.daemon.shipper import Shipper
from skystation.daemon.spool import Spool
from skystation.daemon.state import load_state, station_lock
from skystation.errors import SkystationError, StorageError
from skystation.files import PARTIAL, atomic, make_directory, sha256_of, sync, write_atomic
from skystation.storage.copying import copy_database, holds_data
from skystation.storage.database import Database
from skystation.storage.schema.core import frames
from skystation.storage.upgrade import WrongDatabase, check_integrity, known_revision

_MANIFEST = "backup.json"


@dataclass(frozen=True)
class Copied:
    snapshot: Path
    images: int
    #: After a restore: frames that the database lists, but that are not in the archive or fail their checksum.
    missing: tuple[str, ...] = ()
    #: After a restore: where the database that was in the way has gone.
    moved: Path | None = None


def snapshots(directory: Path) -> list[Path]:
    """Oldest first, by their numbers, which no clock can upset."""
    found = [path.parent for path in directory.glob(f"[!.]*/{_MANIFEST}")]
    return sorted(found, key=lambda path: load_state(path / _MANIFEST).get("number", 0))


def _mirror(source: Path, target: Path) -> int:
    """Copy the files that are new or changed, each whole or not at all. Nothing is deleted."""
    copied = 0
    for path in source.rglob("*"):
        copy = target / path.relative_to(source)
        try:
            status = path.stat()
        except FileNotFoundError:
            continue
        if path.is_dir() or path.name.endswith(PARTIAL):
            continue
        # Some file systems keep times to two seconds only.
        if (
            copy.exists()
            and copy.stat().st_size == status.st_size
            and abs(copy.stat().st_mtime - status.st_mtime) <= 2
        ):
            continue
        make_directory(copy.parent)
        with suppress(FileNotFoundError), atomic(copy) as partial:  # it may be gone by now
            shutil.copy2(path, partial)
            copied += 1
    return copied


@contextmanager
def _workplace(directory: Path) -> Iterator[Path]:
    make_directory(directory)
    with (directory / ".lock").open("ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SkystationError(f"another backup is being written to {directory}") from None
        partial = directory / f".snapshot{PARTIAL}"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        try:
            yield partial
        finally:
            shutil.rmtree(partial, ignore_errors=True)


def back_up(
    config: Config, file: Path, directory: Path, *, images: bool = True, keep: int | None = None
) -> Copied:
    """Add a checked snapshot to `directory`, and keep the newest `keep`. `file` is the station's TOML file."""
    storage = config.storage
    if any(
        directory.resolve().is_relative_to(own.resolve())
        for own in (storage.images, storage.spool, storage.state)
    ):
        raise SkystationError(f"{directory} is inside what is being backed up; choose another directory")
    with database_of(config, read_only=True) as source:
        if known_revision(source) is None:
            raise StorageError(
                f"database {source.name} holds no station data yet, so there is nothing to back up"
            )
        with _workplace(directory) as partial:
            earlier = snapshots(directory)
            last = load_state(earlier[-1] / _MANIFEST) if earlier else {}
            if last.get("station", config.site.name) != config.site.name:
                raise SkystationError(
                    f'{directory} holds backups of "{last["station"]}"; give each station its own'
                )
            _fill(partial, config, file, source)
            copied = _mirror(storage.images, directory / "images") if images else 0
            now, number = times.now(), last.get("number", 0) + 1
            manifest = {
                "number": number,
                "station": config.site.name,
                "time": times.iso(now),
                "version": __version__,
            }
            write_atomic(partial / _MANIFEST, json.dumps(manifest, indent=1).encode())
            snapshot = partial.rename(directory / f"{times.to_datetime(now):%Y%m%dT%H%M%SZ}-{number}")
            sync(directory)
            for old in snapshots(directory)[:-keep] if keep else ():
                shutil.rmtree(old)
    return Copied(snapshot, copied)


def _fill(snapshot: Path, config: Config, file: Path, source: Database) -> None:
    # In the order in which data flow. What moves on meanwhile is then copied twice, and never missed.
    _mirror(config.storage.state, snapshot / "state")
    _mirror(config.storage.spool, snapshot / "spool")
    with Database(snapshot / "station.db") as copy:
        copy_database(source, copy)
        spool = Spool(snapshot / "spool")
        if spool.waiting:
            Shipper(spool, copy, config.site, config.signals()).ship()
        check_integrity(copy)
        copy.close()
        with copy.read() as connection:
            connection.exec_driver_sql("COMMIT")
            connection.exec_driver_sql("PRAGMA journal_mode = DELETE")
    sync(snapshot / "station.db")
    (snapshot / "station.toml").touch(mode=0o600)  # it may hold passwords
    (snapshot / "station.toml").write_bytes(file.read_bytes())
    sync(snapshot / "station.toml")


def restore(config: Config, backup: Path, *, replace: bool = False) -> Copied:
    """Fill a station from a snapshot, or from the newest one in a backup directory.

    With `replace`, an existing SQLite file is moved aside. The station's spool is kept, so records that were
    taken while the database was broken follow at the next start.
    """
    snapshot = backup if (backup / _MANIFEST).is_file() else next(reversed(snapshots(backup)), None)
    if snapshot is None:
        raise SkystationError(
            f"{backup} is neither a snapshot nor a directory of them, as `skystation backup` writes"
        )
    storage = config.storage
    with station_lock(storage.directory), Database(snapshot / "station.db", read_only=True) as source:
        if known_revision(source) is None:
            raise StorageError(f"{snapshot} has lost its station.db")
        check_integrity(source)
        moved = _restore_database(config, source, replace)
        copied = _mirror(snapshot.absolute().parent / "images", storage.images)
        # The followers go back to where the restored database ends, and read the rest again.
        _mirror(snapshot / "state" / "instruments", storage.state / "instruments")
        return Copied(snapshot, copied, tuple(_missing_frames(config)), moved)


def _restore_database(config: Config, source: Database, replace: bool) -> Path | None:
    with database_of(config) as target:
        if target.path is None:
            if holds_data(target):
                raise WrongDatabase(f"database {target.name} already holds data; restore into an empty one")
            copy_database(source, target)
            return None
    path, moved = target.path, None
    if path.exists() and not replace:
        raise SkystationError(f"{path} exists; with --replace it is moved aside, and kept")
    with atomic(path) as partial:
        with Database(partial) as copy:
            copy_database(source, copy)
        if path.exists():
            moved = path.with_name(f"replaced-{times.now()}.db")
        for suffix in ("", "-wal", "-shm"):  # a log left beside the new file would be played into it
            with suppress(FileNotFoundError):
                Path(f"{path}{suffix}").rename(f"{moved or path.with_name('orphaned.db')}{suffix}")
    return moved


def _missing_frames(config: Config) -> Iterator[str]:
    with open_database(config) as database, database.read() as connection:
        query = sa.select(frames.c.path, frames.c.sha256).where(frames.c.removed.is_(None))
        for path, checksum in connection.execute(query):
            file = config.storage.images / path
            if not file.is_file() or sha256_of(file) != checksum:
                yield path
