"""A stale result is removed or warned of, and the command that the warning names cures it."""

import json
import re
import shlex
import shutil
import warnings

import pytest

import skystation
from skystation import results, times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.errors import StaleResultWarning
from skystation.processing import civil_date
from skystation.results.job import OpenStation
from skystation.storage import jobs
from skystation.storage.notes import Note, add_note
from skystation.times import DAY, HOUR, MINUTE
from skystation.workers.runner import work_off
from tests.irradiance import JUNE, clear_sky, minutes, put
from tests.queues import add
from tests.recorded import NOON, record
from tests.recorded import put as put_means
from tests.stations import SITE, query
from tests.web.rig import client, configure, filling, get

VIEWS = (
    "minutes",
    "clear_minutes",
    "clear_hours",
    "uv_days",
    "tilted",
    "clock_checks",
    "sky_types",
    "pictures",
)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return record(tmp_path_factory.mktemp("original"))


@pytest.fixture
def file(original, tmp_path):
    """The TOML file of a copy of the station of `tests.recorded`."""
    return shutil.copytree(original.parent, tmp_path / "station") / "station.toml"


def edit(file, old="", new="", added=""):
    file.write_text(file.read_text().replace(old, new) + added)


def stale(source):
    with skystation.open(source) as station:
        return station.stale()


def warned_by(source, method, *arguments):
    with skystation.open(source) as station, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StaleResultWarning)
        getattr(station, method)(*arguments)
    return " ".join(str(one.message) for one in caught if one.category is StaleResultWarning)


def follow_the_advice(cli, file):
    for command in dict.fromkeys(re.findall(r"`skystation (reprocess.*?)`", " ".join(stale(file)))):
        assert cli(*shlex.split(command), "-c", file, "--workers", "1").status == 0
    assert stale(file) == []


def counts(file):
    with open_database(load_config(file)) as database:
        return {view: query(database, f"SELECT count(*) FROM {view}")[0][0] for view in VIEWS}


def test_a_current_station_has_no_warnings(recorded):
    assert stale(recorded) == []
    assert stale(load_config(recorded).storage.location) == []


@pytest.mark.parametrize(
    ("table", "key", "concerned", "spared"),
    [
        ("[uv]", 'max_pause = "5min"', "uv_days", "clear_hours"),
        ("[tilt]", "albedo = 0.5", "tilted", "uv_days"),
        ("[clearsky]", "min_coverage = 0.7", "clear_hours", "irradiance"),
        ("[sky]", "sun_exclusion = 20", "sky_types", "images"),
        ("[images]", 'methods = ["rmse"]', "sky_types", "minutes"),
        ("[qc]", "solar_constant = 1370", "uv_days", "images"),
    ],
)
def test_a_changed_setting_is_named_to_the_readers_that_it_concerns(file, cli, table, key, concerned, spared):
    edit(file, SITE, f"{SITE}{table}\n{key}\n")
    assert f"other settings for {key.split()[0]}:" in warned_by(file, concerned)
    assert warned_by(file, spared) == ""
    assert warned_by(file, concerned, "2026-04-01") == ""
    follow_the_advice(cli, file)


def test_a_changed_site_is_warned_of_wherever_results_are_served(file, cli, tmp_path):
    edit(file, "-1.6292", "-2.6292")
    warning = "were made for another site"
    for method in ("irradiance", "clear_hours", "clear_days", "uv_days", "tilted", "sky_types", "scans"):
        assert warning in warned_by(file, method), method
    assert warning in warned_by(file, "sql", "SELECT * FROM clear_hours")
    assert warning in cli("export", "-c", file, "--table", "clear-hours", "-o", tmp_path / "a.csv").err
    assert warning in json.loads((tmp_path / "a.csv.json").read_text())["stale"][0]
    download = client(file).get("/api/download?table=sky-types&start=2026-03-01&end=2026-03-02")
    assert warning in download.headers["skystation-warnings"]
    assert warning in get(file, "/api/days/2026-03-01")["stale"][0]
    assert cli("report", "-c", file, "-o", tmp_path / "report.html").status == 0
    assert warning in (tmp_path / "report.html").read_text()
    follow_the_advice(cli, file)


def test_a_start_with_other_settings_is_an_event_for_those_who_read_the_views(file):
    edit(file, added='[uv]\nmax_pause = "5min"\n')
    config = load_config(file)
    with open_database(config) as database:
        for _ in range(2):
            work_off(OpenStation(config, database))
        ((message,),) = query(database, "SELECT message FROM events WHERE kind = 'settings-changed'")
    assert "uv.max_pause; `skystation reprocess`" in message


def test_a_database_without_its_configuration_is_held_to_the_settings_in_force(file, cli):
    edit(file, added='[uv]\nmax_pause = "5min"\n')
    database = file.parent / "data/station.db"
    assert stale(database) == []
    assert cli("reprocess", "-c", file, "--only", "scans").status == 0
    assert "UV doses were made with other settings for max_pause" in warned_by(database, "uv_days")


