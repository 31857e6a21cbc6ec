import os
import signal
import subprocess
import sys
import time

import numpy as np
import serial

from brainswitch.console.host import Console
from brainswitch.core.recording import numbered_channels
from brainswitch.latency.measure import SIMULATED_LIMITS, stand_in_model
from brainswitch.latency.simulated import simulated_rig
from brainswitch.rig import RealtimeSettings, parse_rig
from brainswitch.session.plan import Plan
from brainswitch.session.realtime import real_time
from brainswitch.session.runner import run_session
from brainswitch.settings_file import format_toml
from tests.app.console.pages import ask

ROUNDS, SECONDS = 3, 6
PULSE_EVERY = 20  # samples, as the stand-in's lockout gives
FLOOD = """
import sys
from tests.app.console.pages import ask

print(flush=True)
while True:
    ask(sys.argv[1] + "state")
    ask(sys.argv[1] + "actions/note", '{"text": "flood"}')
"""


def run(served, model, folder, seconds, attach=None, **realtime):
    """The summary, the journal, and the share of a core that all threads took while the loop ran."""
    rig = parse_rig(format_toml({**served.tables, "reward": SIMULATED_LIMITS, "realtime": realtime}))
    starts = []
    plan = Plan(rig, folder, model, seconds=seconds, force=True)
    summary = run_session(plan, watch=lambda journal: starts.append((journal, time.process_time())), attach=attach)
    journal, cpu_s = starts[0]
    return summary, journal, (time.process_time() - cpu_s) / seconds


def product(served, folder, **options):
    summary, journal, _ = run(served, stand_in_model(250, numbered_channels(8)), folder, SECONDS, **options)
    assert (summary.samples, summary.lost_samples) == (250 * SECONDS, 0)
    return [sample for sample, _ in journal.timings.commands]


def with_frozen_console(served, folder):
    """A frozen page only stops asking, so this freezes the server too."""
    with Console() as console:
        ask(console.url)
        os.kill(console.server.pid, signal.SIGSTOP)
        return product(served, folder, attach=console.attach)


def with_flooded_console(served, folder):
    """A page that asks for the whole history and posts notes, as fast as it can."""
    with Console() as console:
        ask(console.url)
        with subprocess.Popen([sys.executable, "-c", FLOOD, console.url], stdout=subprocess.PIPE) as page:
            try:
                page.stdout.readline()
                commands = product(served, folder, attach=console.attach)
                assert page.poll() is None
                return commands
            finally:
                page.kill()


def relay(served):
    """Reads the packets and writes the pulse, and nothing else."""
    with serial.Serial(served.tables["amplifier"]["port"]) as cyton, serial.Serial(served.tables["io"]["port"]) as uno:
        time.sleep(0.2)  # the board boots
        cyton.write(b"b")
        for sample in range(250 * SECONDS):
            cyton.read(33)
            if sample % PULSE_EVERY == 9:
                uno.write(b"\xf5\x08\x01")
            elif sample % PULSE_EVERY == 12:
                uno.write(b"\xf5\x08\x00")
        cyton.write(b"s")
    return range(9, 250 * SECONDS, PULSE_EVERY)


def favoured_relay(served):
    with real_time(RealtimeSettings(), print):
        return relay(served)


def test_the_loop_is_within_twice_a_bare_relay(figure, tmp_path):
    hosts = {
        "bare pyserial relay": relay,
        "the relay at the product's priority": favoured_relay,
        "brainswitch": lambda served: product(served, tmp_path / "s"),
        "brainswitch, warm_up = false": lambda served: product(served, tmp_path / "s", warm_up=False),
        "brainswitch, console frozen": lambda served: with_frozen_console(served, tmp_path / "s"),
        "brainswitch, console flooded": lambda served: with_flooded_console(served, tmp_path / "s"),
    }
    delays_s = {name: [] for name in hosts}
    for _ in range(ROUNDS):
        for name, host in hosts.items():
            with simulated_rig(250, 8) as served:
                delays_s[name] += served.delays_s(host(served))
    relay_s = np.median(delays_s["bare pyserial relay"])
    for name, delays in delays_s.items():
        p50, p99 = 1e6 * np.percentile(delays, [50, 99])
        ratio = np.median(delays) / relay_s
        figure(f"Loop from outside, {name}: p50 {p50:.0f} us ({ratio:.2f} x), p99 {p99:.0f} us, {len(delays)} pulses")
    for name in "brainswitch", "brainswitch, console frozen", "brainswitch, console flooded":
        assert np.median(delays_s[name]) <= 2 * relay_s, name


def test_128_channels_at_30_khz_run_and_record_on_one_core(figure, tmp_path):
    with simulated_rig(30_000, 128) as served:
        model = stand_in_model(30_000, served.tables["amplifier"]["channels"])
        summary, _, share = run(served, model, tmp_path / "s", 10)
    figure(
        f"128 channels at 30 kHz, detected and recorded: {share:.0%} of a core, {summary.lost_samples} samples lost, "
        f"{summary.latency.missed_deadlines} missed deadlines"
    )
    assert (summary.samples, summary.lost_samples, summary.error) == (300_000, 0, None)
    assert share < 1
