import pytest


@pytest.fixture
def long(request):
    """Whether to run at full length, as ``make faults`` does. The faults' timing is random even when seeded."""
    return request.config.getoption("--long")
