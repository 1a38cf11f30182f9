from contextlib import ExitStack
from itertools import count

import pytest

from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.workers.job import Bench
from tests.stations import write_station


@pytest.fixture
def station(tmp_path):
    """Makes empty stations on SQLite, each with some more lines of configuration."""
    numbers = count()
    with ExitStack() as stack:

        def make(text="", **site):
            config = load_config(write_station(tmp_path / str(next(numbers)), text, **site))
            return Bench(config, stack.enter_context(open_database(config)))

        yield make
