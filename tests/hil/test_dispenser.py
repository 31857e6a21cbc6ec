import pytest

from brainswitch.hil.dispenser import Dispenser


def pulse(dispenser, *starts_s):
    for start_s in starts_s:
        dispenser.set_level(True, start_s)
        dispenser.set_level(False, start_s + 0.1)


@pytest.mark.parametrize(
    ("settings", "landings_s"),
    [({}, [0.18, 1.38]), ({"pellets": 1}, [0.18]), ({"pellets": 0}, []), ({"jammed": True}, [])],
)
def test_an_edge_gives_a_pellet_unless_busy_empty_or_jammed(settings, landings_s):
    fed_s = []
    dispenser = Dispenser(on_pellet=fed_s.append, cycle_s=1.0, **settings)
    pulse(dispenser, 0.0, 0.4, 1.2)
    dispenser.step(5.0)
    assert fed_s == pytest.approx(landings_s)
    assert (len(dispenser.pulses), dispenser.delivered) == (3, len(landings_s))


def test_held_input_gives_one_pellet_which_breaks_the_beam_briefly():
    dispenser, beam = Dispenser(), []
    for now_s in (0.0, 0.17, 0.19, 0.21, 5.0, 9.0):
        dispenser.set_level(True, now_s)
        dispenser.step(now_s)
        beam.append(dispenser.sensor_is_on)
    assert beam == [False, False, True, False, False, False]
    assert (dispenser.is_on, dispenser.delivered) == (True, 1)
