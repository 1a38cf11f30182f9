import gzip
import math
import os
import subprocess
import sys
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skystation.errors import InputError
from skystation.formats import text, toa5

LINES = ["time;GHI (W/m²)", "", "9:40;610,5"]
HEADER = [
    '"TOA5","Roof","CR1000","1234","CR1000.Std.32","CPU:sun.CR1","7","Ten"',
    '"TIMESTAMP","RECORD","GHI_Avg","Note","AirT"',
    '"TS","RN","W/m^2","","C"',
    '"","","Avg","Smp","Smp"',
]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_every_way_of_saving_gives_the_same_lines(tmp_path, encoding, ending, pack):
    (tmp_path / "f").write_bytes(pack(ending.join([*LINES, ""]).encode(encoding)))
    assert text.read_lines(tmp_path / "f") == LINES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04 sheet", "workbook"),
        (bytes(range(256)) * 4, "not a text file"),
        (gzip.compress(b"1,2\n" * 5000)[:-20], "damaged or cut short"),
        (b"a\nb\n" + b"9" * 70_000, "line 3: over the limit"),
        (gzip.compress((b"0" * 999 + b"\n") * 40_000), "times its size"),
    ],
    ids=["workbook", "binary", "cut gzip", "long line", "bomb"],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        text.read_lines(tmp_path / "f")


def test_size_limit_applies_after_unzipping(tmp_path):
    (tmp_path / "f").write_bytes(gzip.compress(b"1,2\n" * 1000))
    with pytest.raises(InputError, match="over the limit"):
        text.read_lines(tmp_path / "f", limit=1000)


def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "f")
    with pytest.raises(InputError, match="pipe"):
        text.head(tmp_path / "f")


def test_zeros_from_a_power_cut_spoil_one_cell_only(tmp_path):
    (tmp_path / "f").write_bytes(b"a,610.5\nb,61" + b"\0" * 500 + b"c,624.5\n")
    _, cut, after = text.read_lines(tmp_path / "f")
    assert after == "c,624.5"
    with pytest.raises(ValueError, match="not a number"):
        text.parse_number(text.split(cut)[1])


@pytest.mark.parametrize(
    ("lines", "delimiter"),
    [
        (["Roof, 2021", "a;b", "1,5;2,5", "1,5;2,5"], ";"),
        (["Roof; north", "a,b", '1,"x;y"', '2,"x;y"'], ","),
        (["a,b", "1,x;y", "2,x;y"], ","),
        (["a\tb", "1,5\t2"], "\t"),
        (["a  b", "1.5   2"], text.SPACES),
    ],
)
def test_delimiter(lines, delimiter):
    assert text.find_delimiter(lines) == delimiter


@pytest.mark.parametrize("cell", ["", " NAN ", "-7999", "-9999.9", "#N/A", "-INF", "-2147483648"])
def test_missing_markers(cell):
    assert math.isnan(text.parse_number(cell))


@pytest.mark.parametrize("cell", ["1_000", "0x10", "12 W", "1,5", "1e999", "1.2.3", "12,34.5"])
def test_what_is_no_number(cell):
    with pytest.raises(ValueError, match="not a number"):
        text.parse_number(cell)


def test_only_an_unambiguous_cell_proves_the_decimal_mark():
    cells = ["610,5", "0,123", "1.234,5", "610.5", "1,234.5", "1,234", "1.234", "12"]
    assert [text.decimal_mark(cell) for cell in cells] == [",", ",", ",", ".", ".", None, None, None]


@given(
    st.integers(-90_000, 10**10),
    st.sampled_from([".", ","]),
    st.sampled_from(["", " ", "\xa0", "'", "other"]),
)
def test_numbers_survive_any_locale(hundredths, decimal, group):
    group = ".,".replace(decimal, "") if group == "other" else group
    cell = f"{hundredths / 100:,.2f}".translate({ord(","): group, ord("."): decimal})
    assert text.parse_number(cell, decimal) == hundredths / 100


@given(st.binary(max_size=200), st.sampled_from([b"", b"\x1f\x8b", b"\xff\xfe", b"text,"]))
def test_any_bytes_give_lines_or_a_message(tmp_path_factory, content, start):
    path = tmp_path_factory.getbasetemp() / "any-bytes"
    path.write_bytes(start + content)
    try:
        assert not any("\n" in line or "\r" in line for line in text.read_lines(path))
    except InputError as error:
        assert str(path) in str(error)


def test_toa5_header_and_row():
    header = toa5.parse_header(HEADER)
    assert (header.station, header.model, header.serial, header.table) == ("Roof", "CR1000", "1234", "Ten")
    assert [field.is_mean for field in header.fields[2:]] == [True, False, False]
    row = toa5.parse_row(header, '"2021-06-13 24:00:00",7,610.5,"wet, cleaned","NAN"\r\n')
    assert (row.stamp.isoformat(), row.record, row.values["GHI_Avg"]) == ("2021-06-14T00:00:00", 7, 610.5)
    assert math.isnan(row.values["AirT"])


@given(st.datetimes(datetime.fromisoformat("1990-01-01")), st.floats(-900, 2000), st.integers(0, 60))
def test_toa5_row_is_right_or_refused_when_cut(stamp, value, cut):
    header, line = toa5.parse_header(HEADER), f'"{stamp}",7,{value!r},"",1'
    row = toa5.parse_row(header, line)
    assert (row.stamp, row.values["GHI_Avg"]) == (stamp, value)
    with pytest.raises(InputError, match="cells"):
        toa5.parse_row(header, line[: min(cut, len(line) - 2)])


def test_the_acquiring_process_can_import_these():
    code = "import sys, skystation.formats.toa5; sys.exit('pandas' in sys.modules or 'numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
