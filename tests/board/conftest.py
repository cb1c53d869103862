import pytest

from smeltsched.board.demo import simulated_shift
from tests.board.shifts import Supervisor, at, copy_of


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """The demo's shift, with its history up to 20:00."""
    simulated_shift(folder := tmp_path_factory.mktemp("shift"), at("20:00"))
    return folder


@pytest.fixture
def ann(simulated, tmp_path):
    """A supervisor whose board has a historian."""
    return Supervisor(copy_of(simulated, tmp_path))


@pytest.fixture
def bob(simulated, tmp_path):
    """A supervisor whose board has none."""
    return Supervisor(copy_of(simulated, tmp_path, historian=False), "Bob")
