import gzip
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skystation.errors import InputError
from skystation.formats import eko_lines
from skystation.formats.eko import EkoFile, EkoParser, looks_like_eko
from skystation.times import HOUR, MINUTE, iso

# The layout, site, times and sun are the example in section 7-4 of the MS-321LR's manual.
HEADER = [
    "Title,MS-321LR",
    "Firmware,1.00",
    "Date,2002/12/25",
    "Comment,roof",
    "Lon140 d 8.0 m",
    "La36 d 3.0 m",
    "Timezone,UTC +9:00",
    "Unit,kcd/m^2, W/(sr*m^2)",
    ",,," + ",".join(map(str, range(1, 146))) + ",,",
]


def rows(start="10:20:00", end="10:24:18", sun="-20.56,+27.67"):
    values = ",".join(f"{1 + n / 1000:.3f}" for n in range(145))
    return [f"{kind},{start},{end},{values},{sun}" for kind in "LR"]


def rows_at(moment, latitude=36.05, longitude=140.1333):
    moment = datetime.fromisoformat(moment)
    sun = pvlib.solarposition.get_solarposition(pd.Timestamp(moment), latitude, longitude).iloc[0]
    return rows(f"{moment:%T}", f"{moment:%T}", f"{sun.azimuth - 180:+.2f},{sun.elevation:+.2f}")


@pytest.fixture
def read(tmp_path):
    def run(lines, encode=str.encode, **options):
        path = tmp_path / "scan.csv"
        path.write_bytes(encode("\r\n".join(lines) + "\r\n"))
        file = EkoFile(path, **options)
        return list(file), file

    return run


def test_the_manuals_example(read):
    (scan,), file = read(HEADER + rows())
    assert (iso(scan.time), iso(scan.end)) == ("2002-12-25T01:20:00Z", "2002-12-25T01:24:18Z")
    assert scan.luminance == list(range(1000, 1145))
    assert (scan.radiance[0], scan.radiance[144]) == (1, 1.144)
    assert (file.latitude, file.longitude) == pytest.approx((36.05, 140.13333))
    assert file.summary() == []
    assert looks_like_eko(HEADER)
    assert looks_like_eko(rows())
    assert not looks_like_eko(["date,longitude,latitude,ghi", "L,1,2,3"])


def test_each_scan_has_the_sun_of_its_own_rows(read):
    _, file = read(HEADER + rows()[:1] + rows("10:30:00", sun="+10,+30") + rows("10:40:00", sun=","))
    assert [file.sun_of(scan) for scan in file] == [(159.44, 27.67), (190, 30), None]


