import threading

import pytest

from skystation import times
from skystation.errors import InputError
from skystation.records import Event
from skystation.storage import jobs
from skystation.storage.jobs import NewJob
from skystation.workers import runner
from skystation.workers.job import Outcome, Replace
from skystation.workers.runner import Worker, work_off
from tests.queues import add, claim
from tests.stations import query


@pytest.fixture
def clock(monkeypatch):
    now = [times.parse_time("2025-06-21T12:00Z")]
    monkeypatch.setattr(jobs, "_clock", lambda connection: now[0])
    return now


def handling(monkeypatch, handler):
    monkeypatch.setattr(runner, "handler_for", lambda kind: handler)


def test_equal_waiting_jobs_become_one_but_a_running_one_is_followed_by_another(bench):
    add(bench, NewJob("a", 0, 10))
    add(bench, NewJob("a", 0, 10))
    first = claim(bench)
    add(bench, NewJob("a", 0, 10))
    assert claim(bench, "two") is None, "it must wait for the one that read the older data"
    with bench.database.write() as connection:
        assert jobs.finish(connection, first)
    assert claim(bench, "two").id != first.id


def test_live_jobs_go_ahead_of_bulk_ones(bench):
    add(bench, NewJob("old", 0, 10), priority=jobs.BULK)
    add(bench, NewJob("new", 0, 10))
    assert [claim(bench).kind, claim(bench).kind] == ["new", "old"]


def test_a_job_is_taken_over_when_its_lease_ends_and_the_first_result_is_refused(bench, clock):
    add(bench, NewJob("a", 0, 10))
    slow = claim(bench)
    clock[0] += jobs.LEASE - 1
    assert claim(bench, "two") is None
    clock[0] += 1
    second = claim(bench, "two")
    with bench.database.write() as connection:
        assert (jobs.finish(connection, slow), jobs.finish(connection, second)) == (False, True)


def test_jobs_and_leases_dated_by_a_clock_that_was_ahead_do_not_wait_for_it(bench, clock):
    add(bench, NewJob("leased", 0, 10), NewJob("waiting", 0, 10, delay=5000))
    claim(bench)
    clock[0] -= 365 * times.DAY
    assert [claim(bench).kind, claim(bench).kind] == ["leased", "waiting"]


def test_a_job_that_kills_its_workers_is_set_aside(bench, clock):
    add(bench, NewJob("poison", 0, 10))
    for _ in range(jobs.MAX_ATTEMPTS):
        assert claim(bench)
        clock[0] += jobs.LEASE
    assert claim(bench) is None
    assert query(bench.database, "SELECT state, error FROM jobs") == [
        ("failed", "its worker stopped answering")
    ]


def test_failures_are_retried_and_a_hopeless_job_does_not_block_the_rest(bench, monkeypatch):
    calls = []

    def handle(job, bench):
        calls.append(job.kind)
        if job.kind == "hopeless":
            raise InputError("the frame is corrupt")
        if job.kind == "buggy" or (job.kind == "flaky" and job.attempts < 3):
            raise KeyError("x")
        return Outcome()

    handling(monkeypatch, handle)
    add(bench, *(NewJob(kind, 0, 10) for kind in ("hopeless", "buggy", "flaky", "good")))
    work_off(bench)
    assert {kind: calls.count(kind) for kind in calls} == {"hopeless": 1, "buggy": 6, "flaky": 3, "good": 1}
    assert query(bench.database, "SELECT kind, state, error FROM jobs ORDER BY kind") == [
        ("buggy", "failed", "KeyError: 'x'"),
        ("hopeless", "failed", "the frame is corrupt"),
    ]
    assert query(bench.database, "SELECT count(*) FROM events WHERE kind = 'job-set-aside'") == [(2,)]


def test_running_a_job_twice_changes_nothing(bench, monkeypatch):
    row = {"time": 5, "instrument": "camera", "problem": ""}
    outcome = Outcome([Replace("merges", 0, 10, [row])], events=[Event(5, "info", "", "note", "once")])
    handling(monkeypatch, lambda job, bench: outcome)
    for _ in range(2):
        add(bench, NewJob("a", 0, 10))
        assert work_off(bench) == 1
    assert query(bench.database, "SELECT (SELECT count(*) FROM merges), (SELECT count(*) FROM events)") == [
        (1, 1)
    ]


def test_a_job_past_its_deadline_counts_as_failed_and_its_result_is_dropped(bench, monkeypatch):
    overran = threading.Event()
    handling(
        monkeypatch,
        lambda job, bench: overran.wait(60) and Outcome(events=[Event(0, "info", "", "x", "late")]),
    )
    object.__setattr__(bench.config, "workers", bench.config.workers.model_copy(update={"deadline": 10}))
    add(bench, NewJob("a", 0, 10))
    Worker(bench, on_overrun=overran.set).step()
    assert query(bench.database, "SELECT state, error FROM jobs") == [
        ("retry", "it ran past workers.deadline, 10 ms")
    ]
    assert query(bench.database, "SELECT * FROM events") == []


def test_workers_side_by_side_run_each_job_once(bench, monkeypatch):
    done = []
    handling(monkeypatch, lambda job, bench: done.append(job.start) or Outcome())
    add(bench, *(NewJob("a", n, n + 1) for n in range(40)))
    threads = [threading.Thread(target=work_off, args=[bench]) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(done) == list(range(40))
