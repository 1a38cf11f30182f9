"""The job table, a transaction at a time."""

from skystation.storage import jobs


def add(opened, *new, priority=jobs.LIVE):
    with opened.database.write() as connection:
        jobs.enqueue(connection, new, priority)


def claim(opened, owner="one"):
    with opened.database.write() as connection:
        return jobs.claim(connection, owner)
