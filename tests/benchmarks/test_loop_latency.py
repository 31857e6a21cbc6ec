import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import serial

from brainswitch.console.host import Console
from brainswitch.core.recording import numbered_channels
from brainswitch.latency.measure import SIMULATED_LIMITS, stand_in_model
from brainswitch.latency.simulated import simulated_rig
from brainswitch.rig import parse_rig
from brainswitch.session.plan import Plan
from brainswitch.session.runner import run_session
from brainswitch.settings_file import format_toml
from tests.app.console.pages import ask
from tests.app.rigs import at_start
from tests.benchmarks.stand_ins import PULSE, stand_ins

ROUNDS, SECONDS = 4, 17  # for 300 pulses or more from each host
PULSE_EVERY = 50  # samples
MOST_P50, MOST_P95 = 1.3, 2.0  # times the relay's
USERS_TASK = """
import brainswitch as bs

class Mine(bs.Task):
    def on_response(self, event):
        self.reward()
"""
FLOOD = """
import sys
from tests.app.console.pages import ask

print(flush=True)
while True:
    ask(sys.argv[1] + "state")
    ask(sys.argv[1] + "actions/note", '{"text": "flood"}')
"""


def run(served, model, folder, seconds, observers=(), task=None, **realtime):
    """The summary, the journal, and the share of a core that all threads took while the loop ran."""
    rig = parse_rig(format_toml({**served.tables, "reward": SIMULATED_LIMITS, "realtime": realtime}))
    starts = []
    note_start = at_start(lambda session: starts.append((session.journal, time.process_time())))
    summary = run_session(
        Plan(rig, folder, model, seconds=seconds, force=True, task=task), observers=[note_start, *observers]
    )
    journal, cpu_s = starts[0]
    return summary, journal, (time.process_time() - cpu_s) / seconds


def product(served, folder, **options):
    model = stand_in_model(250, numbered_channels(8))
    model = replace(model, switches=(replace(model.switches[0], lockout_s=PULSE_EVERY / 250),))
    summary, journal, _ = run(served, model, folder, SECONDS, **options)
    assert (summary.samples, summary.lost_samples) == (250 * SECONDS, 0)
    return [sample for sample, _ in journal.timings.commands]


def with_frozen_console(served, folder):
    """A frozen page only stops asking, so this freezes the server too."""
    with Console() as console:
        ask(console.url)
        os.kill(console.server.pid, signal.SIGSTOP)
        return product(served, folder, observers=[console.observer])


def with_flooded_console(served, folder):
    """A page that asks for the whole history and posts notes, as fast as it can."""
    with Console() as console:
        ask(console.url)
        with subprocess.Popen([sys.executable, "-c", FLOOD, console.url], stdout=subprocess.PIPE) as page:
            try:
                page.stdout.readline()
                commands = product(served, folder, observers=[console.observer])
                assert page.poll() is None
                return commands
            finally:
                page.kill()


def relay(served):
    """Reads the packets and writes the pulse, and nothing else."""
    with serial.Serial(served.cyton) as cyton, serial.Serial(served.firmata) as uno:
        cyton.write(b"b")
        for sample in range(250 * SECONDS):
            cyton.read(33)
            if sample % PULSE_EVERY == 9:
                uno.write(PULSE)
            elif sample % PULSE_EVERY == 12:
                uno.write(b"\xf5\x08\x00")
        cyton.write(b"s")
    return range(9, 250 * SECONDS, PULSE_EVERY)


def measure(hosts, rounds):
    """The hosts take turns, so that a change in the computer's load strikes them all."""
    delays_s = {name: [] for name in hosts}
    for _ in range(rounds):
        for name, host in hosts.items():
            with stand_ins() as served:
                delays_s[name] += served.delays_s(host(served))
    return delays_s


def compare_with_relay(figure, hosts):
    """Each host's p50 and p95, as multiples of the relay's."""
    delays_s, ratios = measure({"bare pyserial relay": relay, **hosts}, ROUNDS), {}
    for name, delays in delays_s.items():
        p50, p95 = percentiles = np.percentile(delays, [50, 95])
        ratios[name] = percentiles / np.percentile(delays_s["bare pyserial relay"], [50, 95])
        figure(
            f"Sample to command, {name}: p50 {1e6 * p50:.0f} us ({ratios[name][0]:.2f} x), "
            f"p95 {1e6 * p95:.0f} us ({ratios[name][1]:.2f} x), {len(delays)} pulses"
        )
    return ratios


def test_the_loop_is_close_to_a_bare_relay(figure, tmp_path):
    (tmp_path / "mine.py").write_text(USERS_TASK, encoding="utf-8")
    hosts = {
        "default task": lambda served: product(served, tmp_path / "s"),
        "a user's task": lambda served: product(served, tmp_path / "s", task=tmp_path / "mine.py"),
    }
    assert (compare_with_relay(figure, hosts)["default task"] <= [MOST_P50, MOST_P95]).all()


def test_a_console_in_trouble_does_not_slow_the_loop(figure, tmp_path):
    hosts = {
        "console frozen": lambda served: with_frozen_console(served, tmp_path / "s"),
        "console flooded": lambda served: with_flooded_console(served, tmp_path / "s"),
        "warm_up = false": lambda served: product(served, tmp_path / "s", warm_up=False),
        "priority = 0": lambda served: product(served, tmp_path / "s", priority=0),
    }
    ratios = compare_with_relay(figure, hosts)
    assert max(ratios[f"console {state}"][0] for state in ("frozen", "flooded")) <= 2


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
