"""The STM32F405 image under QEMU, driven by the host's own end of the link."""

import os
import tty
from contextlib import closing, suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from brainswitch.core.detector.engine import load_program
from brainswitch.core.detector.stream import Detector
from brainswitch.core.errors import InputError, RigError
from brainswitch.firmware_bridge import standalone
from brainswitch.firmware_bridge.cortex_m4.fit import arena_words
from brainswitch.firmware_bridge.link import FirmwareLink
from brainswitch.firmware_bridge.protocol import Configuration, EventKind, Result, Type, arm_body
from brainswitch.firmware_bridge.standalone import Standalone, StandaloneType
from tests.firmware import codec
from tests.firmware.host import Host
from tests.firmware.stm32_target import Stm32Target
from tests.models import SMALL, THESIS, brain_like, random_model

RATE_HZ, SESSION, PULSE_MS = 250, 7, 2
TURN_US = 5000  # each command takes at least this, so the least interval never spans two hops
LATE_MS = 2  # under QEMU, SysTick ends a pulse, and wakes the core only about once a millisecond
DISPENSERS = Stm32Target.dispenser_pins[:2]
SIGNAL = brain_like(8, RATE_HZ, 2)
DESIGN = replace(SMALL, bands_hz=(21, 34, 55), slow_band=False)
EAGER = random_model(SIGNAL, RATE_HZ, DESIGN, lags=3, threshold=-1000, lockout_s=0.04)  # fires at every hop


class Bench:
    """A pty between the link and the board, and the link's clock: the board runs while the link waits."""

    def __init__(self, board):
        self.board = board
        self.loses = lambda frame: False
        self.events = []
        self._partial = b""
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.link = FirmwareLink(os.ttyname(self._slave), self)
        self.identity = self.link.open()

    def now_s(self):
        return self.board.now_us / 1e7  # slowed, as QEMU's line is

    def wait(self, readable, timeout_s):
        with suppress(BlockingIOError):
            self.board.send(os.read(self._master, 4096))
        frames, self._partial = codec.decode(self._partial + self.board.run(TURN_US))
        os.write(self._master, b"".join(codec.encode(frame) for frame in frames if not self.loses(frame)))

    def start(self, model, armed=True):
        limits = Configuration(pulse_ms=PULSE_MS, min_interval_s=0.0025, heartbeat_timeout_s=5)
        body = replace(limits, dispenser_pins=DISPENSERS).body(SESSION)
        assert self.link.command(Type.CONFIGURE, body).result == Result.DONE
        detector = Standalone(self.link, self.identity, model, self.events.append)
        if armed:
            assert self.link.command(Type.ARM, arm_body(SESSION)).armed
        return detector

    def pulses(self):
        """The pin and width in milliseconds of each."""
        self.wait((), 0)
        edges = pairwise(self.board.edges())
        return [(on.pin, (off.time_us - on.time_us) / 1000) for on, off in edges if on.level]

    def close(self):
        self.link.close()
        os.close(self._master)
        os.close(self._slave)


@pytest.fixture
def bench(built):
    with closing(Stm32Target(built("stm32f405"))) as board, closing(Bench(board)) as bench:
        yield bench


def assert_same_as_host(hops, model, signal):
    host = Detector(model)
    detections = host.push(signal)
    assert [list(hop.scores_q16) for hop in hops] == host.scores_q16.tolist()
    assert [detection for hop in hops for detection in hop.detections] == detections


def test_the_watchdog_starts_first_and_is_fed_all_along(bench):
    bench.board.run(100_000)
    times_us, keys = zip(*bench.board.watchdog_keys, strict=True)
    assert keys[:2] == (0xCCCC, 0x5555)
    assert set(keys[2:]) == {0xAAAA}
    assert np.diff([*times_us, bench.board.now_us]).max() < 10_000


