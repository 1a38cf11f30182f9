import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from skystation.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of real measurements and other programs' results, which are not ours to ship."""
    folder = os.environ.get("SKYSTATION_REFERENCE_DATA")
    if not folder:
        pytest.skip("SKYSTATION_REFERENCE_DATA does not name the folder of reference measurements")
    return Path(folder).resolve()


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs a skystation command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return run
