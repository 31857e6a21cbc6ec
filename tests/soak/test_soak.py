"""Hours of closed loop in lock-step: an emulated Cyton and our firmware, on clocks that disagree."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import brainswitch as bs
from brainswitch.hil.amplifiers.cyton import CytonEmulator
from brainswitch.hil.boards.firmware import FirmwareEmulator
from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.subjects.playback import Playback
from brainswitch.hil.world import World
from brainswitch.rig import parse_rig
from brainswitch.session.plan import Plan
from brainswitch.session.runner import run_session
from brainswitch.settings_file import format_toml
from tests.app.rigs import SIGNAL, cli, eager_model

HOURS = float(os.environ.get("SOAK_HOURS", 8))
SECONDS = round(3600 * HOURS)
RATE_HZ = 250
TICK_S = 0.044  # under the 50 ms after which the host repeats a command
AMPLIFIER_PPM, BOARD_PPM = 300, -700
FIRST_WRAP_US = 100_000_000  # of the board's clock, which then wraps every 72 minutes
PRESS_SAMPLES = range(2501, len(SIGNAL), 2777)  # in each lap of the signal
# Bounded buffers take a few minutes to fill. After that only presses, detections, sync edges and pulses pile up.
# One float kept for each turn of the loop would be over 2 MB an hour.
ALLOWED_GROWTH_MB = 3 + 0.5 * HOURS


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class Soak:
    def __init__(self, world, folder):
        self.folder, self.memory_mb = folder, []
        self.subject, self.dispenser = Playback(SIGNAL, RATE_HZ, PRESS_SAMPLES), Dispenser(pellets=SECONDS)
        amplifier = world.add(CytonEmulator(self.subject, drift_ppm=AMPLIFIER_PPM))
        board = FirmwareEmulator(
            self.subject, self.dispenser, sync_pin=7, drift_ppm=BOARD_PPM, start_us=2**32 - FIRST_WRAP_US, bounces=2
        )
        tables = {
            "amplifier": amplifier.rig_table | {"sync_input": 2},
            "io": world.add(board).rig_table,
            "reward": {"max_count": SECONDS // 2},
        }
        for tenth in range(1, 11):
            world.at(SECONDS * tenth / 10.1, lambda: self.memory_mb.append(resident_mb()))
        plan = Plan(parse_rig(format_toml(tables)), folder, eager_model(lockout_s=5.0), seconds=SECONDS)
        self.summary = run_session(plan, world)
        world.run_for(1)


@pytest.fixture(scope="module")
def soak(tmp_path_factory):
    with World(TICK_S) as world:
        return Soak(world, tmp_path_factory.mktemp("soak"))


def test_memory_stays_flat(soak):
    print(f"\nResident MB at each tenth of {HOURS:g} h:", *(f"{mb:.1f}" for mb in soak.memory_mb))
    assert max(soak.memory_mb) - soak.memory_mb[0] < ALLOWED_GROWTH_MB


def test_the_last_presses_land_on_their_samples_as_the_first_did(soak):
    pressed = [sample for sample in soak.subject.press_samples if sample < soak.summary.samples]
    errors = np.rint(RATE_HZ * np.array(bs.read(soak.folder).onsets_s("press"))) - pressed
    first, *_, last = (part.mean() for part in np.array_split(errors, 4))
    print(
        f"\n{len(errors)} presses, worst {abs(errors).max():g} samples out; mean {first:+.2f} first, {last:+.2f} last"
    )
    assert abs(errors).max() <= 1
    assert last == pytest.approx(first, abs=0.25)


def test_the_stored_clock_fits_find_the_drifts(soak):
    clocks = json.loads((soak.folder / "session.json").read_text())["clocks"]
    assert clocks["amplifier"]["drift_ppm"] == pytest.approx(AMPLIFIER_PPM, abs=5)
    assert clocks["io"]["drift_ppm"] == pytest.approx(BOARD_PPM, abs=5)


def test_no_counter_overflows(soak):
    summary, pulses = soak.summary, soak.dispenser.pulses
    print(f"\n{summary.samples} samples, {summary.rewards} rewards, {len(soak.subject.sync.edge_samples)} sync edges")
    assert (summary.samples, summary.lost_samples, summary.faults, summary.error) == (SECONDS * RATE_HZ, 0, [], None)
    assert len(pulses) == summary.rewards == len(summary.outcomes[0].detections_s) > SECONDS / 5.5
    assert np.ptp([pulse.end_s - pulse.start_s for pulse in pulses]) < 0.002


def test_the_last_minute_on_disk_is_what_the_subject_sent(soak):
    rows = np.arange(soak.summary.samples - len(SIGNAL), soak.summary.samples)
    assert abs(bs.read(soak.folder).read(rows[0], rows[-1] + 1) - SIGNAL[rows % len(SIGNAL)]).max() < 0.0224


def test_the_replay_is_exact(soak):
    replay = cli("replay", soak.folder / "detector.model", soak.folder, "--json").json
    assert replay["score_sha256"] == soak.summary.score_sha256
    assert replay["detections_s"] == soak.summary.outcomes[0].detections_s