def test_a_pulse_ends_on_time_without_the_host_and_a_reset_drives_nothing(bench):
    host = Host(bench.board)
    host.start(pulse_us=500_000)
    host.pulse()
    host.wait(600_000)
    host.pulse()
    host.reset()
    host.wait(600_000)
    whole, cut = host.pulses()
    assert 500_000 <= whole.width_us < 500_000 + 1000 * LATE_MS
    assert cut.width_us is not None
    assert bench.board.edges()[-1].level is None


def test_the_board_scores_as_the_host_does_and_pulses_by_itself(bench):
    model = random_model(SIGNAL, RATE_HZ, DESIGN, lags=3, labels="abc", threshold=0.5, lockout_s=0.2)
    detector = bench.start(model)
    hops = [hop for block in np.split(SIGNAL[:900], [0, 7, 333]) for hop in detector.push(block)]

    assert_same_as_host(hops, model, SIGNAL[:900])
    rewarded, pulses = [label for hop in hops for label in hop.rewarded], bench.pulses()
    assert {"a", "c"} <= set(rewarded)  # there is no third dispenser, so "c" gets the last
    assert [pin for pin, _ in pulses] == [DISPENSERS[label != "a"] for label in rewarded]
    assert all(PULSE_MS <= width_ms < PULSE_MS + LATE_MS for _, width_ms in pulses)
    assert [event.kind for event in bench.events] == [EventKind.PULSE] * len(rewarded)


def test_lost_replies_cost_no_score_and_repeat_no_sample(bench):
    lost = []

    def loses(frame):
        if losing := rng.random() < 0.2:
            lost.append(frame.type)
        return losing

    rng = np.random.default_rng(0)
    detector = bench.start(EAGER, armed=False)
    bench.loses = loses
    hops = detector.push(SIGNAL[:150])

    assert {Type.STATUS, StandaloneType.HOP} <= set(lost)
    assert_same_as_host(hops, EAGER, SIGNAL[:150])


def test_no_reward_while_disarmed_nor_for_a_window_after_a_gap_or_a_wild_sample(bench):
    program = EAGER.program()
    view = load_program(program)
    window, settle, hop_samples = view.h.window_hops, view.h.settle_hops, EAGER.bank.hop_samples
    stretch = (window + 2) * hop_samples
    before, after_gap, wild, _ = np.split(SIGNAL.copy(), (settle + 2) * hop_samples + stretch * np.arange(3))
    wild[3, 1] += 1e4

    detector = bench.start(EAGER, armed=False)
    assert detector.push(before)[-1].detections
    assert not bench.pulses()

    bench.link.command(Type.ARM, arm_body(SESSION))
    detector.skip(3)
    for block, reason in (after_gap, "spans_gap"), (wild, "flaw"):
        hops = detector.push(block)
        assert all(hop.detections for hop in hops)
        assert [bool(getattr(hop, reason)) for hop in hops] == [True] * window + [False] * 2
        assert [bool(hop.rewarded) for hop in hops] == [False] * window + [True] * 2
    assert hops[0].flaw == ("wild", EAGER.channel_names[1])
    assert len(bench.pulses()) == 4


def test_a_model_too_big_is_refused_by_the_host_and_again_by_the_board(bench, monkeypatch):
    model = random_model(brain_like(3, 1000, 96), 1000, THESIS, factors=8)
    with pytest.raises(InputError, match="fewer --channels"):
        bench.start(model)
    monkeypatch.setattr(standalone, "check_fit", lambda model: None)
    with pytest.raises(InputError, match=f"{model.program().nbytes} bytes .* there are {4 * arena_words()}"):
        bench.start(model)


def test_bad_blocks_are_refused_and_a_reset_is_noticed(bench):
    detector = bench.start(EAGER)
    for block, complaint in (np.zeros((5, 3)), "shape"), ([[0, np.nan]], "NaN"), ("text", "array"):
        with pytest.raises(InputError, match=complaint):
            detector.push(block)
    assert_same_as_host(detector.push(SIGNAL[:20].astype(np.float32)), EAGER, SIGNAL[:20].astype(np.float32))

    bench.board.reset()
    with pytest.raises(RigError):
        detector.push(SIGNAL[20:40])
