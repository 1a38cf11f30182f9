import csv
import json
from datetime import UTC
from pathlib import Path

import pytest

from skystation.drivers.base import Disconnected, WrongInstrument
from skystation.formats.hints import Hints
from skystation.formats.irradiance.reader import open_source
from skystation.records import Checkpoint, Event, Flag, Sample
from skystation.times import iso, parse_time
from tests.drivers.wired.rig import THERMOPILE, fails

HEADER = (
    '"TOA5","Roof","CR1000","1","OS","CPU:roof.CR1","1","Minute"\r\n'
    '"TIMESTAMP","RECORD","Global_Avg","Pile_Avg","AirT"\r\n'
    '"TS","RN","W/m^2","mV","Deg C"\r\n'
    '"","","Avg","Avg","Smp"\r\n'
)
GHI = {"field": "global_avg", "quantity": "ghi"}


def row(stamp, ghi=800):
    return f'"{stamp}",1,{ghi},8.5,21.5\r\n'


@pytest.fixture
def table(station, tmp_path):
    station.time = parse_time("2027-01-01")
    return tmp_path / "roof.dat"


def append(table, text):
    with table.open("a", newline="") as file:
        file.write(text)


def follower(station, table, *channels, **keys):
    keys = {"timezone": "+01:00", "label": "end", "interval": "1min"} | keys
    return station.driver("toa5-file", file=table, channel=channels or [GHI], **keys)


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


@pytest.mark.parametrize(("label", "start"), [("end", "10:59"), ("start", "11:00")])
def test_means_get_their_start_in_utc_and_millivolts_become_volts(station, table, label, start):
    append(table, HEADER + row("2026-06-01 12:00:00"))
    others = (
        {"field": "Pile_Avg", "quantity": "dni", "calibration": THERMOPILE},
        {"field": "AirT", "quantity": "temp_air"},
    )
    records = follower(station, table, GHI, *others, label=label).read(0)
    assert [(iso(s.time)[11:16], s.raw, s.interval, s.lag) for s in only(Sample, records)] == [
        (start, 800, 60_000, None),
        (start, 0.0085, 60_000, None),
        ("11:00", 21.5, 0, None),
    ]
    assert not only(Event, records)


def test_a_file_that_grows_byte_by_byte_across_restarts_gives_each_row_once(station, table):
    text, state, found = HEADER + row("2026-06-01 12:00:00", 801) + row("2026-06-01 12:01:00", 802), {}, []
    fails(follower(station, table), Disconnected, "no file matches")
    for character in text:
        append(table, character)
        records = follower(station, table, state=state).read(0)
        for checkpoint in only(Checkpoint, records):
            state = json.loads(json.dumps(checkpoint.state))
        found += only(Sample, records) + only(Event, records)
    assert [sample.raw for sample in found] == [801, 802]


def test_missing_values_are_faults_and_a_bad_row_is_passed_over(station, table):
    rows = [row(f"2026-06-01 12:0{n}:00", value) for n, value in enumerate(['"NAN"', -7999, "1,2", 5])]
    append(table, HEADER + "".join(rows))
    records = follower(station, table).read(0)
    assert [(s.raw, s.flags) for s in only(Sample, records)] == [(0, Flag.FAULT), (0, Flag.FAULT), (5, 0)]
    assert "line 7" in only(Event, records)[0].message


def test_empty_rows_are_nothing_and_utf16_is_named(station, table):
    append(table, HEADER + ",,,,\r\n")
    assert not only(Event, follower(station, table).read(0))
    table.write_text(HEADER, "utf-16")
    assert "UTF-16" in only(Event, follower(station, table).read(0))[0].message


def test_a_new_header_in_mid_file_moves_the_columns(station, table):
    swapped = HEADER.replace('"Global_Avg","Pile_Avg"', '"Pile_Avg","Global_Avg"')
    append(table, HEADER + row("2026-06-01 12:00:00") + swapped + row("2026-06-01 12:01:00"))
    assert [sample.raw for sample in only(Sample, follower(station, table).read(0))] == [800, 8.5]


def test_a_logger_that_follows_summer_time(station, table):
    stamps = ["03-29 02:30", "10-25 02:00", "10-25 02:30", "10-25 02:00", "10-25 02:30", "10-25 03:00"]
    append(table, HEADER + "".join(row(f"2026-{stamp}:00") for stamp in stamps))
    records = follower(station, table, timezone="Europe/Madrid", label="start").read(0)
    assert [iso(s.time)[11:16] for s in only(Sample, records)] == [
        "00:00",
        "00:30",
        "01:00",
        "01:30",
        "02:00",
    ]
    assert "does not exist" in only(Event, records)[0].message


def test_rows_from_the_future_are_pointed_out(station, table):
    append(table, HEADER + row("2027-01-01 03:00:00"))
    follower(station, table).read(0)
    assert station.events() == ["logger_clock"]


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({"field": "Globl"}, "no measured field 'Globl'; it has .*Global_Avg"),
        ({"field": "Pile_Avg"}, "in 'mV': give its channel a calibration"),
        ({"calibration": THERMOPILE}, "needs V or mV"),
    ],
)
def test_check_finds_a_table_that_does_not_fit(station, table, channel, message):
    append(table, HEADER + row("2026-06-01 12:00:00"))
    with pytest.raises(WrongInstrument, match=message):
        follower(station, table, GHI | channel).probe(0)


