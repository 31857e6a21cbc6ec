"""What the checkers' emulators play, and how a test waits on them."""

import numpy as np

from brainswitch.hil.subjects.playback import Playback


def noise(channels, rate_hz, press_samples=()):
    """Two seconds of microvolts that fit every amplifier's range, and a subject that plays them."""
    microvolts = np.random.default_rng(0).uniform(-3000, 3000, (2 * rate_hz, channels))
    return microvolts, Playback(microvolts, rate_hz, press_samples)


def wait_until(world, condition, timeout_s=10):
    deadline_s = world.now_s() + timeout_s
    while not condition():
        assert world.now_s() < deadline_s, "timed out"
        world.run_for(world.tick_s)