@pytest.mark.parametrize("kind", ["minutes", "uv", "clear-hours", "scans", "bracket", "picture"])
def test_a_new_version_of_a_method(file, cli, monkeypatch, kind):
    result = results.load(kind)
    monkeypatch.setattr(type(result), "version", result.version + 1)
    (warning,) = stale(file)
    assert warning.startswith(f"{result.title} were made by version {result.version - 1} of their method")
    follow_the_advice(cli, file)


@pytest.mark.parametrize(
    ("instrument", "change", "method"),
    [
        ("direct", "gain=1.02", "clear_hours"),
        ("scanner", "azimuth_origin=90", "scans"),
        ("camera", "scale=2", "sky_types"),
    ],
)
def test_a_calibration_that_was_added_afterwards(file, cli, instrument, change, method):
    assert cli("calibrate", "add", instrument, change, "--from", "2026-03-01T11:00", "-c", file).status == 0
    assert f"of {instrument} were made with a calibration that has since" in warned_by(file, method)
    assert warned_by(file, "uv_days") == ""
    follow_the_advice(cli, file)


def test_a_bad_period_makes_results_stale_until_its_jobs_are_done(file, cli):
    with open_database(load_config(file)) as database, database.write() as connection:
        add_note(connection, Note(NOON, NOON + HOUR, "uv", "bad", "snow", "ana"))
    assert "`skystation reprocess --resume` finishes the work" in warned_by(file, "uv_days")
    follow_the_advice(cli, file)


def test_results_that_are_turned_off_are_warned_of_and_then_removed(file, cli):
    before = counts(file)
    edit(file, added="[clearsky]\nenabled = false\n[tilt]\nenabled = false\n")
    assert "clear hours are turned off" in warned_by(file, "clear_hours")
    follow_the_advice(cli, file)
    assert all(before.values())
    assert counts(file) == before | {"clear_minutes": 0, "clear_hours": 0, "tilted": 0}


def test_a_result_that_is_turned_off_does_not_outlive_its_inputs(opened, tmp_path):
    time = minutes(JUNE)
    put(opened, "roof", time, clear_sky(time))
    work_off(opened)
    assert query(opened.database, "SELECT count(*) FROM clear_hours") != [(0,)]
    edit(tmp_path / "station.toml", added="[clearsky]\nenabled = false\n")
    with opened.database.write() as connection:
        add_note(connection, Note(JUNE, JUNE + DAY, "roof", "bad", "covered", "ana"))
    work_off(OpenStation(load_config(tmp_path / "station.toml"), opened.database))
    for view in ("clear_hours", "clear_minutes"):
        assert query(opened.database, f"SELECT count(*) FROM {view}") == [(0,)]


@pytest.mark.parametrize("longitude", ["-12.0", "9.0", "-170.0", "178.0"])
def test_no_day_of_a_wrong_longitude_is_left_behind(opened, tmp_path, cli, longitude):
    file = tmp_path / "station.toml"
    time = minutes(JUNE + 11 * HOUR, days=1 / 12)
    put(opened, "roof", time, clear_sky(time))
    work_off(opened)
    edit(file, "-1.6292", longitude)
    follow_the_advice(cli, file)
    assert len(query(opened.database, "SELECT DISTINCT time FROM uv_days")) <= 1


def test_the_routine_jobs_of_a_running_station_are_no_cause_for_warning(opened, tmp_path):
    today = times.now() // DAY * DAY
    add(opened, jobs.NewJob("uv", today - DAY, today + DAY, delay=30 * MINUTE))
    assert stale(tmp_path / "station.toml") == []
    add(opened, jobs.NewJob("uv", today - 3 * DAY, today - 2 * DAY))
    assert "jobs for this period are not done (1)" in stale(tmp_path / "station.toml")[0]


@pytest.mark.parametrize(
    ("longitude", "is_stale", "date"), [(-171.76, True, "2025-06-02"), (-170.7, False, "2025-06-01")]
)
def test_doses_dated_by_longitude_are_stale_in_samoa_but_not_in_american_samoa(
    tmp_path, cli, monkeypatch, longitude, is_stale, date
):
    file = configure(tmp_path, latitude=-14.0, longitude=longitude)
    noon = times.parse_time("2025-06-01T23:00Z")
    with monkeypatch.context() as patch:
        patch.setattr(civil_date, "_ACROSS_THE_DATE_LINE", ())
        with filling(file) as opened:
            put_means(opened, "roof", "uver_global", [noon, noon + MINUTE], [0.2, 0.21], interval=MINUTE)
    for source in (file, tmp_path / "data" / "station.db"):
        assert ("date line" in warned_by(source, "sql", "SELECT date FROM uv_days")) == is_stale
    assert len(stale(file)) == is_stale
    follow_the_advice(cli, file)
    with open_database(load_config(file)) as database:
        assert query(database, "SELECT date FROM uv_days") == [(date,)]


def test_a_warning_points_at_the_callers_line_so_that_each_line_gets_its_own(file):
    edit(file, added="[qc]\nsolar_constant = 1365\n")
    with skystation.open(file) as station, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", StaleResultWarning)
        station.irradiance()
        station.uv()
        station.measurements()
    assert [one.filename for one in caught] == [__file__] * 3
