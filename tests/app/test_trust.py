"""After lost samples, nothing is trusted until the decoder's window holds only good signal."""

import numpy as np
import pytest

from brainswitch.drivers.timeline import Block
from brainswitch.session.reasons import Reason
from brainswitch.session.trust import SignalTrust

RATE_HZ, WINDOW_SAMPLES = 250, 400


def filler(start, samples):
    return Block(start, np.zeros((samples, 1), np.float32), None, filled=True)


@pytest.fixture
def trust():
    return SignalTrust(RATE_HZ, WINDOW_SAMPLES)


def test_a_gap_inhibits_until_a_whole_window_has_followed_it(trust):
    assert trust.doubt(0) is None
    assert trust.take_gap(filler(1000, 10)) is None
    assert [trust.doubt(sample) for sample in (1000, 1409, 1410)] == ["gap", "gap", None]


def test_a_bridged_gap_inhibits_nothing(trust):
    assert (trust.take_gap(filler(1000, 5)), trust.doubt(1005)) == (None, None)


def test_a_gap_does_not_cut_a_longer_doubt_short(trust):
    trust.inhibit(2000, Reason.STALL)
    trust.take_gap(filler(1000, 10))
    assert [trust.doubt(sample) for sample in (2399, 2400)] == ["stall", None]


def test_heavy_loss_inhibits_and_is_reported_once_for_each_spell(trust):
    for first in 1000, 5000:
        faults = [trust.take_gap(filler(first + 12 * gap, 5)) for gap in range(50)]
        (fault,) = filter(None, faults)
        assert (fault.id, fault.message[:3]) == ("heavy-loss", "42%")
        trusted_from = first + 12 * 49 + 5 + WINDOW_SAMPLES
        assert [trust.doubt(trusted_from - 1), trust.doubt(trusted_from)] == ["heavy-loss", None]
