"""Sums up each SQL view of a SQLite file, so that two states of one station can be compared."""

import hashlib
import sqlite3
from contextlib import closing


def summary(file, like=None):
    """By view: its columns, its number of rows, and a digest of them. `like` limits views and columns to its own."""
    with closing(sqlite3.connect(file)) as connection:
        if like is None:
            views = connection.execute(
                "SELECT name FROM sqlite_master WHERE type = 'view' ORDER BY 1"
            ).fetchall()
            like = {
                view: {
                    "columns": [
                        column[0] for column in connection.execute(f"SELECT * FROM {view}").description
                    ]
                }
                for (view,) in views
            }
        found = {}
        for view, expected in like.items():
            columns = ", ".join(f'"{column}"' for column in expected["columns"])
            rows = sorted(map(repr, connection.execute(f"SELECT {columns} FROM {view}")))
            digest = hashlib.sha256("\n".join(rows).encode()).hexdigest()[:16]
            found[view] = {"columns": expected["columns"], "rows": len(rows), "digest": digest}
    return found
