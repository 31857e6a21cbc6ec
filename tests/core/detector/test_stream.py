from dataclasses import replace

import numpy as np
import pytest

from brainswitch.core.detector.design import BankDesign
from brainswitch.core.detector.stream import Detector
from brainswitch.core.errors import InputError
from tests.models import brain_like, random_model

SIGNAL = brain_like(20, 250, 4)


@pytest.fixture(scope="module")
def eager():
    """Fires whenever it may."""
    return random_model(SIGNAL, 250, threshold=-1000, lockout_s=2.0)


def test_detections_wait_for_the_filters_and_then_keep_the_lockout(eager):
    detections = Detector(eager).push(SIGNAL)

    first_hop = eager.bank.settle_hops + eager.readout.lags
    assert [d.sample for d in detections] == list(range(first_hop * 10 + 9, len(SIGNAL), 500))
    assert all(d.trusted and d.label == "press" and d.time_s == d.sample / 250 for d in detections)


def test_only_scores_at_or_over_the_threshold_fire():
    model = random_model(SIGNAL, 250, threshold=0.5, lockout_s=0)
    detector = Detector(model)

    fired = [d.sample // 10 for d in detector.push(SIGNAL)]

    over = np.flatnonzero(detector.scores_q16[:, 0] >= 0.5 * 65536)
    assert fired == over[over >= model.bank.settle_hops + model.readout.lags].tolist() != []


@pytest.mark.parametrize(("flaw", "span"), [("wild", slice(2000, 2001)), ("flat", slice(1900, 2001))])
def test_a_flaw_spoils_trust_for_one_window(eager, flaw, span):
    signal = SIGNAL.copy()
    signal[span, 2] = signal[span.start, 2] + (5000 if flaw == "wild" else 0)
    detector = Detector(replace(eager, switches=(replace(eager.switches[0], lockout_s=0),)))

    detections = detector.push(signal[:2010])
    assert detector.flaw == (flaw, "3")
    detections += detector.push(signal[2010:])

    doubted = [d.sample for d in detections if not d.trusted]
    window = 10 * (eager.bank.kernel_hops + eager.readout.lags)
    assert span.start <= doubted[0] < span.stop + 10
    assert abs(doubted[-1] - 2000 - window) < 20
    assert detector.flaw is None


@pytest.mark.parametrize("convert", [np.asfortranarray, np.ndarray.tolist, np.float32, np.int32])
def test_any_array_of_numbers_will_do(eager, convert):
    whole_numbers = SIGNAL.round()
    assert Detector(eager).push(convert(whole_numbers)) == Detector(eager).push(whole_numbers)


@pytest.mark.parametrize(
    "block",
    [SIGNAL[0], SIGNAL.T, "text", None, [[1, 2, 3, np.nan]], np.float32([[1, np.inf, 3, 4]]), np.zeros((2, 4, 1))],
)
def test_a_bad_block_is_refused_and_changes_nothing(eager, block):
    detector = Detector(eager)
    with pytest.raises(InputError, match="block"):
        detector.push(block)
    assert detector.push(SIGNAL) == Detector(eager).push(SIGNAL)


def test_the_environment_chooses_the_kernel(eager, monkeypatch):
    monkeypatch.setenv("BRAINSWITCH_KERNEL", "scalar")
    assert Detector(eager).kernel == "scalar"
    monkeypatch.setenv("BRAINSWITCH_KERNEL", "scaler")
    with pytest.raises(InputError, match='Did you mean "scalar"'):
        Detector(eager)


@pytest.mark.parametrize(
    ("rate_hz", "channels", "message"), [(100, 2, "125 to 30000 Hz"), (32_000, 2, "125 to"), (250, 129, "1 to 128")]
)
def test_signals_past_the_limits_are_refused(rate_hz, channels, message):
    with pytest.raises(InputError, match=message):
        random_model(brain_like(4, rate_hz, channels), rate_hz, BankDesign((20,)))
