import re

from skystation.quantities import UNITS
from tests.manual.reader import ROOT


def test_every_quantity_is_listed_with_its_unit():
    glossary = (ROOT / "docs" / "glossary.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \|([^|]*)\|", glossary, re.M)
    assert {name: unit.strip() for name, unit in rows} == UNITS
