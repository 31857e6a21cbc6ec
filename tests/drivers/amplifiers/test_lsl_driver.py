import json

import pytest
from pydantic import ValidationError

from brainswitch.drivers.amplifiers.lsl import LslSettings
from tests.netns import run_isolated


def test_streams_are_found_described_read_and_missed():
    seen = json.loads(run_isolated(["-m", "tests.drivers.amplifiers.lsl_scenes"]))
    assert seen["cap"] == [500, ["C3", "C4"], [1, 1000], [[0, 2], [3, 5]]]
    assert seen["bare"] == [500, ["1", "2", "3"], [1000] * 3, [[0, 1, 2], [3, 4, 5]]]
    for scene, words in [
        ("absent", "InputError: No LSL stream matched"),
        ("several", "InputError: Several"),
        ("markers", "is not a signal"),
        ("unitless", "states no unit"),
        ("cap ends", 'LinkLostError: LSL stream "cap" sends values that are not numbers'),
        ("bare ends", "LinkLostError: Lost"),
    ]:
        assert words in seen[scene]


@pytest.mark.parametrize("settings", [{}, {"name": "cap", "unit": "furlongs"}, {"type": "EEG", "channels": []}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValidationError):
        LslSettings(**settings)
