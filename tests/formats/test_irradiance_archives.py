"""SURFRAD and BSRN files, written here from the formats' column layouts."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skystation.errors import InputError
from skystation.formats.hints import Hints
from skystation.formats.irradiance.reader import open_source, read_measurements
from skystation.records import Flag
from skystation.times import MINUTE, iso


def surfrad(longitude=-116.02, readings=((600.5, 0), (-30.0, 1), (602.5, 2), (-9999.9, 1))):
    """Desert Rock near noon on 17 February, when the sun is 48.6° from the zenith."""
    rest = "".join(f" {value:7.1f} 0" for value in [*range(1, 10), 112.3, *range(11, 19), 906.5])
    rows = [
        f" 2024  48  2 17 20 {minute:2} 20.000  48.60 {ghi:7.1f} {flag}{rest}\n"
        for minute, (ghi, flag) in enumerate(readings)
    ]
    return f" Desert Rock\n   36.62 {longitude} 1007 m version 1\n" + "".join(rows)


def bsrn(values=(600, -999, 1002)):
    station = "*U0001\n 21  6 2016  1\n         2         3         4\n*U0004\n -1 -1 -1\n 13  3\nA street\n"
    station += (
        f"{'XXX':20} XXX\n{'XXX':15} XXX\n 136.815 186.944  491 06610\n -1 -1 -1\n   0  1  90  2  -1 -1\n"
    )
    basic = "".join(
        f"  2 {600 + n:4}   {value:4}   1.5  590  610    800 -99.9 -999 -999\n"
        "            100   0.5   99  101    350   0.1  349  351     -1.5  55.0  958\n"
        for n, value in enumerate(values)
    )
    upward = "".join(
        f"  2 {600 + n:4}    120   1.0  119  121" + "   -999 -99.9 -999 -999" * 2 + "\n" for n in range(3)
    )
    return f"{station}*C0100\n{basic}*C0300\n{upward}"


def read(path, content):
    path.write_text(content)
    return read_measurements([path], Hints())


def test_surfrad_times_units_and_flags(tmp_path):
    record = read(tmp_path / "day", surfrad())
    assert (iso(record.time[0]), record.interval) == ("2024-02-17T19:59:00Z", MINUTE)
    np.testing.assert_array_equal(record.values["ghi"], [600.5, np.nan, 602.5, np.nan])
    assert record.flags["ghi"].tolist() == [0, Flag.FAULT, Flag.DOUBTFUL, 0]
    assert [record.values[name][0] for name in ("dni", "dhi", "uver_global", "pressure")] == [
        2,
        3,
        0.1123,
        90650,
    ]
    assert next(open_source(tmp_path / "day", Hints()).chunks).series[0].raw[1] == -30


def test_a_longitude_that_contradicts_the_zenith_is_reported(tmp_path):
    record = read(tmp_path / "day", surfrad(longitude=116.02))
    assert record.site.longitude == -116.02
    assert "header gives longitude 116.02" in record.notes[0]


def test_a_name_that_begins_like_an_address_is_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ftp-copy.dat.gz").write_bytes(gzip.compress(surfrad().encode()))
    assert len(read_measurements([Path("ftp-copy.dat.gz")], Hints()).time) == 4


def test_a_damaged_surfrad_row_costs_that_row(tmp_path):
    record = read(tmp_path / "day", surfrad()[:-30])
    assert len(record.time) == 3
    assert any("1 damaged row skipped (line 6" in note for note in record.notes)


def test_files_of_two_sites_are_not_joined(tmp_path):
    (tmp_path / "a").write_text(surfrad())
    (tmp_path / "b").write_text(bsrn())
    with pytest.raises(InputError, match=r"Desert Rock .* BSRN 21"):
        read_measurements([tmp_path / "a", tmp_path / "b"], Hints())


@pytest.mark.parametrize("change", [str, lambda content: content.replace("\n            100", "\n 100")])
def test_bsrn(tmp_path, change):
    record = read(tmp_path / "month", change(bsrn()))
    assert (record.site.latitude, record.site.longitude, record.site.altitude) == (46.815, 6.944, 491)
    assert (iso(record.time[0]), record.interval) == ("2016-06-02T10:00:00Z", MINUTE)
    np.testing.assert_array_equal(record.values["ghi"], [600, np.nan, 1002])
    first = {name: values[0] for name, values in record.values.items()}
    assert first == {
        **{"ghi": 600, "dni": 800, "dhi": 100, "ground_reflected": 120, "longwave_down": 350},
        **{"temp_air": -1.5, "relative_humidity": 55, "pressure": 95800},
    }


def test_a_damaged_horizon_or_a_minute_1440_costs_no_other_bsrn_value(tmp_path):
    record = read(tmp_path / "month", bsrn().replace("90  2  -1 -1", "90").replace("  2  601 ", "  2 1440 "))
    np.testing.assert_array_equal(record.values["ghi"], [600, 1002])
    assert any("'2 1440" in note for note in record.notes)


def test_a_lost_bsrn_line_does_not_shift_the_rest(tmp_path):
    lines = bsrn((600, 601, 602)).splitlines(keepends=True)
    del lines[lines.index("*C0100\n") + 2]
    record = read(tmp_path / "month", "".join(lines))
    np.testing.assert_array_equal(
        [record.values["ghi"], record.values["dhi"]], [[np.nan, 601, 602], [np.nan, 100, 100]]
    )
    assert any("1 damaged line skipped" in note for note in record.notes)


@given(st.sampled_from([surfrad(), bsrn()]), st.randoms(use_true_random=True))
def test_a_damaged_archive_gives_a_record_or_a_message(tmp_path_factory, content, random):
    for _ in range(random.randint(1, 4)):
        place = random.randrange(len(content))
        junk = "".join(random.choices("09 \n*-.x", k=random.randint(0, 3)))
        content = content[:place] + junk + content[place + random.randint(0, 9) :]
    path = tmp_path_factory.getbasetemp() / "damaged.dat"
    try:
        assert (np.diff(read(path, content).time) > 0).all()
    except InputError as error:
        assert str(path) in str(error)