SAVINGS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "utf-16": lambda text: text.encode("utf-16"),
    "shift-jis": lambda text: text.replace("roof", "屋上").encode("shift-jis"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "padded": lambda text: text.replace("\r", ",,,\r").encode(),
    "quoted": lambda text: re.sub(r"[^,\r\n]+", r'"\g<0>"', text).encode(),
    "spaces": lambda text: text.replace(",", ", ").encode(),
    "american": lambda text: re.sub(
        r":\d\d:\d\d", r"\g<0> AM", text.replace("2002/12/25", "12/25/2002")
    ).encode(),
    "german": lambda text: text.replace("2002/12/25", "25.12.2002").encode(),
    "cells": lambda text: text.replace("Lon140 d 8.0 m", "Longitude,140,d,8.0,m").encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_file_saved_another_way_reads_the_same(read, saving):
    scans, file = read(HEADER + rows(), SAVINGS[saving])
    assert scans == read(HEADER + rows())[0]
    assert (file.longitude, file.summary()) == (pytest.approx(140.13333), [])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2002/12/25", "03/04/2002", "line 3: the date .* could be 2002-03-04 or 2002-04-03"),
        ("2002/12/25", "soon", "line 3: 'soon' is not a date"),
        ("Date,2002/12/25", "", "line 10: the rows have no date"),
        ("UTC +9:00", "JST", "line 7: 'JST' is not a time zone"),
        ("Timezone,UTC +9:00", "", "line 10: .* give --timezone"),
        ("kcd/m^2", "fL", "line 8: the unit"),
        ("10:20:00", "10:70:00", "holds no scan.*line 10"),
    ],
)
def test_a_header_that_leaves_doubt_is_refused(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read([line.replace(old, new) for line in HEADER + rows()])


def test_options_supply_what_the_header_lacks(read):
    lines = [line.replace("2002/12/25", "03/04/2002") for line in HEADER + rows() if "zone" not in line]
    (scan,), _ = read(lines, dayfirst=True, timezone=ZoneInfo("Europe/Madrid"))
    assert iso(scan.time) == "2002-04-03T08:20:00Z"


def test_damage_costs_only_what_was_damaged(read):
    luminance, radiance = rows()
    later = rows("10:30:00", "10:34:18")
    holes = luminance.replace("1.001", "").replace("1.002", "-9999").replace("1.003", "nan")
    scans, file = read([*HEADER, holes, radiance[:400] + later[0], "???", later[1]])
    assert scans[0].luminance[:5] == [1000, None, None, None, 1004]
    assert scans[0].radiance is None
    assert None not in scans[1].luminance + scans[1].radiance
    assert [note.split("scan.csv")[1][:12] for note in file.summary()] == [
        ", line 11: a",
        ", line 12: n",
        ": 3 patch va",
    ]


def test_midnight_starts_a_new_day_and_a_small_step_back_does_not(read):
    clocks = [("23:58:00", "00:02:18"), ("00:08:00", "00:12:18"), ("00:07:00", "00:11:18")]
    scans, _ = read(HEADER + [row for pair in clocks for row in rows(*pair, sun=",")])
    assert [iso(scan.time + 9 * HOUR)[8:16] for scan in scans] == ["25T23:58", "26T00:08", "26T00:07"]
    assert scans[0].end - scans[0].time == 258_000


def test_the_sun_columns_date_rows_after_idle_days_and_rows_out_of_order(read):
    moments = ["2002-12-25T15:00+09:00", "2002-12-25T09:00+09:00", "2002-12-29T08:00+09:00"]
    moments += ["2002-12-29T10:00+09:00", "2003-01-02T12:00+09:00"]
    scans, _ = read(HEADER + [row for moment in moments for row in rows_at(moment)])
    assert [scan.time for scan in scans] == [pd.Timestamp(moment).timestamp() * 1000 for moment in moments]


def test_the_sun_columns_expose_a_wrong_zone_and_settle_west_and_south(read):
    _, file = read([line.replace("+9:00", "+8:00") for line in HEADER] + rows())
    assert "check the header's date, time zone and position" in file.summary()[0]
    header = [*HEADER[:4], "Lon70 d 30.0 m", "La33 d 30.0 m", "Timezone,UTC -4:00"]
    _, file = read(header + rows_at("2002-12-25T10:00-04:00", -33.5, -70.5))
    assert (file.latitude, file.longitude) == (-33.5, -70.5)


@pytest.mark.parametrize("text", ["-1 d 37.5 m", "W1 d 37.5 m", "1 d 37.5 m W", "-1.625", "1°37'30\" west"])
def test_ways_to_write_west(text):
    assert eko_lines.parse_angle(text, 180) == pytest.approx(-1.625)


def test_zones():
    zones = map(eko_lines.parse_zone, ["UTC", "UTC -3:30", "UTC+5:45", "+0100", "GMT -0:30"])
    assert [zone / MINUTE for zone in zones] == [0, -210, 345, 60, -30]


@given(st.lists(st.none() | st.integers(-500, 50_000), min_size=145, max_size=145))
def test_every_value_stays_in_its_patch(values):
    cells = ",".join("" if value is None else f"{value / 1000:.3f}" for value in values)
    assert eko_lines.parse_row(f"L,1:02:03,1:06:00,{cells},0,0").values == values


@given(st.integers(0, 10), st.integers(0, 40), st.integers(0, 30), st.text(max_size=12))
def test_any_damage_gives_scans_or_an_input_error(which, start, length, junk):
    lines = HEADER + rows() + rows("09:00:00")
    lines[which] = lines[which][:start] + junk + lines[which][start + length :]
    parser = EkoParser("scanner", {})
    for line in lines:
        try:
            assert all(len(scan.luminance or scan.radiance) == 145 for scan in parser.feed(line))
        except InputError as error:
            assert str(error)
