"""An emulated amplifier and Firmata board in another process, which times the loop from outside."""

import multiprocessing
import signal
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.hil.amplifiers.cyton import CytonEmulator
from brainswitch.hil.amplifiers.intan import IntanEmulator
from brainswitch.hil.boards.firmata import SET_PIN, FirmataEmulator
from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.subjects.playback import Playback
from brainswitch.hil.world import World

CYTON_CHANNELS = {250.0: 8, 125.0: 16}  # by rate; an Intan stands in for other rates
NOISE_UV, NOISE_SAMPLES = 20, 10_000
IDLE_TICK_S, INTAN_TICK_S = 0.05, 0.004


@dataclass
class SimulatedRig:
    tables: dict[str, dict[str, object]]
    _pipe: Connection

    def delays_s(self, deciding_samples: Sequence[int]) -> list[float]:
        """Ends the simulation. For each pulse: from sending its sample to reading the command."""
        self._pipe.send(None)
        first_samples, sent_s, pulses_s = self._pipe.recv()
        return [
            pulse_s - sent_s[bisect_right(first_samples, sample) - 1]
            for sample, pulse_s in zip(deciding_samples, pulses_s, strict=False)
        ]


@contextmanager
def simulated_rig(rate_hz: float, channels: int) -> Iterator[SimulatedRig]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    server = context.Process(target=_serve, args=(theirs, rate_hz, channels), daemon=True)
    server.start()
    theirs.close()
    try:
        if isinstance(tables := ours.recv(), str):
            raise InputError(f"No emulated amplifier suits this model; give a rig file. {tables}")
        yield SimulatedRig(tables, ours)
    finally:
        ours.close()
        server.join()


def _serve(pipe: Connection, rate_hz: float, channels: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the session; closing the pipe ends this
    subject = Playback(np.random.default_rng(0).normal(0, NOISE_UV, (NOISE_SAMPLES, channels)), rate_hz)
    first_samples: list[int] = []
    sent_s: list[float] = []
    pulses_s: list[float] = []
    is_cyton = rate_hz in CYTON_CHANNELS
    with World(IDLE_TICK_S if is_cyton else INTAN_TICK_S) as world, suppress(EOFError, ConnectionError):
        try:
            amplifier = world.add(CytonEmulator(subject, daisy=rate_hz == 125) if is_cyton else IntanEmulator(subject))
        except InputError as error:
            pipe.send(str(error))
            return
        board = world.add(FirmataEmulator(subject, Dispenser(), boot_s=0.1))

        def stamp(data: bytes) -> bytes:
            first_samples.append(amplifier.sent_samples)
            sent_s.append(world.now_s())
            return data

        def stamp_pulses(commands: bytes) -> bytes:
            """The dispenser's own stamp is that of the world's last step, which may precede the sample's."""
            pulses_s.extend([world.now_s()] * commands.count(bytes([SET_PIN, board.dispenser_pin, 1])))
            return commands

        def wake_for_each_sample(time_s: float) -> None:
            world.at(time_s, lambda: wake_for_each_sample(time_s + 1 / rate_hz))

        def follow_start(command: bytes) -> bytes:
            """A Cyton sends each packet when it is due; the world's ticks would hold it for up to a period."""
            if command.endswith(b"b"):
                wake_for_each_sample(world.now_s())
            return command

        amplifier.link.outgoing.append(stamp)
        board.link.incoming.append(stamp_pulses)
        if is_cyton:
            amplifier.link.incoming.append(follow_start)
        with world.in_real_time():
            pipe.send({"amplifier": amplifier.rig_table, "io": board.rig_table})
            pipe.recv()
        pipe.send((first_samples, sent_s, pulses_s))
