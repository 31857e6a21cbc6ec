"""Whole sessions on our firmware: where presses land, and what is counted."""

import json

import numpy as np
import pytest

import brainswitch as bs
from brainswitch.core.errors import InputError
from brainswitch.hil.boards.firmware import FirmwareEmulator
from tests.app.rigs import SimulatedRig, details

PRESSES_S = [8, 11.004, 14.5, 17.252, 27, 29.1]


def firmware_rig(world, sync_input=None, **options):
    rig = SimulatedRig(world, PRESSES_S)
    rig.board = world.add(FirmwareEmulator(rig.subject, rig.dispenser, sensor_pin=4, sync_pin=7, bounces=2, **options))
    rig.tables["io"] = rig.board.rig_table
    if sync_input:
        rig.tables["amplifier"] |= {"sync_input": sync_input}
    return rig


def delay(world, link, seconds):
    send = link.send
    link.send = lambda data: world.at(world.now_s() + seconds, lambda: send(data))


def press_errors(folder):
    return np.rint(250 * (np.array(bs.read(folder).onsets_s("press")) - PRESSES_S)).tolist()


def clocks(folder):
    return json.loads((folder / "session.json").read_text())["clocks"]


def test_presses_land_right_despite_drift_and_the_clocks_wrap(world, tmp_path):
    rig = firmware_rig(world, drift_ppm=-700, start_us=2**32 - 14_000_000)

    summary = rig.run(tmp_path, seconds=30)

    assert press_errors(tmp_path) == [0] * 6
    assert (summary.rewards, summary.pellets, summary.faults) == (6, 6, [])
    assert clocks(tmp_path)["io"]["drift_ppm"] == pytest.approx(-700, abs=5)
    assert clocks(tmp_path)["amplifier"]["drift_ppm"] == pytest.approx(0, abs=5)


@pytest.mark.parametrize(("slow", "sync_input", "error"), [("board", None, 25), ("board", 2, 0), ("amplifier", 2, 0)])
def test_the_sync_wire_takes_out_either_links_delay(world, tmp_path, slow, sync_input, error):
    rig = firmware_rig(world, sync_input, drift_ppm=600, start_us=2**32 - 14_000_000)
    delay(world, getattr(rig, slow).link, 0.1)
    rig.at_signal_time(19, rig.board.reset)

    summary = rig.run(tmp_path, seconds=30)

    assert press_errors(tmp_path) == pytest.approx([error] * 6, abs=1)
    assert [fault.id for fault in summary.faults] == ["board-silent", "controller-reset"]
    assert ("sync" in clocks(tmp_path)) == bool(sync_input)


def test_a_sync_wire_that_falls_off_is_reported_once(world, tmp_path):
    rig = firmware_rig(world, sync_input=2)
    rig.at_signal_time(7, lambda: setattr(rig.board, "sync_pin", None))

    assert [fault.id for fault in rig.run(tmp_path, seconds=30).faults] == ["sync-lost"]
    assert press_errors(tmp_path) == pytest.approx([0] * 6, abs=1)


def test_a_sync_input_that_the_amplifier_lacks_is_refused(world, tmp_path):
    with pytest.raises(InputError, match="streams 5 digital inputs"):
        firmware_rig(world, sync_input=6).run(tmp_path, seconds=1)


def test_an_empty_hopper_pauses_rewards_and_the_recording_goes_on(world, tmp_path):
    rig = firmware_rig(world)
    rig.dispenser.pellets = 1

    summary = rig.run(tmp_path, seconds=30)

    assert (summary.presses, summary.rewards, summary.pellets, summary.refused) == (6, 4, 1, 2)
    assert len(details(tmp_path, "no-pellet")) == 3
    assert [fault.id for fault in summary.faults] == ["jam"]
