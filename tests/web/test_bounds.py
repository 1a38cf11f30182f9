import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from types import SimpleNamespace

import pytest
import sqlalchemy as sa

from skystation.errors import StorageError
from skystation.web import day, limits, station
from tests.web.rig import client, configure


@pytest.fixture
def page(tmp_path):
    return client(configure(tmp_path))


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ("/api/days/yesterday", "date: write it as 2026-03-01"),
        ("/api/days/2026-02-30", "date: write it as"),
        ("/api/days/20260301", "date: write it as"),
        ("/api/days/9999-12-31", "in the years 1801 to 8999"),
        ("/api/calendar/2026-13", "month: write it as 2026-03"),
        ("/api/calendar/2026-03-01", "month: write it as"),
        ("/api/sky?time=2026-03-01", "instrument: Field required"),
        ("/api/sky?instrument=&time=2026-03-01", "instrument: String should have at least 1"),
        ("/api/sky?instrument=a%00&time=2026-03-01", "instrument: String should match"),
        ("/api/image?instrument=a&time=noon", "time: 'noon' is not a time"),
        ("/api/image?instrument=a&time=2026-03-01T12:00+01:00", "+ is written %2B"),
        ("/api/download?start=2026-03-01", "end: Field required"),
        ("/api/download?start=2026-03-02&end=2026-03-01", "end: it must be later than start"),
        ("/api/download?start=2026-01-01&end=2026-03-01", "at most 32 days"),
        ("/api/download?start=2026-03-01&end=2026-03-02&format=xlsx", "format: Input should be 'csv'"),
        ("/api/download?start=2026-03-01&end=2026-03-02&table=jobs", "table: Input should be 'measurements'"),
    ],
)
def test_a_bad_parameter_is_named(page, route, words):
    reply = page.get(route)
    assert reply.status_code == 422
    assert words in reply.json()["detail"]


def test_the_page_is_read_only_and_every_reply_is_confined(page):
    replies = [
        page.get(path)
        for path in ("/", "/docs", "/static/main.js", "/api/health", "/nothing", "/static/%2e%2e/app.py")
    ]
    replies += [page.request(method, "/api/health") for method in ("POST", "PUT", "DELETE")]
    assert [reply.status_code for reply in replies] == [200] * 4 + [404] * 2 + [405] * 3
    for reply in replies:
        policy = reply.headers["content-security-policy"]
        assert policy.startswith("default-src 'none'; script-src 'self';")
        assert "unsafe" not in policy
        assert reply.headers["x-content-type-options"] == "nosniff"


@pytest.mark.parametrize(
    ("allowed", "host", "status"),
    [
        ((), "localhost:8145", 200),
        ((), "127.0.0.1:9", 200),
        ((), "[::1]:8145", 200),
        ((), "roof.example", 400),
        ((), "localhost.example", 400),
        ((), "[", 400),
        (["Roof.example"], "roof.example:443", 200),
        (["roof.example"], "other.example", 400),
        (None, "other.example", 200),
    ],
)
def test_the_host_header_is_checked(tmp_path, allowed, host, status):
    assert client(configure(tmp_path), hosts=allowed).get("/", headers={"host": host}).status_code == status


def test_every_json_reply_has_a_type(page):
    described = page.get("/openapi.json").json()
    kinds = {
        (path, code): reply["content"]["application/json"]["schema"]["$ref"].split("/")[-1]
        for path, methods in described["paths"].items()
        for code, reply in methods["get"]["responses"].items()
        if "application/json" in reply["content"]
    }
    assert {kind for (_, code), kind in kinds.items() if code != "200"} == {"Problem"}
    assert {kind for (_, code), kind in kinds.items() if code == "200"} == {
        "Health",
        "Overview",
        "Day",
        "Calendar",
        "Patches",
    }


def test_a_crowd_is_turned_away_while_health_still_answers(page, monkeypatch):
    release, working = threading.Event(), []

    def slow(*arguments):
        working.append(arguments)
        release.wait(60)
        raise station.NoData("done")

    monkeypatch.setattr(day, "read_day", slow)
    with page, ThreadPoolExecutor(35) as visitors:
        asked = [visitors.submit(page.get, "/api/days/2026-03-01") for _ in range(35)]
        refused = next(as_completed(asked)).result()
        health, at_once = page.get("/api/health"), len(working)
        release.set()
        statuses = sorted(one.result().status_code for one in asked)
    assert (refused.status_code, refused.headers["retry-after"], health.status_code) == (503, "5", 200)
    assert at_once <= 2
    assert statuses == [404] * 34 + [503]


def test_a_read_that_takes_too_long_is_given_up(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(station, "LONGEST_READ", 0.05)
    endless = sa.text("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) FROM n")
    with (
        pytest.raises(StorageError, match="did not answer in"),
        station.ServedStation(tmp_path / "station.toml").read() as scope,
    ):
        scope.connection.execute(endless)


def test_the_page_cannot_write(opened, tmp_path):
    with (
        pytest.raises(StorageError, match=r"read-?only"),
        station.ServedStation(tmp_path / "station.toml").read() as scope,
    ):
        scope.connection.execute(sa.text("DELETE FROM notes"))


def test_a_cache_forgets_the_least_used_and_the_expired_and_keeps_slow_replies_longer(monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(limits, "time", clock)
    cache = limits.Cache(size=2, seconds=1)
    assert [cache.get(key, lambda n=n: n) for n, key in enumerate("abacab")] == [0, 1, 0, 3, 0, 5]

    def slow():
        clock.now += 5
        return clock.now

    answers = []
    for clock.now in (1, 16, 17):
        answers.append(cache.get("a", slow))
    assert answers == [6, 6, 22]
