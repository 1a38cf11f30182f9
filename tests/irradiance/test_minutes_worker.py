import numpy as np
import pytest

from skystation.processing.quality.flags import names
from skystation.records import Flag, Scan
from skystation.storage.jobs import NewJob, enqueue
from skystation.storage.schema.core import notes
from skystation.storage.store import store
from skystation.times import DAY, HOUR, MINUTE, SECOND
from skystation.workers.job import Bench, Job
from skystation.workers.minutes import handle
from skystation.workers.runner import apply, work_off
from tests.irradiance.skies import JUNE, clear_sky, minutes, put
from tests.stations import query

NOON = JUNE + 12 * HOUR


def run(bench, start, stop):
    """Run one minutes job and those that it raises for its neighbours. Returns the other jobs."""
    outcome = handle(Job("minutes", start, stop), bench)
    jobs, outcome.jobs = outcome.jobs, []
    with bench.database.write() as connection:
        apply(connection, outcome)
    for job in jobs:
        if job.kind == "minutes":
            run(bench, job.start, job.stop)
    return [job for job in jobs if job.kind != "minutes"]


def failures(bench, quantity, instrument=None):
    sql = "SELECT instrument, failed_tests FROM minutes WHERE quantity = :q ORDER BY time"
    return [tests for name, tests in query(bench.database, sql, q=quantity) if instrument in (None, name)]


def components(time):
    return {q: value for q, value in clear_sky(time).items() if q in ("ghi", "dni", "dhi")}


def test_statistics_of_a_minute_leave_out_flagged_samples(bench):
    flags = [0, Flag.CLOCK_UNSYNCHRONISED, 0, Flag.TURNING, Flag.FAULT, 0]
    time = NOON + SECOND * np.array([0, 1, 59, 30, 31, 60])
    put(bench, "global", time, {"ghi": [500, 510, 520, 9, 9, 400], "status": 0}, 0, flags=flags)
    work_off(bench)
    sql = "SELECT quantity, mean, min, max, std, count, qc, seconds, flags FROM minutes ORDER BY time"
    assert query(bench.database, sql) == [
        ("ghi", 510, 500, 520, pytest.approx((200 / 3) ** 0.5), 3, "passed", 60, 8),
        ("ghi", 400, 400, 400, 0, 1, "passed", 60, 0),
    ]
    assert query(bench.database, "SELECT mean FROM minutes WHERE time = '2025-06-21 12:01:00'") == [(400,)]


def test_flagged_samples_warn_without_making_an_untested_value_pass(station):
    bench = station()
    put(
        bench,
        "a",
        [NOON, NOON + MINUTE],
        {"ghi": 800, "temp_air": 20},
        flags=[Flag.CLOCK_UNSYNCHRONISED, Flag.DOUBTFUL],
    )
    run(bench, NOON, NOON + HOUR)
    assert query(bench.database, "SELECT qc, warnings FROM minutes ORDER BY time, quantity") == [
        (qc, warning) for warning in ("clock_unsynchronised", "doubtful") for qc in ("passed", "untested")
    ]


def test_planes_directions_and_long_means_are_kept_apart(bench):
    put(bench, "uv", [NOON], {"uver_tilted": 0.1}, 0, (40, 0))
    put(bench, "uv", [NOON + 40 * SECOND], {"uver_tilted": 0.2}, 0, (40, 180))
    put(bench, "vane", [NOON, NOON + SECOND], {"wind_direction": [350, 20]}, 0)
    put(bench, "old", [NOON + 30 * MINUTE], {"ghi": 700}, HOUR)
    work_off(bench)
    sql = "SELECT instrument, azimuth, mean, std, seconds, qc FROM minutes ORDER BY instrument, azimuth"
    assert query(bench.database, sql) == [
        ("old", None, 700, None, 3600, "passed"),
        ("uv", 0, 0.1, 0, 60, "passed"),
        ("uv", 180, 0.2, 0, 60, "passed"),
        ("vane", None, 5, 15, 60, "untested"),
    ]


