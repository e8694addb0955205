import pytest
from driver_lab import Lab


@pytest.fixture
def lab():
    return Lab()
