"""Simulated rigs, and the command line, for tests of whole sessions."""

import contextlib
import io
import json
from dataclasses import dataclass
from functools import cache

from brainswitch.cli.main import main
from brainswitch.drivers.files import read_session_events
from brainswitch.hil.amplifiers.cyton import CytonEmulator
from brainswitch.hil.boards.firmata import FirmataEmulator
from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.subjects.playback import Playback
from brainswitch.rig import parse_rig
from brainswitch.session.observer import Observer
from brainswitch.session.plan import Plan
from brainswitch.session.runner import run_session
from brainswitch.settings_file import format_toml
from tests.models import brain_like, random_model

SIGNAL = brain_like(60, 250, 8)


@cache
def eager_model(lockout_s=2.0):
    """Detects at every chance, from 2.2 s on."""
    return random_model(SIGNAL, 250, threshold=-1000, lockout_s=lockout_s)


class SimulatedRig:
    def __init__(self, world, presses_s=(), signal=SIGNAL, **reward):
        self.world, self.reward = world, reward
        self.subject = Playback(signal, 250, [round(250 * time_s) for time_s in presses_s])
        self.dispenser = Dispenser()
        self.amplifier = world.add(CytonEmulator(self.subject))
        self.board = world.add(FirmataEmulator(self.subject, self.dispenser, boot_s=0.1))
        self.tables = {"amplifier": self.amplifier.rig_table, "io": self.board.rig_table, "reward": reward}
        self.told = []

    def write(self, path):
        path.write_text(format_toml(self.tables), encoding="utf-8")
        return path

    def run(self, folder, model=None, observers=(), **options):
        plan = Plan(parse_rig(format_toml(self.tables)), folder, model, **options)
        summary = run_session(plan, self.world, self.told.append, observers)
        self.world.run_for(0.5)
        return summary

    def when(self, condition, action):
        """Calls `action` at the first millisecond of world time at which `condition()` holds."""
        self.world.at(self.world.now_s() + 0.001, lambda: action() if condition() else self.when(condition, action))

    def at_signal_time(self, time_s, action):
        self.when(lambda: self.subject.taken_samples >= time_s * 250, action)


def at_start(action):
    """An observer that only calls `action(session)`, just before the loop starts."""

    def make(session):
        action(session)
        return Observer()

    return make


def details(folder, label):
    return [event.detail for event in read_session_events(folder, []) if event.label == label]


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def cli(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(list(map(str, arguments)))
        except SystemExit as stop:
            return Result(stop.code or 0, out.getvalue(), err.getvalue())
