import threading

import pytest

from skystation import times
from skystation.errors import InputError
from skystation.records import Event
from skystation.results.job import Outcome, Replace
from skystation.storage import jobs
from skystation.storage.jobs import NewJob
from skystation.workers import runner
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


def test_equal_waiting_jobs_become_one_but_a_running_one_is_followed_by_another(opened):
    add(opened, NewJob("a", 0, 10))
    add(opened, NewJob("a", 0, 10))
    first = claim(opened)
    add(opened, NewJob("a", 0, 10))
    assert claim(opened, "two") is None, "it must wait for the one that read the older data"
    with opened.database.write() as connection:
        assert jobs.finish(connection, first)
    assert claim(opened, "two").id != first.id


def test_live_jobs_go_ahead_of_bulk_ones(opened):
    add(opened, NewJob("old", 0, 10), priority=jobs.BULK)
    add(opened, NewJob("new", 0, 10))
    assert [claim(opened).kind, claim(opened).kind] == ["new", "old"]


def test_a_job_is_taken_over_when_its_lease_ends_and_the_first_result_is_refused(opened, clock):
    add(opened, NewJob("a", 0, 10))
    slow = claim(opened)
    clock[0] += jobs.LEASE - 1
    assert claim(opened, "two") is None
    clock[0] += 1
    second = claim(opened, "two")
    with opened.database.write() as connection:
        assert (jobs.finish(connection, slow), jobs.finish(connection, second)) == (False, True)


def test_jobs_and_leases_dated_by_a_clock_that_was_ahead_do_not_wait_for_it(opened, clock):
    add(opened, NewJob("leased", 0, 10), NewJob("waiting", 0, 10, delay=5000))
    claim(opened)
    clock[0] -= 365 * times.DAY
    assert [claim(opened).kind, claim(opened).kind] == ["leased", "waiting"]


def test_a_job_that_kills_its_workers_is_set_aside(opened, clock):
    add(opened, NewJob("poison", 0, 10))
    for _ in range(jobs.MAX_ATTEMPTS):
        assert claim(opened)
        clock[0] += jobs.LEASE
    assert claim(opened) is None
    assert query(opened.database, "SELECT state, error FROM jobs") == [
        ("failed", "its worker stopped answering")
    ]


def test_failures_are_retried_and_a_hopeless_job_does_not_block_the_rest(opened, monkeypatch):
    calls = []

    def handle(job, opened):
        calls.append(job.kind)
        if job.kind == "hopeless":
            raise InputError("the frame is corrupt")
        if job.kind == "buggy" or (job.kind == "flaky" and job.attempts < 3):
            raise KeyError("x")
        return Outcome()

    handling(monkeypatch, handle)
    add(opened, *(NewJob(kind, 0, 10) for kind in ("hopeless", "buggy", "flaky", "good")))
    work_off(opened)
    assert {kind: calls.count(kind) for kind in calls} == {"hopeless": 1, "buggy": 6, "flaky": 3, "good": 1}
    assert query(opened.database, "SELECT kind, state, error FROM jobs ORDER BY kind") == [
        ("buggy", "failed", "KeyError: 'x'"),
        ("hopeless", "failed", "the frame is corrupt"),
    ]
    assert query(opened.database, "SELECT count(*) FROM events WHERE kind = 'job-set-aside'") == [(2,)]


def test_running_a_job_twice_changes_nothing(opened, monkeypatch):
    row = {"time": 5, "instrument": "camera", "problem": ""}
    outcome = Outcome([Replace("merges", 0, 10, [row])], events=[Event(5, "info", "", "note", "once")])
    handling(monkeypatch, lambda job, opened: outcome)
    for _ in range(2):
        add(opened, NewJob("a", 0, 10))
        assert work_off(opened) == 1
    assert query(opened.database, "SELECT (SELECT count(*) FROM merges), (SELECT count(*) FROM events)") == [
        (1, 1)
    ]


def test_a_job_past_its_deadline_counts_as_failed_and_its_result_is_dropped(opened, monkeypatch):
    overran = threading.Event()
    handling(
        monkeypatch,
        lambda job, opened: overran.wait(60) and Outcome(events=[Event(0, "info", "", "x", "late")]),
    )
    object.__setattr__(opened.config, "workers", opened.config.workers.model_copy(update={"deadline": 10}))
    add(opened, NewJob("a", 0, 10))
    Worker(opened, on_overrun=overran.set).step()
    assert query(opened.database, "SELECT state, error FROM jobs") == [
        ("retry", "it ran past workers.deadline, 10 ms")
    ]
    assert query(opened.database, "SELECT * FROM events") == []


def test_workers_side_by_side_run_each_job_once(opened, monkeypatch):
    done = []
    handling(monkeypatch, lambda job, opened: done.append(job.start) or Outcome())
    add(opened, *(NewJob("a", n, n + 1) for n in range(40)))
    threads = [threading.Thread(target=work_off, args=[opened]) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(done) == list(range(40))
