"""Python, exports, the page and the report give one answer to one question."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pvlib
import pytest

import skystation
from skystation import times
from skystation.cli.new_records import Ticker
from skystation.config.load import load_config
from skystation.processing import daily_doses
from skystation.processing.sky.result import SkyType
from skystation.report.build import make_report
from skystation.results.sky_types import headline
from skystation.times import DAY, HOUR, MINUTE
from tests.recorded import NOON, START, minutes, put, put_scans
from tests.report.reading import rows_of
from tests.web.rig import configure, filling, get, pyranometer


def test_a_solar_day_in_samoa_bears_the_date_of_samoas_calendar(tmp_path, cli):
    file = configure(tmp_path, latitude=-13.83, longitude=-171.76)
    index = pd.date_range("2026-03-01 06:00", "2026-03-01 19:50", freq="10min", tz="Pacific/Apia")
    sun = pvlib.solarposition.get_solarposition(index + pd.Timedelta("5min"), -13.83, -171.76)
    height = np.maximum(np.sin(np.radians(sun["elevation"])), 0)
    with filling(file) as opened:
        for quantity, values in (("uver_global", 0.3 * height**2), ("dni", 850 * height**0.3)):
            put(opened, "roof", quantity, index.as_unit("ms").asi8, values, interval=10 * MINUTE)
    with skystation.open(file, timezone="Pacific/Apia") as station:
        day = ("2026-03-01", "2026-03-02")
        dates = {
            *station.uv_days(*day)["date"],
            *station.clear_days(*day)["date"],
            *station.sql("SELECT date FROM uv_days")["date"],
        }
        assert len(station.uv_days(*day)) == len(station.clear_days(*day)) == 1
        dates.update(daily_doses(station.uv()["uver_global"], station.site).index.strftime("%Y-%m-%d"))
    assert cli("export", "-c", file, "--table", "uv-days", "-o", tmp_path / "uv.csv").status == 0
    dates.update(pd.read_csv(tmp_path / "uv.csv")["date"])
    report = make_report(load_config(file))
    dates.update(rows_of(report, name)[0]["date"] for name in ("uv-days", "clear-days-roof"))
    dates.add(get(file, "/api/station")["opening_day"])
    dates.update(day["date"] for day in get(file, "/api/calendar/2026-03")["days"])
    assert dates == {"2026-03-01"}
    assert len(get(file, "/api/days/2026-03-01")["doses"]) == 1


def test_completeness_is_the_share_of_the_daylight_in_python_as_on_the_page(tmp_path):
    file = configure(tmp_path, pyranometer("slow", "dni", every="10min"))
    morning = minutes(12 * 60 + 19, START)  # The sun's transit is at 12:19, by pvlib.
    with filling(file) as opened:
        put(opened, "roof", "ghi", morning, 0)
        put(opened, "slow", "dni", minutes(144, START, 10 * MINUTE), 0)
        for azimuth in (90, 180):  # Two fixed planes with half a day each do not make a whole one.
            put(opened, "roof", "poa_global", morning, 0, tilt=40, azimuth=azimuth)
    expected = pytest.approx({"ghi": 0.5, "dni": 1, "poa_global": 0.5}, abs=0.003)
    with skystation.open(file) as station:
        assert dict(station.completeness()[["quantity", "completeness"]].to_numpy()) == expected
    assert get(file, "/api/calendar/2026-03")["days"][0]["quantities"] == expected


def test_without_robust_the_headline_is_by_the_next_method_in_the_manuals_order(tmp_path, monkeypatch):
    file = configure(tmp_path)
    file.write_text(file.read_text() + '\n[sky]\nmethods = ["rzl", "rgi"]\n')
    with filling(file) as opened:
        put_scans(opened, [NOON])
    with opened.database.write() as connection:  # The two methods are made to disagree.
        connection.exec_driver_sql("UPDATE sky_results SET sky_type = 3 WHERE method = 'rgi'")
    monkeypatch.setattr(times, "now", lambda: NOON + MINUTE)
    [sky] = get(file, "/api/days/2026-03-01")["skies"]
    assert (sky["method"], sky["sky_type"]) == ("rgi", 3)
    assert "CIE sky type 3, overcast" in Ticker(opened.database).lines()[0]
    opened.database.close()
    answers = [SkyType("luminance", "rzl", "whole", 12), SkyType("luminance", "rgi", "whole", 3)]
    assert headline(answers).startswith("type 3 ")


def test_a_weather_tape_derives_dni_as_the_tilt_models_do(tmp_path, cli):
    file = configure(tmp_path)
    sunrise = START + 6 * HOUR + 55 * MINUTE  # By pvlib, the sun is then 1.5° high.
    with filling(file) as opened:
        put(opened, "roof", "ghi", [sunrise], 22, interval=MINUTE)
        put(opened, "roof", "dhi", [sunrise], 17, interval=MINUTE)
    output = tmp_path / "tape.wea"
    assert cli("export", "-c", file, "--resolution", "1min", "-o", output).status == 0
    dni = float(output.read_text().splitlines()[-1].split()[3])
    assert dni == pytest.approx(5 / np.sin(np.radians(5)), abs=0.5)


def test_the_page_answers_without_pandas(recorded):
    program = f"""
import sys
from pathlib import Path
from skystation.web import app, completeness, day, health, metrics, skies
from skystation.web.station import ServedStation
station = ServedStation(Path({str(recorded)!r}))
assert day.read_day(station, health.overview(station).opening_day).doses
completeness.read_calendar(station, 2026, 3)
skies.read_patches(station, "scanner", {START + DAY + 12 * HOUR})
metrics.metrics(station)
print(*{{"pandas", "pvlib", "matplotlib", "cv2"}} & set(sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout == b"\n"