def test_a_failure_is_named_and_leaves_the_value_alone(bench):
    put(bench, "file", [NOON, JUNE], {"ghi": [2500, -3]})
    run(bench, JUNE, JUNE + DAY)
    assert query(bench.database, "SELECT mean, qc, failed_tests, warnings FROM minutes ORDER BY time") == [
        (-3, "passed", "", "ghi_rare_limits"),
        (2500, "failed", "ghi_physical_limits", "ghi_rare_limits ghi_clear_sky k_global_max"),
    ]
    sql = "SELECT test, outcome, only_warns FROM qc_tests WHERE time = '2025-06-21 00:00:00' ORDER BY test"
    assert query(bench.database, sql) == [
        ("ghi_physical_limits", "passed", 0),
        ("ghi_rare_limits", "failed", 1),
    ]
    sql = "SELECT DISTINCT m.name, m.version FROM minutes JOIN methods m ON m.id = method"
    assert query(bench.database, sql) == [("minutes", 1)]


def test_the_view_names_every_bit_as_the_code_does(station):
    bench = station()
    put(bench, "file", minutes(NOON)[:23], {"temp_air": 20})
    run(bench, NOON, NOON + HOUR)
    with bench.database.write() as connection:
        connection.exec_driver_sql(f"UPDATE minute_stats SET failed = 1 << ((time - {NOON}) / 60000)")
    assert failures(bench, "temp_air") == names(-1)


def test_a_late_component_brings_closure_to_the_others(station):
    bench, sky = station(), components(np.array([NOON]))
    put(bench, "file", [NOON], {"ghi": sky["ghi"], "dhi": sky["dhi"]})
    work_off(bench)
    assert failures(bench, "ghi") == [""]
    put(bench, "file", [NOON], {"dni": sky["dni"] / 2})
    work_off(bench)
    assert [failures(bench, quantity) for quantity in sky] == [["closure"]] * 3


def sensors(**quantities):
    table = '[[instrument]]\nname = "{}"\ndriver = "kipp-zonen-smart"\nport = "/dev/null"\nunit = {}\nquantity = "{}"\n'
    return "".join(table.format(name, unit, q) for unit, (name, q) in enumerate(quantities.items(), 1))


def test_a_spare_sensor_is_judged_by_the_first_ones_and_does_not_accuse_them(station):
    bench, sky = station(sensors(g="ghi", spare="ghi", b="dni", d="dhi")), components(np.array([NOON]))
    for name, quantity, factor in (("spare", "ghi", 0.85), ("g", "ghi", 1), ("b", "dni", 1), ("d", "dhi", 1)):
        put(bench, name, [NOON], {quantity: sky[quantity] * factor}, 0)
    put(bench, "import", [NOON], {"ghi": sky["ghi"] / 2})
    run(bench, NOON, NOON + MINUTE)
    failed = dict(query(bench.database, "SELECT instrument, failed_tests FROM minutes"))
    assert failed == {"g": "", "b": "", "d": "", "spare": "closure k_beam_vs_global", "import": ""}


def test_settings_join_imports_and_a_misspelt_name_is_reported(station):
    bench = station('[[qc.together]]\nghi = "a"\ndni = "b"\ndhi = "b"\nuver_global = "nobody"\n')
    sky = components(np.array([NOON]))
    put(bench, "a", [NOON], {"ghi": sky.pop("ghi") * 1.1})
    put(bench, "b", [NOON], sky)
    run(bench, NOON, NOON + MINUTE)
    assert failures(bench, "ghi") == failures(bench, "dni") == ["closure"]
    assert '"nobody"' in query(bench.database, "SELECT message FROM events WHERE kind = 'qc-settings'")[0][0]


