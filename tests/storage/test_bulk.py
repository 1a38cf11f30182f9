from datetime import UTC, datetime

import numpy as np
import pytest

from skystation.storage.bulk import distinct, insert_columns
from skystation.storage.schema.irradiance import minute_stats
from skystation.storage.stamps import stamp
from tests.stations import query


def insert(opened, time, **columns):
    zeros = dict.fromkeys(("count", "flags", "tested", "failed", "warned", "method"), 0)
    with opened.database.write() as connection:
        return insert_columns(connection, minute_stats, {"time": time, "channel": 1, **zeros, **columns})


@pytest.mark.parametrize("count", [1, 51, 9053])
def test_columns_come_back_whatever_the_statements_and_whichever_are_uniform(opened, count):
    time = np.arange(count) * 60_000
    columns = {
        "mean": np.where(time == 0, np.nan, 0.1),
        "min": np.full(count, np.nan),
        "max": np.full(count, 1 / 3),
        "count": np.full(count, 7),
        "flags": np.where(time == time[-1], 2, 0),
    }
    assert insert(opened, time, **columns) == count
    assert query(
        opened.database, "SELECT time, mean, min, max, count, flags FROM minute_stats ORDER BY time"
    ) == [(n * 60_000, 0.1 if n else None, None, 1 / 3, 7, 2 if n == count - 1 else 0) for n in range(count)]


def test_ticks_of_whole_seconds_have_the_text_of_any_other(opened):
    if not opened.database.path:
        pytest.skip("only SQLite has ticks")
    time = np.unique(np.random.default_rng(0).integers(-2_200_000_000, 7_200_000_000, 3000)) * 1000
    insert(opened, time)
    ticks = query(
        opened.database, f"SELECT stamp, {stamp('sqlite', 'time')} FROM minute_stats_ticks ORDER BY time"
    )
    expected = [f"{datetime.fromtimestamp(ms // 1000, UTC):%Y-%m-%d %H:%M:%S}" for ms in time.tolist()]
    assert ticks == list(zip(expected, expected, strict=True))


@pytest.mark.parametrize("times", [[], [5], [3, -1, 3, 0, -1, 2**53]])
def test_distinct_times_are_numpys(times):
    assert distinct(times).tolist() == np.unique(times).tolist()
