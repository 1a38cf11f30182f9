"""Runs the manual's Python and SQL on a small station, and holds its schema to the database's."""

import re
import shlex
import shutil
from pathlib import Path
from textwrap import dedent

import pandas as pd
import psycopg
import pytest
import sqlalchemy as sa

import skystation
from skystation.config.load import load_config
from tests.recorded import record

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES.remove(ROOT / "docs" / "first-day.md")  # It makes its own station, in tests/manual.


def examples(page, language):
    return [
        dedent(code) for code in re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text(), re.S | re.M)
    ]


def pages_with(language):
    return pytest.mark.parametrize("page", [p for p in PAGES if examples(p, language)], ids=lambda p: p.name)


@pages_with("python")
def test_python(page, recorded, tmp_path, monkeypatch):
    """A page's examples run in order, as in one session. No table that they make may be empty."""
    monkeypatch.chdir(shutil.copytree(recorded.parent, tmp_path / "station"))
    names = {"__name__": "example"}
    for code in examples(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    frames = {name: value for name, value in names.items() if isinstance(value, pd.DataFrame | pd.Series)}
    assert [name for name, frame in frames.items() if not frame.notna().to_numpy().any()] == []
    if "station" in names:
        names["station"].close()


@pages_with("sql")
def test_sql(page, recorded):
    """An example that begins with ``-- PostgreSQL`` runs there alone, as the administrator, and is rolled back."""
    with skystation.open(recorded) as station:
        for code in examples(page, "sql"):
            if not code.startswith("-- PostgreSQL"):
                for statement in filter(str.strip, re.split(r";[ \t]*(?:--.*)?\n", code)):
                    found = station.sql(statement)
                    assert len(found.columns) > 0 and (len(found) > 0 or page.name != "database.md"), (
                        statement
                    )
            elif not station.database.path:
                with psycopg.connect(load_config(recorded).storage.location) as connection:
                    connection.execute(code)
                    connection.rollback()


def test_the_commands_on_exports_and_the_log_book(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(record(tmp_path).parent)
    monkeypatch.setattr(skystation.times, "now", iter(range(1_775_000_000_000, 2**62, 1000)).__next__)
    for line in "".join(examples(ROOT / "docs/export.md", "sh")).splitlines():
        result = cli(*shlex.split(line, comments=True)[1:])
        assert result.status == 0, (line, result.err)


def test_the_schema_is_all_there(recorded):
    text = (ROOT / "docs/database.md").read_text()
    views = dict(re.findall(r"^\| `(\w+)` \| [^|]+ \| `([\w, ]+)` \|$", text, re.M))
    with skystation.open(recorded) as station, station.database.read() as connection:
        schema = sa.inspect(connection)
        assert views == {
            name: ", ".join(column["name"] for column in schema.get_columns(name))
            for name in schema.get_view_names()
        }
        tables = [name for name in schema.get_table_names() if not name.endswith("_ticks")]
    assert [name for name in tables if f"`{name}`" not in text.partition("## Tables")[2]] == []
