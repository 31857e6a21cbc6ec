import pytest

from brainswitch.hil.world import World


@pytest.fixture
def world():
    """In real time, since other people's clients know no clock but the system's."""
    with World() as world, world.in_real_time():
        yield world
