import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def test_every_test_that_the_manual_names_exists():
    named = re.findall(
        r"\[(\w+)\]\((\.\./tests/\S+?\.py)\)", (DOCS / "reliability.md").read_text(encoding="utf-8")
    )
    assert len(named) >= 29
    assert [
        name for name, file in named if f"def test_{name}(" not in (DOCS / file).read_text(encoding="utf-8")
    ] == []
