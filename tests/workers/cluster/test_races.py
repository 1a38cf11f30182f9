"""Transactions of several workers, interleaved by hand."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from skystation import times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.results.job import OpenStation, Outcome, Replace
from skystation.storage import jobs, retention
from skystation.storage.jobs import NewJob
from skystation.workers import runner
from skystation.workers.lease_names import has_died, new_owner
from skystation.workers.runner import apply, settle, work_off
from tests.queues import add, claim
from tests.stations import eventually, query, write_station


@pytest.fixture
def shared(tmp_path, server):
    config = load_config(write_station(tmp_path, server))
    with open_database(config) as database:
        yield OpenStation(config, database)


@pytest.fixture
def clock(monkeypatch):
    now = [times.parse_time("2025-06-21T12:00Z")]
    monkeypatch.setattr(jobs, "_clock", lambda connection: now[0])
    return now


def merged(problem):
    return Outcome([Replace("merges", 0, 10, [{"time": 5, "instrument": "camera", "problem": problem}])])


def wait_for_a_lock(opened):
    waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"
    eventually(lambda: query(opened.database, waiting))


def test_a_live_job_that_comes_during_reprocessing_is_next(opened, monkeypatch):
    order = []

    def handle(job, opened):
        order.append((job.kind, job.start))
        if order[-1] == ("old", 1):
            add(opened, NewJob("new", 0, 1))
        return Outcome(jobs=[NewJob("follows", 0, 1)] if job.kind == "new" else [])

    monkeypatch.setattr(runner, "handler_for", lambda kind: handle)
    add(opened, *(NewJob("old", n, n + 1) for n in range(3)), priority=jobs.BULK)
    work_off(opened)
    assert order == [("old", 0), ("old", 1), ("new", 0), ("follows", 0), ("old", 2)]


def test_reprocessing_finishes_a_job_that_has_merged_with_a_live_one(opened, monkeypatch):
    monkeypatch.setattr(runner, "handler_for", lambda kind: lambda job, opened: Outcome())
    add(opened, NewJob("both", 0, 1, delay=times.HOUR), NewJob("live", 0, 1, delay=times.HOUR))
    add(opened, NewJob("both", 0, 1, delay=times.HOUR), priority=jobs.BULK)
    assert work_off(opened, jobs.BULK) == 1
    assert query(opened.database, "SELECT kind FROM jobs") == [("live",)]


def test_a_slow_worker_cannot_overwrite_the_newer_result_of_an_overlapping_job(opened, clock):
    add(opened, NewJob("a", 0, 20), priority=jobs.BULK)
    slow = claim(opened)
    add(opened, NewJob("a", 0, 10))
    clock[0] += jobs.LEASE
    settle(opened.database, claim(opened, "two"), merged("newer"))
    settle(opened.database, slow, merged("stale"))
    assert query(opened.database, "SELECT problem FROM merges") == [("newer",)]


def test_an_earlier_attempt_of_the_same_owner_is_refused(opened, clock):
    add(opened, NewJob("a", 0, 10))
    first = claim(opened)
    clock[0] += jobs.LEASE
    second = claim(opened)
    with opened.database.write() as connection:
        assert (jobs.finish(connection, first), jobs.finish(connection, second)) == (False, True)


def test_a_span_stays_taken_while_its_results_are_stored_even_past_the_lease(shared, clock):
    add(shared, NewJob("a", 0, 10), NewJob("a", 5, 15))
    first = claim(shared)
    clock[0] += jobs.LEASE
    with shared.database.write() as connection:
        assert jobs.finish(connection, first)
        assert claim(shared, "two") is None
    assert claim(shared, "two").start == 5


def test_short_spans_of_minutes_take_turns_with_their_neighbours(opened):
    starts = (0, times.MINUTE, 2 * times.DAY)
    add(opened, *(NewJob("minutes", start, start + times.MINUTE) for start in starts))
    assert [claim(opened).start, claim(opened).start, claim(opened)] == [0, 2 * times.DAY, None]


def test_a_batch_holds_no_jobs_that_clash_however_far_apart_in_the_queue(opened):
    add(opened, *(NewJob("a", 0, stop) for stop in range(1, 60)), NewJob("b", 0, 1), NewJob("c", 0, 1))
    with opened.database.write() as connection:
        assert [job.kind for job in jobs.claim_batch(connection, "one", lambda job: 0.4)] == ["a", "b"]


def test_a_worker_gives_way_to_records_that_lock_the_same_jobs_in_another_order(shared):
    early, late = NewJob("b", 0, 1), NewJob("b", 1, 2)
    add(shared, NewJob("a", 0, 1), early, late)
    job = claim(shared)
    with ThreadPoolExecutor() as pool, shared.database.write() as daemon:
        daemon.exec_driver_sql("SET LOCAL deadlock_timeout = '1min'")
        jobs.enqueue(daemon, [late])
        worker = pool.submit(settle, shared.database, job, Outcome(jobs=[early, late]))
        wait_for_a_lock(shared)
        jobs.enqueue(daemon, [early])
    worker.result()
    assert query(shared.database, "SELECT kind, state FROM jobs") == [("b", "pending")] * 2


def test_two_workers_may_both_be_the_first_to_use_a_method(shared):
    row = {"id": 7, "time": 0, "name": "minutes", "version": 1, "parameters": {}}
    outcome = Outcome([Replace("irradiance_methods", times.BEGINNING, times.END, [row], {"id": 7})])
    add(shared, NewJob("a", 0, 1))
    job = claim(shared)
    with ThreadPoolExecutor() as pool, shared.database.write() as first:
        apply(first, outcome)
        second = pool.submit(settle, shared.database, job, outcome)
        wait_for_a_lock(shared)
    second.result()
    assert query(shared.database, "SELECT * FROM jobs") == []


def test_only_a_process_of_this_host_that_has_ended_counts_as_dead():
    code = "from skystation.workers.lease_names import new_owner; print(new_owner(), end='')"
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    host, pid, _, token = ended.split(":")
    assert has_died(ended) and has_died(f"daemon:{ended}")
    assert not any(map(has_died, [new_owner(), f"{host}:{pid}:another:{token}", "someone"]))


def test_retention_spares_the_frames_of_any_waiting_job(rig, storage_table):
    opened = rig.station(storage_table)
    add(opened, NewJob("bracket", times.BEGINNING, times.END))
    work_off(opened)
    first, second, third, fourth = (
        time for (time,) in query(opened.database, "SELECT time FROM merges ORDER BY 1")
    )
    add(opened, NewJob("bracket", first, first + 1, "camera"))
    claim(opened)
    add(opened, NewJob("bracket", second, second + 1, "camera"), NewJob("bracket", third - 5, third + 5))
    retention.remove_frames(opened.database, opened.config.storage.images, "raw", times.END)
    assert query(opened.database, "SELECT DISTINCT time FROM frames WHERE removed IS NOT NULL") == [(fourth,)]
