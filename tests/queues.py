"""The job table, a transaction at a time."""

from skystation.storage import jobs


def add(bench, *new, priority=jobs.LIVE):
    with bench.database.write() as connection:
        jobs.enqueue(connection, new, priority)


def claim(bench, owner="one"):
    with bench.database.write() as connection:
        return jobs.claim(connection, owner)
