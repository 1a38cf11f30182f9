import pytest

from skystation.operations.reprocess import queue_reprocessing
from skystation.storage import jobs
from skystation.workers.runner import work_off
from tests.scale.rig import Rig, results


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        yield rig


@pytest.fixture
def server(postgres):
    """The [storage] table of a station with an empty PostgreSQL database."""
    return f'[storage]\nurl = "{postgres.new_database()}"\n'


@pytest.fixture(scope="session")
def expected(tmp_path_factory):
    """The results that one process gives for the rig's station."""
    with Rig(tmp_path_factory.mktemp("alone")) as rig:
        bench = rig.station("")
        queue_reprocessing(bench)
        work_off(bench, jobs.BULK)
        found = results(bench)
    assert [name for name, rows in found.items() if not rows] == []
    return found
