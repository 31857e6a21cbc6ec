"""What every board with named lines promises, judged by what its emulated loads and sensors did."""

from contextlib import closing

import pytest

from brainswitch.drivers.boards.base import OutputLine, Train
from brainswitch.drivers.device import LinkLostError
from brainswitch.hil import link_faults
from tests.drivers.boards.wired import CAMERA, FAN, LASER, LIGHT, POKE, WiredBoard

SLACK_S = 0.005


@pytest.fixture(params=["brainswitch", "firmata", "harp"])
def rig(request, world):
    with closing(WiredBoard(world, request.param)) as rig:
        yield rig


def test_the_board_lists_its_lines_and_says_what_it_cannot_do(rig):
    assert rig.info.outputs == (OutputLine("light"), OutputLine("laser", 20), OutputLine("fan"))
    assert rig.info.inputs == ("poke", "camera")
    is_ours, cautions = rig.driver == "brainswitch", " ".join(rig.info.cautions)
    assert rig.board.can_time(Train(1, 5, 10)) == is_ours
    assert ("trains are refused" in cautions, "stays on" in cautions) == (not is_ours, not is_ours)
    assert not any(load.is_on for load in rig.loads.values())
    assert rig.news == []


@pytest.mark.parametrize(("output", "name"), [(LIGHT, "light"), (FAN, "fan")])
def test_an_output_is_on_for_as_long_as_asked(rig, output, name):
    rig.board.set_output(output, True)
    rig.serve(2)
    assert rig.loads[name].is_on
    rig.board.set_output(output, False)
    rig.serve(0.2)
    assert rig.widths_ms(name) == pytest.approx([2000], abs=5)
    rig.assert_reported(name, SLACK_S)
    assert rig.faults == []


def test_turning_an_output_on_again_and_again_does_not_outlast_its_limit(rig):
    for _ in range(40):
        rig.board.set_output(LASER, True)
        rig.serve(0.003)
    rig.serve(0.3)
    assert len(rig.widths_ms("laser")) > 2
    assert rig.widths_ms("laser") == pytest.approx([20] * len(rig.widths_ms("laser")), abs=0.01)
    rig.assert_reported("laser", SLACK_S)


def test_calls_in_one_turn_are_all_obeyed_and_the_pellet_does_not_wait(rig):
    rig.board.set_output(LIGHT, True)
    rig.serve(0.1)
    asked_s = rig.world.now_s()
    rig.board.set_output(LIGHT, False)
    rig.board.set_output(LASER, True)
    assert rig.board.ready(0)
    rig.board.pulse(0)
    rig.board.set_output(FAN, True)
    rig.board.set_output(LIGHT, True)
    rig.serve(0.3)
    (pellet,) = rig.emulator.dispenser.pulses
    assert pellet.start_s - asked_s < (0.011 if rig.driver == "harp" else 1e-5)  # A Harp needs three writes.
    assert [len(load.pulses) for load in (rig.loads["light"], rig.loads["laser"])] == [1, 1]
    assert rig.loads["light"].is_on
    assert rig.loads["fan"].is_on
    assert (rig.faults, len(rig.times_s("pulsed", 0))) == ([], 1)


@pytest.mark.parametrize("direction", ["incoming", "outgoing"])
def test_a_turn_off_is_repeated_until_it_is_confirmed_and_holds_up_no_pellet(rig, direction):
    rig.board.set_output(LIGHT, True)
    rig.serve(0.1)
    link_faults.lose(rig.world, getattr(rig.emulator.link, direction), 0.12)
    rig.board.set_output(LIGHT, False)
    rig.serve(0.125)
    assert rig.board.ready(0)
    rig.board.pulse(0)
    rig.serve(0.011)
    assert rig.emulator.dispenser.is_on
    rig.serve(0.3)
    assert not rig.loads["light"].is_on
    assert len(rig.edges_s("output", LIGHT)) == 2


def test_a_turn_on_that_never_arrives_is_given_up_and_reported(rig):
    link_faults.lose(rig.world, rig.emulator.link.incoming, 0.7)
    rig.board.set_output(LIGHT, True)
    rig.serve(3)
    assert (rig.loads["light"].pulses, rig.loads["light"].is_on) == ([], False)
    assert "output-unanswered" in rig.faults


def test_a_lost_reply_gives_no_second_flash(rig):
    link_faults.lose(rig.world, rig.emulator.link.outgoing, 0.12)
    rig.board.set_output(LASER, True)
    rig.serve(0.5)
    assert rig.widths_ms("laser") == pytest.approx([20], abs=0.01)
    rig.assert_reported("laser", 0.16 if rig.driver == "firmata" else SLACK_S)  # There, it is off once confirmed.


def test_closing_turns_every_output_off_although_the_first_try_is_lost(rig):
    rig.board.set_output(LIGHT, True)
    rig.board.set_output(FAN, True)
    rig.serve(0.1)
    link_faults.lose(rig.world, rig.emulator.link.incoming, 0.02)
    rig.board.close()
    assert not any(load.is_on for load in rig.loads.values())
    rig.news += rig.board.poll()
    for name in "light", "fan":
        rig.assert_reported(name, 0.015)
    for call in rig.board.poll, lambda: rig.board.set_output(LIGHT, True):
        with pytest.raises(LinkLostError):
            call()


def test_after_a_reset_an_output_is_reported_off_and_stays_off_until_asked(rig):
    rig.board.set_output(LIGHT, True)
    rig.serve(0.1)
    rig.emulator.reset()
    rig.serve(4)
    assert "controller-reset" in rig.faults
    assert not any(load.is_on for load in rig.loads.values())
    rig.assert_reported("light", 1.6 if rig.driver == "harp" else 0.25)  # A Harp's reset shows as a missing tick.
    rig.board.set_output(LIGHT, True)
    rig.serve(0.1)
    assert rig.loads["light"].is_on


def test_after_a_lost_link_an_output_is_reported_off_and_stays_off(rig):
    rig.board.set_output(LIGHT, True)
    rig.serve(0.1)
    link_faults.unplug(rig.world, rig.emulator.link, 1)
    with pytest.raises(LinkLostError):
        rig.serve(0.2)
    rig.board.close()
    rig.world.run_for(1.1)
    rig.board.open()
    rig.serve(0.5)
    assert not rig.loads["light"].is_on
    assert len(rig.edges_s("output", LIGHT)) == 2


def test_every_edge_of_a_camera_line_is_reported(rig):
    expected_s = rig.run_camera(1)
    rig.serve(1.2)
    assert rig.edges_s("input", CAMERA) == pytest.approx(
        expected_s, abs=1e-4 if rig.driver == "brainswitch" else SLACK_S
    )


def test_a_bouncing_poke_counts_once(rig):
    start_s = rig.world.now_s() + 0.1
    rig.sensors["poke"].flips_s += [start_s + ms / 1000 for ms in (0, 1, 2, 300, 301, 302)]
    rig.serve(0.6)
    assert rig.edges_s("input", POKE) == pytest.approx([start_s, start_s + 0.3], abs=SLACK_S)


def test_an_input_that_changed_during_a_reset_is_put_right(rig):
    rig.sensors["poke"].activate(rig.world.now_s() + 0.01, 0.4)
    rig.serve(0.3)
    rig.emulator.reset()
    rig.serve(4)
    assert len(rig.edges_s("input", POKE)) == 2
