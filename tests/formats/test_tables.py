"""What the readers of irradiance files, sky tables and followed files share."""

from datetime import UTC

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skystation import times
from skystation.errors import InputError
from skystation.formats.catalog import identify
from skystation.formats.hints import Hints
from skystation.formats.irradiance.reader import open_source
from skystation.formats.sky_table import read_sky_table
from skystation.formats.tables.notes import Notes
from skystation.formats.tables.stamp_forms import parse_stamp
from skystation.formats.tables.stamps import UNKNOWN, read_stamps
from skystation.formats.tables.units import conversion
from tests.formats.test_eko import HEADER, rows

DATES = ["{y}-{a:02}-{b:02}", "{a}/{b}/{y}", "{a:02}.{b:02}.{yy:02}", "{b} Feb {y}", "{y}{a:02}{b:02}"]
CLOCKS = ["", " {h}:{m:02}", "T{h:02}:{m:02}:{s:02}.25", " {h}:{m:02} AM", " {h}:{m:02}:{s:02} p.m."]


@given(
    form=st.tuples(*map(st.sampled_from, (DATES, CLOCKS, ["", "Z", "+01:30", "-15"]))).map("".join),
    parts=st.fixed_dictionaries(
        {"y": st.integers(1900, 2198), "yy": st.integers(0, 99), "h": st.integers(0, 25)}
        | {"a": st.integers(0, 14), "b": st.integers(0, 32), "m": st.integers(0, 60), "s": st.integers(0, 60)}
    ),
    dayfirst=st.sampled_from([None, True, False]),
)
def test_one_cell_and_a_whole_column_give_the_same_time(form, parts, dayfirst):
    cell = form.format(**parts)
    (local,), (offset,) = read_stamps([cell], dayfirst)
    stamp = parse_stamp(cell, dayfirst)
    assert (stamp is None) == (local == UNKNOWN)
    if stamp:
        assert times.from_datetime(stamp.replace(tzinfo=UTC)) == local
        assert offset == (UNKNOWN if stamp.tzinfo is None else stamp.utcoffset().total_seconds() * 1000)


@pytest.mark.parametrize(
    ("unit", "quantity", "ten"),
    [
        ("millibars", "pressure", 1000),
        ("kilometers/hour", "wind_speed", 10_000 / 3600),
        ("miles/hour", "wind_speed", 16_093.44 / 3600),
        ("Knots", "wind_speed", 18_520 / 3600),
        ("Degrees Fahrenheit", "temp_air", -110 / 9),
        ("Celsius", "temp_air", 10),
        ("(mVolts)", "ghi", 0.01),
    ],
)
def test_units_as_logger_programs_spell_them(unit, quantity, ten):
    assert conversion(unit, quantity)(np.array([10.0])) == pytest.approx([ten])


def test_a_sky_table_stops_at_a_header_that_moves_its_columns(tmp_path):
    readings = [f"{7 * n},{n},{1000 + n}" for n in range(50)]
    lines = ["azimuth,elevation,luminance", *readings, "luminance,azimuth,elevation", *readings]
    (tmp_path / "sky.csv").write_text("\n".join(lines) + "\n")
    with pytest.raises(InputError, match="line 52: a different header begins"):
        read_sky_table(tmp_path / "sky.csv", Hints(), Notes())


def test_a_repeated_header_of_patch_numbers_is_no_scan(tmp_path):
    header = ",".join(map(str, range(1, 146)))
    scan = ",".join(["2500"] * 145)
    (tmp_path / "sky.csv").write_text("\n".join([header, scan, header, scan, ""]))
    (scans,) = read_sky_table(tmp_path / "sky.csv", Hints(), Notes())
    assert scans.values["luminance"].tolist() == [[2500] * 145] * 2


def test_a_file_of_scans_is_not_taken_for_irradiance(tmp_path):
    (tmp_path / "scan.dat").write_text("\n".join(HEADER + rows()))
    assert identify(tmp_path / "scan.dat").name == "EKO"
    with pytest.raises(InputError, match="holds EKO sky scans, and no irradiance"):
        open_source(tmp_path / "scan.dat", Hints())
