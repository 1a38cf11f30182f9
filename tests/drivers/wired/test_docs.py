"""The manual's examples are run as they stand."""

import re
import sys
import tomllib
import typing
from pathlib import Path

import pytest

from skystation.config.load import load_config
from skystation.drivers.base import NoAnswer
from skystation.records import Flag
from skystation.simulator.wire import Fault
from tests.drivers.wired.rig import fails, raws, samples

DOCS = Path(__file__).parents[3] / "docs"
SITE = "[site]\nlatitude = 39.5\nlongitude = -0.4\n"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def configured(directory, tables):
    (directory / "station.toml").write_text(SITE + "\n".join(tables))
    return load_config(directory / "station.toml").instruments


def test_the_examples_make_one_station_and_every_key_is_explained(tmp_path):
    text = (DOCS / "instruments.md").read_text()
    instruments = configured(tmp_path, blocks("instruments.md", "toml"))
    assert {settings.driver for settings in instruments} == set(
        re.findall(r"^\| \[`(.*?)`\]", text, re.MULTILINE)
    )
    for settings in instruments:
        keys = dict(type(settings).model_fields)
        if "channel" in keys:
            keys |= typing.get_args(keys.pop("channel").annotation)[0].model_fields
        assert [key for key in keys if not re.search(rf"`{key}\b|^{key} =", text, re.MULTILINE)] == []


@pytest.fixture
def installed_example(tmp_path, monkeypatch):
    """The example package, laid out as an installer leaves it."""
    project = tomllib.loads(blocks("drivers.md", "toml")[0])["project"]
    (tmp_path / "acme_thermometer.py").write_text(blocks("drivers.md", "python")[0])
    metadata = tmp_path / "acme_thermometer-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1.0\n")
    ((group, entries),) = project["entry-points"].items()
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("acme_thermometer", None)


def test_the_example_driver_runs_through_its_entry_point(installed_example, station, tmp_path):
    source, simulator = blocks("drivers.md", "python")
    packaging, table = blocks("drivers.md", "toml")
    assert len((source + packaging).splitlines()) < 50
    namespace = {}
    exec(simulator, namespace)
    thermometer = namespace["SimulatedThermometer"]()
    wire = station.wire(thermometer)
    (settings,) = configured(tmp_path, [table])
    driver = station.driver(settings.driver, wire)
    assert driver.open() == "ACME T1"
    assert raws(driver) == {"temp_air": 21.5}
    wire.inject(Fault.LATE)
    fails(driver, NoAnswer)
    thermometer.celsius = 70
    sample = samples(driver)["temp_air"]
    assert (sample.raw, sample.flags) == (70, Flag.OVER_RANGE)
