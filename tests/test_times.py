"""The one parser of the times that users give."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from skystation import times
from skystation.errors import InputError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2026", (2026, 1, 1)),
        (" 2026-03 ", (2026, 3, 1)),
        ("2026-3-2", (2026, 3, 2)),
        ("2026/03/02", (2026, 3, 2)),
        ("20260302", (2026, 3, 2)),
        ("2026-W10-1", (2026, 3, 2)),
        ("2026-03-02 8:05", (2026, 3, 2, 8, 5)),
        ("2026-03-02T08", (2026, 3, 2, 8)),
        ("2026-03-02T0805Z", (2026, 3, 2, 8, 5)),
        ("2026-03-02 08:05 +01:00", (2026, 3, 2, 7, 5)),
        ("2026-03-02T08:05:01.250-0700", (2026, 3, 2, 15, 5, 1, 250_000)),
    ],
)
def test_a_time_may_be_short(text, expected):
    assert times.to_datetime(times.parse_time(text)) == datetime(*expected, tzinfo=UTC)


@pytest.mark.parametrize("text", ["", "noon", "03/04/2026", "2026-13", "2026-00", "2026-02-30", "26", "1700"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(InputError, match=r"is not a time|outside the years"):
        times.parse_time(text)


def test_a_time_that_clocks_skip_or_repeat_needs_an_offset_unless_it_begins_a_day():
    for text in ("2026-03-29T02:30", "2026-10-25T02:30"):
        with pytest.raises(InputError, match="skip or repeat"):
            times.parse_time(text, ZoneInfo("Europe/Madrid"))
    # Chile's clocks go from 24:00 at UTC-4 straight to 01:00.
    assert times.iso(times.parse_time("2025-09-07", ZoneInfo("America/Santiago"))) == "2025-09-07T04:00:00Z"


def test_every_command_takes_a_month_and_a_year(recorded, cli, tmp_path):
    period = ("--start", "2026-03", "--end", "2027", "-c", recorded)
    assert "Wrote 2,880 rows" in cli("export", "-o", tmp_path / "all.csv", *period).err
    assert "3 pairs" in cli("compare", "scanner/nl", "scanner/rgi", *period).out
    assert "a gull on the dome" in cli("note", "list", *period).out
    result = cli(
        "report", "-o", tmp_path / "none.html", "--start", "2020", "--end", "2020-02", "-c", recorded
    )
    assert result.status == 0
    assert "From 2020-01-01 00:00 up to 2020-02-01 00:00" in (tmp_path / "none.html").read_text()
