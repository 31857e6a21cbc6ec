"""Time goes on while the amplifier is silent."""

import pytest

import brainswitch as bs
from brainswitch.hil import link_faults
from tests.app.rigs import SimulatedRig, at_start, eager_model


def silence_amplifier(rig, at_s, seconds):
    rig.at_signal_time(at_s, lambda: link_faults.lose(rig.world, rig.amplifier.link.outgoing, seconds))


def test_an_outage_at_the_end_and_the_detectors_start_count_as_time_that_could_not_earn(world, tmp_path):
    rig = SimulatedRig(world)
    silence_amplifier(rig, 5, 100)

    def stop_later(session):
        rig.at_signal_time(5, lambda: world.at(world.now_s() + 5, lambda: session.stop("operator")))

    summary = rig.run(tmp_path, eager_model(), [at_start(stop_later)])
    assert summary.earning_fraction == pytest.approx((5 - 2.2) / 10, abs=0.03)


def test_a_board_fault_in_an_outage_keeps_its_own_time(world, tmp_path):
    rig = SimulatedRig(world)
    silence_amplifier(rig, 1, 1.8)
    rig.at_signal_time(2.4, rig.board.reset)
    summary = rig.run(tmp_path, seconds=5)

    (reset,) = (fault for fault in summary.faults if fault.id == "controller-reset")
    assert reset.onset_s == pytest.approx(2.5, abs=0.05)
    assert reset.onset_s in bs.read(tmp_path).onsets_s("fault").round(3)
