"""A year of minutes, a time and three irradiances, into a new SQLite database.

pandas writes through the standard library's sqlite3. "Indexed" parses the times and indexes them, so that its
table can be queried by period as ours can. "Bare" leaves them as text, with no index.
"""

import shutil
import sqlite3
from functools import partial
from pathlib import Path

from benchmarks.figures import Figure
from benchmarks.measuring import best, command, python, release, work

#: What each peer passes to `read_csv` and to `to_sql`.
_PEERS = {"indexed": ({"index_col": "time", "parse_dates": ["time"]}, {}), "bare": ({}, {"index": False})}


def _arguments(table, station):
    shutil.rmtree(Path(station).with_name("data"), ignore_errors=True)
    return ["import", str(table), "-c", str(station)]


def whole_import(table, station, *options):
    return command(*_arguments(table, station), *options)


def ours(table, station):
    import alembic.command  # noqa: F401

    import skystation.config.connect
    import skystation.operations.imports.files  # noqa: F401
    from skystation.cli.main import main

    arguments = _arguments(table, station)
    return lambda: main([*arguments, "--no-process"])


def _new_file(table):
    (file := Path(table).with_name("peer.db")).unlink(missing_ok=True)
    return str(file)


def peer(table, kind):
    import pandas as pd

    (reading, writing), file = _PEERS[kind], _new_file(table)
    return lambda: pd.read_csv(table, **reading).to_sql("minutes", sqlite3.connect(file), **writing)


def _whole_peer(table, kind):
    reading, writing = _PEERS[kind]
    script = f"pandas.read_csv({str(table)!r}, **{reading}).to_sql('minutes', connection, **{writing})"
    return python(
        "-c", f"import pandas, sqlite3; connection = sqlite3.connect({_new_file(table)!r}); {script}"
    )


def prepare(folder, count):
    """The table and the station's file."""
    from benchmarks.inputs import write_minutes
    from benchmarks.stations import load_config, new_station

    station = new_station(folder)
    return write_minutes(folder / "minutes.csv", load_config(station).site, count), station


def measure(folder, quick):
    from benchmarks.inputs import YEAR

    count, repeats = (YEAR // 10, 1) if quick else (YEAR, 3)
    table, station = prepare(folder, count)
    inner = best(
        repeats, partial(work, ours, table, station), *(partial(work, peer, table, k) for k in _PEERS)
    )
    assert inner[0].result == 0, "the import failed"
    unprocessed = partial(whole_import, table, station, "--no-process")
    whole = best(repeats, unprocessed, *(partial(_whole_peer, table, kind) for kind in _PEERS))
    titles = f"Importing {count:,} minutes, without start-up", "Whole `import --no-process`"
    for what, (mine, *theirs) in zip(titles, (inner, whole), strict=True):
        for kind, usage in zip(_PEERS, theirs, strict=True):
            yield Figure(what, mine.seconds, "s", f"{release('pandas')}, {kind}", usage.seconds, at_most=2)
    yield Figure("  memory", whole[0].megabytes, "MB", "pandas, bare", whole[2].megabytes)
    yield Figure("  the same file again", command("import", table, "-c", station, "--no-process").seconds)
    yield Figure("Whole `import`, with QC and all results", whole_import(table, station).seconds)
