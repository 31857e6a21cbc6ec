"""A driver and its emulator, with the same named lines on any board, joined through a rig file."""

import numpy as np

from brainswitch.core.errors import Fault
from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.parts import BOARDS
from brainswitch.hil.subjects.playback import Playback
from brainswitch.rig import parse_rig
from brainswitch.settings_file import format_toml
from tests.drivers.emulated import serve

LIGHT, LASER, FAN = range(3)
POKE, CAMERA = range(2)


class WiredBoard:
    def __init__(self, world, driver="brainswitch", emulator=None, **options):
        light, laser, fan, poke, camera = ("SupplyPort1", "DO1", "DO2", 1, 3) if driver == "harp" else (9, 10, 15, 3, 5)
        outputs = {"light": light, "laser": {"pin": laser, "max_on_ms": 20}, "fan": {"pin": fan, "active_high": False}}
        inputs = {"poke": {"pin": poke, "debounce_ms": 10}, "camera": {"pin": camera, "active_high": True}}
        options = {"outputs": outputs, "inputs": inputs} | options
        self.world, self.driver, self.news = world, driver, []
        subject = Playback(np.zeros((100, 1)), 250, press_samples=[0])
        self.emulator = world.add((emulator or BOARDS[driver])(subject, Dispenser(), **options))
        self.loads, self.sensors = self.emulator.loads, self.emulator.sensors
        tables = {"amplifier": {"driver": "cyton", "port": "unused"}, "io": self.emulator.rig_table}
        self.board = parse_rig(format_toml(tables)).board(world)
        self.info = self.board.open()
        self.serve(0.2)
        for load in self.loads.values():  # An active-low one may have been on while the board started.
            load.pulses.clear()

    def close(self):
        self.board.close()

    def serve(self, seconds):
        self.news += serve(self.world, seconds, self.board)

    def run_camera(self, seconds):
        """Pulses of 1 ms at 100 Hz, from a moment ahead. Returns the times of their edges."""
        start_s = self.world.now_s() + 0.0123
        edges_s = [start_s + frame / 100 + late_s for frame in range(round(100 * seconds)) for late_s in (0, 0.001)]
        self.sensors["camera"].flips_s += edges_s
        return edges_s

    @property
    def faults(self):
        return [each.id for each in self.news if isinstance(each, Fault)]

    def times_s(self, kind, line):
        return [each.time_s for each in self.news if not isinstance(each, Fault) and each[:2] == (kind, line)]

    def edges_s(self, direction, line):
        """Also checks that on and off alternate."""
        kinds = f"{direction}-on", f"{direction}-off"
        events = [
            each for each in self.news if not isinstance(each, Fault) and each.kind in kinds and each.line == line
        ]
        assert all(event.kind == kinds[index % 2] for index, event in enumerate(events))
        return [event.time_s for event in events]

    def widths_ms(self, name):
        return [1000 * (end_s - start_s) for start_s, end_s in self.loads[name].pulses]

    def assert_reported(self, name, within_s):
        """The driver has told of each edge that the load saw, and of no other."""
        true_s = [edge_s for pulse in self.loads[name].pulses for edge_s in pulse]
        assert true_s
        reported_s = self.edges_s("output", list(self.loads).index(name))
        np.testing.assert_allclose(reported_s, true_s, rtol=0, atol=within_s)
