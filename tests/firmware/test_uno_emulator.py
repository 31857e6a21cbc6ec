"""The real driver and real Uno images, today's and the first release's, in the simulated world."""

from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

from brainswitch.core.errors import InputError
from brainswitch.drivers.boards.base import Train
from brainswitch.firmware_bridge.link import FirmwareLink
from brainswitch.firmware_bridge.protocol import Configuration, Result, Type, arm_body
from brainswitch.hil import link_faults
from tests.drivers.boards.wired import CAMERA, LASER, LIGHT, WiredBoard
from tests.firmware.uno_emulator import UnoEmulator

FROZEN = Path(__file__).parents[1] / "frozen"
VERSION_1 = partial(UnoEmulator, elf=FROZEN / "link-v1" / "brainswitch-uno.elf", boot_s=0)


def test_lines_and_pellets_work_on_the_real_image(world):
    with closing(WiredBoard(world, emulator=UnoEmulator, boot_s=0)) as rig:
        camera_s = rig.run_camera(1.5)
        rig.board.set_output(LIGHT, True)
        rig.board.pulse_train(LASER, Train(1, 5, 5000))
        rig.board.pulse(0)
        rig.serve(0.3)
        link_faults.lose(world, rig.emulator.link.outgoing, 0.15)
        rig.serve(0.6)
        world.run_for(0.3)
        rig.serve(0.5)
        rig.board.set_output(LASER, False)
        rig.serve(0.1)
        rig.emulator.reset(power_cut=True)
        rig.serve(0.3)

    assert (rig.faults, rig.emulator.dispenser.delivered) == (["controller-reset"], 1)
    assert rig.widths_ms("laser")[:330] == pytest.approx([1] * 330, abs=0.05)
    # A status is about 3 ms on the wire, and the world looks every 4 ms. The fit of the clocks cannot see that delay.
    assert rig.edges_s("input", CAMERA) == pytest.approx(camera_s, abs=0.008)
    rig.assert_reported("laser", 0.008)
    rig.assert_reported("light", 0.11)


def test_a_board_flashed_with_version_1_is_still_driven(world):
    with closing(WiredBoard(world, emulator=VERSION_1, outputs=None, inputs=None, sensor_pin=4)) as rig:
        link_faults.lose(
            world, rig.emulator.link.outgoing, 0.08
        )  # so the press and the answer are both asked for again
        rig.emulator.subject.take(1)
        rig.board.pulse(0)
        rig.serve(0.4)
        assert sorted(event.kind for event in rig.news) == ["pellet", "press", "pulsed"]
        assert not rig.board.can_time(Train(1, 5, 2))
        rig.emulator.reset()
        rig.serve(1.3)
        assert (rig.faults, rig.board.ready(0)) == (["controller-reset"], True)
    assert [end_s - start_s for start_s, end_s in rig.emulator.dispenser.pulses] == pytest.approx([0.05], abs=1e-5)


def test_version_1_must_be_flashed_again_for_named_lines(world):
    with pytest.raises(InputError, match=r"protocol 1, .* flash it again: `brainswitch firmware flash uno`"):
        WiredBoard(world, emulator=VERSION_1)


def test_a_script_that_uses_the_link_itself_works_on_version_1(world):
    rig = WiredBoard(world, emulator=VERSION_1, outputs=None, inputs=None)
    rig.close()
    with closing(FirmwareLink(rig.emulator.port, world)) as link:
        assert link.open().version == 1
        assert link.command(Type.CONFIGURE, Configuration(dispenser_pins=[5]).body(7)).result == Result.DONE
        assert link.command(Type.ARM, arm_body(7)).armed
