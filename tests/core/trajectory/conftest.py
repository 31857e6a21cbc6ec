import numpy as np
import pytest

from brainswitch.core.recording import Recording
from brainswitch.core.trajectory.targets import Targets
from brainswitch.hil.subjects.reaching import AXES, ReachingMonkey


def reach(monkey, seconds):
    """The monkey's next seconds: its signal, and its hand at 50 Hz."""
    times_s = np.arange(0, seconds, 0.02)
    hand_cm = monkey.hand_cm(monkey.taken_samples / monkey.rate_hz + times_s)
    recording = Recording.from_array(monkey.take(round(seconds * monkey.rate_hz)), monkey.rate_hz)
    return recording, Targets(times_s, dict(zip(AXES, hand_cm.T, strict=True)))


@pytest.fixture(scope="package")
def reaches():
    monkey = ReachingMonkey(seed=1, rate_hz=500, channels=24)
    return reach(monkey, 240), reach(monkey, 120)
