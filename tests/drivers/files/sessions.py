"""A small session to write, and ways to wait for the writer's thread."""

import threading
import uuid

import numpy as np

from brainswitch.drivers.files import SessionWriter, read_session_metadata

NAMES = ["Fp1, left", "Schädel µ", "50% = half"]
UV_PER_COUNT = [4.5e6 / 24 / (2**23 - 1), 0.195, 1 / 3]
COUNTS = np.random.default_rng(0).integers(-(2**23), 2**23, (600, 3)).astype(np.float32)
MICROVOLTS = COUNTS.astype(np.float64) * UV_PER_COUNT
LAYOUT = {"rate_hz": 300, "channel_names": NAMES, "uv_per_count": UV_PER_COUNT, "count_range": (-8, 7)}


def start(folder, **changes):
    return SessionWriter(folder, **{**LAYOUT, "metadata": {}, "copies": {"rig.toml": b"rig"}, **changes})


def wait_until(condition):
    assert any(condition() or threading.Event().wait(0.005) for _ in range(4000))


def finish_a_round(writer):
    """Returns once the thread has made a whole round that began after this call.

    A round writes the notes. The first note may catch a round under way, and the third shows that the next has ended.
    """
    for _ in range(3):
        token = uuid.uuid4().hex
        writer.note("round", token)
        writer.write_soon()
        wait_until(lambda token=token: read_session_metadata(writer.folder).get("round") == token)
