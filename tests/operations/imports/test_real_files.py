"""Real files through `import`, against values that pandas and pvlib read from them directly."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pvlib
import pytest

from tests.stations import write_station

MINUTE = pd.Timedelta("1min")
SURFRAD = {
    "dra24048": (36.62, -116.02),
    "psu17001": (40.72, -77.93),
    "psu17010": (40.72, -77.93),
    "tbl17005": (40.125, -105.237),
    "slv15365": (37.7, -105.92),
    "slv16001": (37.7, -105.92),
}


class Station:
    def __init__(self, cli, directory, latitude=0, longitude=0):
        self.cli, self.directory = cli, directory
        self.config = write_station(
            directory, site=f"[site]\nlatitude = {latitude}\nlongitude = {longitude}\n"
        )

    def load(self, *arguments, status=0, process=False):
        result = self.cli("import", "-c", self.config, *arguments, *([] if process else ["--no-process"]))
        assert result.status == status, result.err
        return result.err

    def view(self, name, quantity):
        with closing(sqlite3.connect(self.directory / "data" / "station.db")) as connection:
            rows = pd.read_sql(f"SELECT * FROM {name} WHERE quantity = ?", connection, params=[quantity])
        return rows.set_index(pd.to_datetime(rows["time"], utc=True, format="ISO8601")).sort_index()

    def holds(self, quantity, expected, column="value"):
        same(self.view("readings", quantity)[column], expected)


def same(stored, expected):
    stored, expected = stored.dropna(), expected.dropna()
    np.testing.assert_array_equal(stored.index.as_unit("s").asi8, expected.index.as_unit("s").asi8)
    np.testing.assert_allclose(stored.astype(float), expected, rtol=1e-12)


@pytest.mark.parametrize("name", SURFRAD)
def test_surfrad(cli, tmp_path, surfrad_file, name):
    path, station = surfrad_file(name), Station(cli, tmp_path, *SURFRAD[name])
    assert ("header gives longitude" in station.load(path)) == name.startswith("slv")
    rows = np.loadtxt(path, skiprows=2)
    stamps = pd.to_datetime(
        pd.DataFrame(rows[:, [0, 2, 3, 4, 5]], columns=["year", "month", "day", "hour", "minute"])
    )
    for quantity, index, scale in (("ghi", 8, 1), ("dni", 12, 1), ("dhi", 14, 1), ("uver_global", 28, 1e-3)):
        raw = pd.Series(rows[:, index], stamps - MINUTE).replace(-9999.9, np.nan) * scale
        station.holds(quantity, raw, "raw")
        station.holds(quantity, raw.where(rows[:, index + 1] != 1))
    assert ": 0 values added" in station.load(path)


@pytest.mark.parametrize("site", ["slv16001", "dra24048"])
def test_surfrad_qc_equals_pvanalytics(cli, tmp_path, surfrad_file, site):
    from pvanalytics.quality import irradiance as peer

    path, station = surfrad_file(site), Station(cli, tmp_path, *SURFRAD[site])
    station.load(path, process=True)
    day = pvlib.iotools.read_surfrad(path)[0].shift(-1, MINUTE)
    ghi, dhi, dni = (day[name].where(day[f"{name}_flag"] != 1) for name in ("ghi", "dhi", "dni"))
    zenith = pvlib.solarposition.spa_python(day.index + MINUTE / 2, *SURFRAD[site])["zenith"].set_axis(
        day.index
    )
    extra = pvlib.irradiance.get_extra_radiation(day.index)
    limits = peer.check_irradiance_limits_qcrad(zenith, extra, ghi, dhi, dni, limits="physical")
    for name, values, passed in zip(("ghi", "dhi", "dni"), (ghi, dhi, dni), limits, strict=True):
        failed = station.view("minutes", name)["failed_tests"].fillna("").str.contains("physical")
        assert failed[values.dropna().index].tolist() == (~passed[values.notna()]).tolist()
    consistent = peer.check_irradiance_consistency_qcrad(zenith, ghi, dhi, dni, outside_domain=True)
    whole = day.index[ghi.notna() & dhi.notna() & dni.notna()]
    for test, name, passed in zip(("closure", "diffuse_ratio"), ("ghi", "dhi"), consistent, strict=True):
        failed = station.view("minutes", name)["failed_tests"].fillna("").str.contains(test)
        assert failed[whole].tolist() == (~passed[whole]).tolist()


@pytest.mark.parametrize("month", ["2015_07", "2016_03", "2016_04", "2016_05", "2016_06"])
def test_dtu(cli, tmp_path, reference, month):
    path, station = reference / "dtu-lyngby" / f"dtu_{month}.csv.gz", Station(cli, tmp_path)
    assert "--unit temp_air" in station.load(path)
    expected = pd.read_csv(path, index_col=0, parse_dates=True)
    for quantity in ("ghi", "dni", "dhi"):
        station.holds(quantity, expected[quantity.upper()])


@pytest.mark.parametrize(
    ("name", "ghi"),
    [("20181018", "Global Horiz (platform) [W/m^2]"), ("short_header_20191115", "Global Horizontal [W/m^2]")],
)
def test_midc(cli, tmp_path, reference, name, ghi):
    path, station = reference / "midc-days" / f"midc_raw_{name}.txt", Station(cli, tmp_path)
    assert ("names 20 columns, but the rows have 26" in station.load(path)) == ("short" in name)
    expected = pvlib.iotools.read_midc(path, raw_data=True, usecols=range(19), index_col=False).replace(
        -7999, np.nan
    )
    station.holds("ghi", expected[ghi])
    station.holds("dni", expected["Direct Normal [W/m^2]"])


def toa5(path):
    return pd.read_csv(
        path, skiprows=[0, 2, 3], index_col=0, parse_dates=True, na_values="NAN", low_memory=False
    )


@pytest.mark.parametrize(
    ("name", "sensitivity", "minutes"), [("raw1", 14.01, 10), ("raw_SlimTableMem1", 12.55, 60)]
)
def test_toa5_means_of_raw_signal(cli, tmp_path, reference, name, sensitivity, minutes):
    path, station = reference / "toa5-promice" / f"test_{name}.txt", Station(cli, tmp_path)
    message = station.load(path, status=1)
    assert "--timezone" in message
    assert "--sensitivity" in message
    station.load(path, "--timezone", "UTC", "--sensitivity", f"ghi={sensitivity}")
    station.holds("ghi", toa5(path)["ShortwaveRadiationIn_Avg"].shift(-minutes, MINUTE) * 10 / sensitivity)


def test_toa5_samples_without_units(cli, tmp_path, reference):
    path, station = reference / "toa5-promice" / "test_raw_DataTable2.txt", Station(cli, tmp_path)
    options = ("--timezone", "UTC", "--column", "ghi=SWUpper")
    assert "--column ghi=NAME" in station.load(path, status=1)
    assert "--unit ghi=" in station.load(path, *options, status=1)
    station.load(path, *options, "--unit", "ghi=10uV", "--sensitivity", "ghi=13.34")
    station.holds("ghi", toa5(path)["SWUpper"] * 10 / 13.34)


def test_srrl_tilted_planes(cli, tmp_path, reference):
    path, station = reference / "srrl-tilted-2014-07" / "srrl_2014-07_15min.csv", Station(cli, tmp_path)
    assert "--column ghi=NAME" in station.load(path, status=1)
    planes = {"Gc1": (40, 180), "Gc2": (90, 0), "Gc3": (90, 90), "Gc4": (90, 180), "Gc5": (90, 270)}
    columns = {"ghi": "Gh", "dhi": "Dh", "dni": "I", "albedo": "rho"}
    options = [f"--plane={name}={tilt},{azimuth}" for name, (tilt, azimuth) in planes.items()]
    options += [f"--column={quantity}={name}" for quantity, name in columns.items()]
    station.load(path, "--timezone", "-07:00", "--label", "end", *options)
    expected = pd.read_csv(path, index_col=0, parse_dates=True).shift(7 * 60 - 15, MINUTE)
    for quantity, name in columns.items():
        station.holds(quantity, expected[name])
    tilted = station.view("readings", "poa_global")
    for name, (tilt, azimuth) in planes.items():
        same(tilted["value"][(tilted["tilt"] == tilt) & (tilted["azimuth"] == azimuth)], expected[name])


def test_cornell_logs_without_a_header(cli, tmp_path, reference):
    folder, station = reference / "cornell-scans" / "irradiance", Station(cli, tmp_path)
    assert "--column ghi=NAME" in station.load(folder, status=1)
    station.load(folder, "--column", "ghi=1", "--timezone", "America/New_York")
    rows = pd.concat(pd.read_csv(path, sep=" ", names=["ghi", "time"]) for path in sorted(folder.iterdir()))
    local = pd.to_datetime(rows["time"], format="%Y.%m.%d.%H.%M.%S")
    expected = pd.Series(rows["ghi"].to_numpy(), local + 240 * MINUTE)
    station.holds("ghi", expected[~expected.index.duplicated()].sort_index())
