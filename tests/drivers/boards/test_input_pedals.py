import numpy as np
import pytest
from pydantic import ValidationError

from brainswitch.core.errors import InputError
from brainswitch.drivers.amplifiers.base import AmplifierSettings, StreamInfo
from brainswitch.drivers.boards.input_pedals import InputPedals
from brainswitch.drivers.timeline import Block

STREAM = StreamInfo("amplifier", 1000, ("1",), (1.0,), digital_inputs=16)


def block(start, words, filled=False):
    return Block(start, np.zeros((len(words), 1), np.float32), np.array(words, np.uint16), filled)


@pytest.mark.parametrize("chunk", [1, 7, 400])
@pytest.mark.parametrize("active_high", [True, False])
def test_a_bouncing_press_counts_once_on_its_first_sample(chunk, active_high):
    words = np.arange(400, dtype=np.uint16) & 2  # another input chatters
    words[[100, 102, *range(105, 200), 203]] |= 1 << 15
    words[150:] |= 1
    words = words if active_high else ~words
    pedals = InputPedals(AmplifierSettings(pedal_input=[16, 1], pedal_active_high=active_high), STREAM)

    events = [event for at in range(0, 400, chunk) for event in pedals.feed(block(at, words[at : at + chunk]))]

    assert [event[:3] for event in events] == [("press", 0, 0.1), ("press", 1, 0.15), ("release", 0, 0.2)]


@pytest.mark.parametrize(("gap", "kinds"), [(5, ["press"]), (500, [])])
def test_a_press_that_began_in_a_long_gap_does_not_count_and_is_no_stuck_pedal(gap, kinds):
    pedals = InputPedals(AmplifierSettings(pedal_input=1), STREAM)
    assert pedals.feed(block(0, [0] * 100)) + pedals.feed(block(100, [0] * gap, filled=True)) == []
    assert [news.kind for news in pedals.feed(block(100 + gap, [1] * 100))] == kinds
    assert [news.id for news in pedals.feed(block(200 + gap, [1] * 60_000))] == ["pedal-stuck"]


def test_a_pedal_that_is_down_from_the_start_is_reported_once_however_many_gaps_follow():
    pedals = InputPedals(AmplifierSettings(pedal_input=1), STREAM)
    news = [each for at in range(0, 99_000, 1000) for each in pedals.feed(block(at, [1] * 1000, filled=at % 2000))]
    assert [each.id for each in news] == ["pedal-stuck"]


def test_an_input_that_is_missing_or_taken_is_refused():
    with pytest.raises(InputError, match="pedal_input is 17"):
        InputPedals(AmplifierSettings(pedal_input=17), STREAM)
    with pytest.raises(ValidationError, match="input 2 is used twice"):
        AmplifierSettings(pedal_input=[1, 2], sync_input=2)
