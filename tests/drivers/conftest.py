import pytest

from tests.drivers.roof import Roof


@pytest.fixture
def roof(tmp_path):
    roof = Roof(tmp_path)
    yield roof
    roof.stop()
