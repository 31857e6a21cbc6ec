import pytest

from brainswitch.core.errors import InputError
from brainswitch.drivers import registry
from brainswitch.drivers.amplifiers.base import Amplifier
from brainswitch.drivers.boards.base import Board


def test_every_driver_loads_and_describes_its_settings():
    drivers = [(registry.amplifier_driver(name), Amplifier) for name in registry.amplifier_names()]
    drivers += [(registry.board_driver(name), Board) for name in registry.board_names()]
    assert len(drivers) >= 5
    for driver, contract in drivers:
        assert issubclass(driver, contract)
        assert all(field.description for field in driver.settings_type.model_fields.values())


def test_an_unknown_driver_gets_the_nearest_name():
    with pytest.raises(InputError, match='Did you mean "cyton"'):
        registry.amplifier_driver("cython")
    with pytest.raises(InputError, match='Did you mean "firmata"'):
        registry.board_driver("fermata")
