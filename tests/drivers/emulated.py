"""Runs drivers against emulators, in lock-step."""

import numpy as np

from brainswitch.drivers import registry
from brainswitch.drivers.acquisition import Acquisition, Block


def acquisition_for(table, clock, **changes):
    settings = table | changes
    driver = registry.amplifier_driver(settings.pop("driver"))
    return Acquisition(driver(driver.settings_type(**settings), clock), clock)


def serve(clock, seconds, *devices):
    """What the session loop does. Returns all the news."""
    news, end_s = [], clock.now_s() + seconds
    while clock.now_s() < end_s:
        wake_at_s = min(end_s, *(device.wake_at_s() for device in devices))
        clock.wait([fd for device in devices for fd in device.filenos()], wake_at_s - clock.now_s())
        for device in devices:
            news += device.poll()
    return news


def microvolts(news, info):
    """The signal of a stream that had no fault."""
    assert all(isinstance(item, Block) and not item.filled for item in news)
    return np.concatenate([block.counts for block in news]) * np.array(info.uv_per_count)
