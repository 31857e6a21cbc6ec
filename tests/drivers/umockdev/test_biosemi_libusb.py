"""The BioSemi driver through the real pyusb and libusb, on a bus that umockdev makes up."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from brainswitch.hil.amplifiers.biosemi import BioSemiEmulator
from brainswitch.hil.endpoints import TcpEndpoint
from brainswitch.hil.subjects.playback import Playback
from brainswitch.hil.world import World
from tests.toolchains import need

HERE = Path(__file__).parent
UMOCKDEV = (
    "umockdev-wrapper",
    "/usr/lib/python3/dist-packages/gi/__init__.py",
    "/usr/lib/x86_64-linux-gnu/girepository-1.0/UMockdev-1.0.typelib",
    "/usr/lib/x86_64-linux-gnu/libusb-1.0.so.0",
)
HOST = """
import json
from contextlib import closing
from brainswitch.core.clock import SystemClock
from brainswitch.drivers.registry import amplifier_driver

driver, clock, rows = amplifier_driver("biosemi"), SystemClock(), []
with closing(driver(driver.settings_type(channels=4), clock)) as amplifier:
    stream = amplifier.open()
    amplifier.start()
    while len(rows) < 500:
        clock.wait(amplifier.filenos(), 0.01)
        if frames := amplifier.read():
            rows += (frames.counts * stream.uv_per_count).tolist()
print(json.dumps([stream.rate_hz, rows]))
"""


def test_microvolts_are_exact_through_libusb():
    need(*UMOCKDEV)
    microvolts = np.random.default_rng(0).integers(-(2**23), 2**23, (4096, 4)) / 32
    with World() as world:
        emulator = BioSemiEmulator(Playback(microvolts, 2048))
        emulator.link.close()
        emulator.link = TcpEndpoint()  # the same bytes, for another process
        world.add(emulator)
        bus = ["umockdev-wrapper", "/usr/bin/python3", HERE / "usbfs.py", HERE / "biosemi.umockdev"]
        with world.in_real_time():
            host = subprocess.run(
                [*bus, str(emulator.link.port), sys.executable, "-c", HOST], capture_output=True, text=True, timeout=60
            )
        assert host.returncode == 0, host.stderr
        assert not emulator.streaming
    rate_hz, rows = json.loads(host.stdout)
    first = microvolts.tolist().index(rows[0])  # the driver uses some frames to learn the speed mode
    assert rate_hz == 2048
    np.testing.assert_array_equal(rows, microvolts.take(first + np.arange(len(rows)), axis=0, mode="wrap"))
