import numpy as np
import pytest

from brainswitch.core import recording as recording_module
from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event, Recording
from brainswitch.drivers.files import read
from brainswitch.drivers.files.events import events_from

NOISE = np.random.default_rng(0).normal(size=5000)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(recording_module, "BLOCK_VALUES", 1000)


def with_channel(values):
    return Recording.from_array(np.column_stack([values, NOISE]), 1000, ["aux", "C3"])


def test_each_change_to_a_code_is_an_event_and_the_channel_goes():
    found = events_from("trigger:aux", with_channel(np.repeat([3, 0, 1, 2, 2, 0, 0, 2, 0, 0], 500)))
    assert found.events == [Event(1.0, "1"), Event(1.5, "2"), Event(3.5, "2")]
    assert found.channel_names == ["C3"]
    assert np.array_equal(found.microvolts, NOISE[:, None])


@pytest.mark.parametrize(("sign", "level"), [(1, ""), (-1, ""), (1, ">2500"), (-1, "<-2.5e3")])
def test_bounce_spikes_and_hovering_make_no_extra_press(sign, level):
    pedal = np.zeros(5000)
    pedal[:100] = pedal[1000:1400] = pedal[3000:3500] = 5000
    pedal[1003:1006] = 0
    pedal[2000] = 1e6
    pedal[3200:3300] = 2200
    found = events_from(f"pedal:aux{level}", with_channel(sign * (pedal + 30 * NOISE)))
    assert found.events == [Event(1.0, "press", 0.4), Event(3.0, "press", 0.5)]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("pedal:aux", "two clear levels"),
        ("pedal:aux>99", "no event"),
        ("pedal:aux<99", "always"),
        ("trigger:aux", "whole-number"),
        ("pedal:aus", 'mean "aux"'),
    ],
)
def test_a_channel_that_is_no_pedal_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        events_from(spec, with_channel(NOISE))


def test_a_slow_analogue_signal_in_whole_numbers_is_no_trigger(tmp_path):
    slow = np.rint(5 + 4 * np.sin(np.arange(5000) / 100))
    with pytest.raises(InputError, match="pedal:aux"):
        events_from("trigger:aux", with_channel(slow))
    np.savetxt(tmp_path / "a.csv", np.c_[NOISE, slow], delimiter=",", header="C3,trigger", comments="")
    assert read(tmp_path / "a.csv", rate=1000).channel_names == ["C3", "trigger"]


@pytest.mark.parametrize("codes", [[0, 1], [1, 2], [0, 1, 2, 1], [1, 2, 3, 4, 5], [0, 1, 0, 2, 0, 3]])
def test_codes_that_are_neighbours_are_still_codes(codes):
    assert events_from("trigger:aux", with_channel(np.resize(np.repeat(codes, 50), 5000))).events