def test_a_bad_period_fails_its_own_instrument_only(station):
    bench, time = station(sensors(g="ghi", b="dni", d="dhi")), minutes(NOON)[:4]
    sky = components(time)
    sky["dni"][1:3] /= 2
    for name, quantity in (("g", "ghi"), ("b", "dni"), ("d", "dhi")):
        put(bench, name, time, {quantity: sky[quantity]}, 0)
    note = {"kind": "bad", "text": "cleaning", "author": "", "created": 0, "withdrawn": None}
    with bench.database.write() as connection:
        period = {"time": NOON + 90 * SECOND, "stop": NOON + 3 * MINUTE, "instrument": "b"}
        withdrawn = {"time": NOON, "stop": None, "instrument": "", "withdrawn": 1}
        connection.execute(notes.insert(), [note | period, note | withdrawn])
    run(bench, NOON, NOON + HOUR)
    assert failures(bench, "dni") == ["", "closure log_book", "closure log_book", ""]
    assert failures(bench, "ghi") == [""] * 4


def test_a_sensor_that_sticks_minute_by_minute_fails_from_the_start_of_the_run(station):
    bench, time = station(), minutes(NOON)[:33]
    for moment, value in zip(time, [801, *[800.5] * 31, 802], strict=True):
        put(bench, "g", [moment], {"ghi": value}, 0)
        run(bench, moment, moment + MINUTE)
    assert failures(bench, "ghi") == ["", *["stuck"] * 31, ""]
    put(bench, "g", [time[15] + SECOND], {"ghi": 790}, 0)
    run(bench, time[15], time[16])
    assert failures(bench, "ghi") == [""] * 33


@pytest.mark.parametrize("order", [1, -1])
def test_a_run_across_two_imports_is_found_in_either_order(station, order):
    bench, time = station(), minutes(NOON - 2 * HOUR)[:240]
    ghi = clear_sky(time)["ghi"]
    ghi[100:140] = ghi[100]
    for half in [slice(0, 120), slice(120, 240)][::order]:
        put(bench, "file", time[half], {"ghi": ghi[half]})
        run(bench, time[half][0], time[half][-1] + MINUTE)
    assert failures(bench, "ghi") == [""] * 100 + ["stuck"] * 40 + [""] * 100


def test_minutes_whose_samples_lose_their_time_are_removed(station):
    bench = station()
    put(bench, "g", [NOON], {"ghi": 800}, 0)
    work_off(bench)
    with bench.database.write() as connection:
        connection.exec_driver_sql(f"UPDATE samples SET flags = {int(Flag.CLOCK_WRONG)}")
        enqueue(connection, [NewJob("minutes", NOON, NOON + HOUR)])
    work_off(bench)
    assert query(bench.database, "SELECT * FROM minutes") == []


def test_a_days_minutes_raise_the_same_delayed_jobs_and_one_for_a_scan(station):
    bench = station()
    put(bench, "g", minutes(NOON)[:10], {"ghi": 800, "dhi": 90}, 0)
    before = run(bench, NOON, NOON + MINUTE)
    with bench.database.write() as connection:
        store(connection, bench.config.site, [Scan("s", NOON, NOON + 270 * SECOND, [1.0] * 145, None)])
    span = (NOON + 4 * MINUTE, NOON + 5 * MINUTE)
    assert run(bench, *span) == [*before, NewJob("scans", *span)]
    assert {job.kind for job in before} == {"clock", "clear-minutes", "tilt"}
    assert all(job.delay >= 10 * MINUTE for job in before)


def test_warnings_can_be_made_to_fail(station):
    bench = station()
    put(bench, "file", [JUNE], {"ghi": -3})
    strict = bench.config.model_copy(update={"qc": bench.config.qc.model_copy(update={"warn_only": ()})})
    run(Bench(strict, bench.database), JUNE, JUNE + MINUTE)
    assert failures(bench, "ghi") == ["ghi_rare_limits"]
