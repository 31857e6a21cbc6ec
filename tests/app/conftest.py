import pytest

from brainswitch.hil.world import World


@pytest.fixture
def world():
    with World() as world:
        yield world