def test_a_mean_has_a_plane_only_if_the_platform_rested_throughout(station, table):
    station.driver("platform", name="p", mode="timetable")
    append(table, HEADER + "".join(row(f"2026-06-01 12:0{minute}:00") for minute in (1, 5, 6, 7)))
    channel = GHI | {"quantity": "poa_global", "tilt": 40, "azimuth": 180, "platform": "p"}
    assert [s.azimuth for s in only(Sample, follower(station, table, channel).read(0))] == [
        None,
        180,
        None,
        270,
    ]


def test_a_real_loggers_file(station, reference):
    path = reference / "toa5-promice" / "test_raw_SlimTableMem1.txt"
    _, names, _, _, *rows = csv.reader(path.read_text("latin-1").splitlines())
    field = names[8]
    channel = {"field": field, "quantity": "signal", "unit": "1"}
    driver = follower(station, path, channel, timezone="UTC", label="start", interval="1h")
    found = [sample for _ in range(3) for sample in only(Sample, driver.read(0))]
    assert len(found) == 1151
    assert [(s.time, s.raw) for s in found if not s.flags] == [
        (parse_time(cells[0]), float(cells[8])) for cells in rows if cells[8] != "NAN"
    ]


FOREIGN_UNITS = Path(__file__).parents[2] / "data" / "toa5_units.dat"
FIELDS = {
    "ghi": "GHI_Avg",
    "uver_global": "UVER_Avg",
    "temp_air": "AirT_Avg",
    "wind_speed": "WS_Avg",
    "pressure": "BP_Avg",
    "dhi": "DHI_Avg",
}
#: 80 mW/cm², 15 µW/cm², 68 °F, 10 knots and 1013 mbar, by the definitions of those units.
CONVERTED = {"ghi": 800, "uver_global": 0.15, "temp_air": 20, "wind_speed": 18520 / 3600, "pressure": 101300}


def test_import_and_the_driver_convert_units_alike(station):
    station.time = parse_time("2027-01-01")
    channels = [{"field": field, "quantity": quantity} for quantity, field in FIELDS.items()]
    records = follower(station, FOREIGN_UNITS, *channels, timezone="UTC").read(0)
    followed = {s.quantity: (s.time, s.raw, s.flags) for s in only(Sample, records)[: len(FIELDS)]}
    (chunk,) = open_source(FOREIGN_UNITS, Hints(timezone=UTC)).chunks
    imported = {s.channel.quantity: (s.time[0], s.raw[0], s.flags[0]) for s in chunk.series}
    assert followed == imported
    assert imported.pop("dhi")[1:] == (7999, Flag.OVER_RANGE)
    assert {quantity: raw for quantity, (_, raw, _) in imported.items()} == pytest.approx(CONVERTED)
    assert not only(Event, records)


@pytest.mark.parametrize(
    ("unit", "keys", "raw", "message"),
    [
        ("mW/cm^2", {"calibration": {"kind": "linear", "gain": 10}}, 80, None),
        ("kW/m^2", {"calibration": {"kind": "polynomial", "coefficients": [0, 1000]}}, 80, None),
        ("K", {"quantity": "temp_air", "calibration": {"kind": "linear", "offset": 273.15}}, 80, None),
        (
            "mW/cm^2",
            {"calibration": {"kind": "linear", "shadow_band": {"width": 5, "radius": 30}}},
            800,
            None,
        ),
        ("mW/cm^2", {"quantity": "spare", "unit": "mW/cm²"}, 80, None),
        ("mW/cm^2", {"calibration": {"kind": "linear", "gain": 1.02}}, 80, "do not convert to W/m²"),
        ("langleys", {}, 80, "give its channel a calibration"),
        ("Wpsm", {"unit": "W/m²"}, 80, None),
        ("", {}, 80, None),
    ],
)
def test_a_unit_is_converted_once_or_questioned(station, table, unit, keys, raw, message):
    append(table, HEADER.replace("W/m^2", unit) + row("2026-06-01 12:00:00", 80))
    records = follower(station, table, GHI | keys).read(0)
    assert [(s.raw, s.flags) for s in only(Sample, records)] == [(raw, Flag.DOUBTFUL if message else 0)]
    assert [message in event.message for event in only(Event, records)] == ([True] if message else [])


def test_rows_that_the_first_release_stored_read_the_same_when_the_file_is_replaced(station, table):
    header = HEADER.replace("W/m^2", "mW/cm^2")
    rows = [row(f"2026-06-01 12:0{minute}:00", 80).replace("8.5", "9.13") for minute in (1, 2)]
    channels = GHI, {"field": "Pile_Avg", "quantity": "dni", "calibration": THERMOPILE}
    append(table, header + rows[0])
    (checkpoint,) = only(Checkpoint, follower(station, table, *channels).read(0))
    state = {key: checkpoint.state[key] for key in ("files", "finished")}  # All that 0.1.0 saved.
    volts = 0.009130000000000001  # What 0.1.0 stored for 9.13 mV.
    told = []
    for serial in ("2", "33"):
        table.write_text(header.replace('"1"', f'"{serial}"') + "".join(rows), newline="")
        records = follower(station, table, *channels, state=state).read(0)
        state = json.loads(json.dumps(only(Checkpoint, records)[0].state))
        found = [(sample.raw, sample.flags) for sample in only(Sample, records)]
        assert found == [(80, Flag.DOUBTFUL), (volts, 0), (800, 0), (volts, 0)]
        told += [event.message for event in only(Event, records) if event.kind == "unit_converted"]
    assert len(told) == 1
    assert "Global_Avg is converted from mW/cm^2 from 2026-06-01T11:00:01Z on" in told[0]
