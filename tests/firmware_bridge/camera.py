"""A camera line and laser trains through a host that hiccups, a link that drops out, and a clock that wraps."""

from contextlib import closing

import numpy as np

from brainswitch.drivers.boards.base import Train
from brainswitch.hil import link_faults
from brainswitch.hil.world import World
from tests.drivers.boards.wired import CAMERA, LASER, WiredBoard

ROUND_S = 10
TRAIN = Train(1, 5, 1600)


def check_no_edge_is_lost(minutes):
    options = {"start_us": 2**32 - round(minutes * 27e6), "drift_ppm": 200}
    with World(tick_s=0.02) as world, closing(WiredBoard(world, **options)) as rig:
        rig.serve(6)  # The fit of the clocks needs a few seconds to find the drift.
        rounds = round(60 * minutes / ROUND_S)
        camera_s, start_s = rig.run_camera(60 * minutes), world.now_s()
        for number in range(rounds):
            rig.board.pulse_train(LASER, TRAIN)
            rig.serve(2)
            world.run_for(0.3)  # The host hangs, but not for so long that the board gives it up.
            rig.serve(2)
            link_faults.lose(world, rig.emulator.link.outgoing, 0.15)
            rig.serve(start_s + (number + 1) * ROUND_S - world.now_s())
        rig.serve(0.3)

        assert rig.faults == []
        assert len(rig.loads["laser"].pulses) == rounds * TRAIN.count
        np.testing.assert_allclose(rig.edges_s("input", CAMERA), camera_s, rtol=0, atol=1e-4)
        rig.assert_reported("laser", 1e-4)
