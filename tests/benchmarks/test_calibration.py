"""What calibrating 630 s of 14-channel ECoG costs, beside merely reading it and extracting its features."""

import subprocess
import sys
import time

import pytest

from brainswitch.core.detector.fitting import extract_features
from brainswitch.core.learning.calibration import calibrate
from brainswitch.drivers.files import read

# VmHWM, because ru_maxrss would start from this process's own peak.
PEAK_MEMORY = """
import pathlib, re, sys
from brainswitch.core.learning.calibration import calibrate
from brainswitch.drivers.files import read
calibrate(read(sys.argv[1]), "reach", preset=sys.argv[2], tolerance_s=1.0)
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
@pytest.mark.parametrize("preset", ["auto", "thesis"])
def test_calibration_takes_under_30_s_and_1_gb(benchmark, shared_data, preset):
    path = shared_data / "ecog-reach/train.edf"

    model = benchmark.pedantic(lambda: calibrate(read(path), "reach", preset=preset, tolerance_s=1.0))
    started_s = time.perf_counter()
    extract_features(model.bank, read(path))
    baseline_s = time.perf_counter() - started_s
    child = subprocess.run([sys.executable, "-c", PEAK_MEMORY, path, preset], capture_output=True, check=True)

    seconds, peak_mb = benchmark.stats["min"], int(child.stdout) / 1024
    benchmark.extra_info.update(baseline_s=baseline_s, times_baseline=seconds / baseline_s, peak_mb=peak_mb)
    print(f"\n{preset}: {seconds:.1f} s, {seconds / baseline_s:.0f} times the baseline, {peak_mb:.0f} MB")
    assert seconds < 30
    assert peak_mb < 1000
