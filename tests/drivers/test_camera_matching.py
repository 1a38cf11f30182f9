"""Which of the files that a camera hands over belong to the exposure in hand."""

from datetime import datetime, timedelta
from pathlib import Path

import pytest

from skystation.drivers.camera.exposure import Exposure
from skystation.drivers.camera.matching import Matcher, Release
from skystation.formats.exif import FrameInfo

NOON = datetime.fromisoformat("2026-06-21T12:00")
SHORT, LONG = Exposure("1/4000", 2**-12), Exposure("1/60", 2**-6)
PATIENCE = 8


def file(format, shutter, seconds):
    return FrameInfo(Path("capt"), format, shutter, taken=NOON + timedelta(seconds=seconds))


def after(formats, *files):
    """A matcher that has seen one exposure of 1/60 s, at noon, give these files."""
    matcher = Matcher(PATIENCE)
    matcher.close(Release(LONG, formats, 0, {each.format: each for each in files}))
    return matcher


@pytest.mark.parametrize(
    ("shutter", "stamp", "certain", "stale"),
    [
        (1 / 4000, 600, True, False),
        (1 / 60, 600, False, False),  # The body ignored the new time.
        (1 / 60, 1, False, True),  # A leftover of the last bracket.
        (1 / 4000, 1, False, True),  # The same, though it has the time that was asked for.
        (1 / 4000, 0, True, False),  # The body's clock stands still.
    ],
)
def test_a_file_ten_minutes_later(shutter, stamp, certain, stale):
    matcher, release = after(["raw"], file("raw", 1 / 60, 0)), Release(SHORT, ["raw"], 600)
    found = file("raw", shutter, stamp)
    assert (matcher.is_certain(release, found), matcher.is_stale(release, found)) == (certain, stale)


def test_a_jpeg_must_be_the_twin_of_its_raw_even_at_the_same_shutter_time():
    matcher = after(["raw", "jpeg"], file("raw", 1 / 60, 0))
    release = Release(LONG, ["raw", "jpeg"], 10, {"raw": file("raw", 1 / 60, 10)})
    assert matcher.is_stale(release, file("jpeg", 1 / 60, 0))
    assert matcher.is_certain(release, file("jpeg", 1 / 60, 10))


def test_a_file_that_is_still_owed_is_not_taken_for_an_ignored_setting():
    assert after(["raw"]).is_stale(Release(SHORT, ["raw"], 5), file("raw", 1 / 60, 0))


def test_the_full_wait_is_kept_for_when_a_leftover_is_likely():
    release = Release(SHORT, ["raw"], 5)
    assert Matcher(PATIENCE).wait(release, {"raw"}) > PATIENCE
    assert after(["raw"]).wait(release, {"raw"}) > PATIENCE
    assert after(["raw"], file("raw", 1 / 60, 0)).wait(release, {"raw"}) < 1


def test_a_format_that_failed_to_come_twice_running_no_longer_holds_up_the_bracket():
    matcher, waits = Matcher(PATIENCE), []
    for second in range(3):
        release = Release(LONG, ["raw", "jpeg"], second, {"raw": file("raw", 1 / 60, second)})
        waits.append(matcher.wait(release, set()))
        matcher.close(release)
    assert waits == [PATIENCE, PATIENCE, 0.5]
