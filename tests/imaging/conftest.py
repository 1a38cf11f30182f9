import pytest

from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.workers.job import Bench
from tests.stations import write_station

CAMERA = '[storage]\nreserve = "1MB"\n[[instrument]]\nname = "camera"\ndriver = "canon-eos"\ncircle = [250, 198, 190]\n'


@pytest.fixture
def bench(tmp_path):
    """A station, in `tmp_path/station/station.toml`, with the camera of `scenes`."""
    config = load_config(write_station(tmp_path / "station", CAMERA))
    with open_database(config) as database:
        yield Bench(config, database)
