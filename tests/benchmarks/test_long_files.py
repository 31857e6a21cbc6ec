"""Memory and time of whole commands on very long files. Those of 2 GB are sparse, and so hold only zeros."""

import os
import re
import subprocess
import sys
import time

import edfio
import numpy as np
import pytest

from brainswitch.drivers.files import SessionWriter, read
from tests.drivers.files import lab_files
from tests.drivers.files.edf_files import patch
from tests.models import brain_like, random_model

FILE_BYTES = 2 << 30
MOST_MB = 300
RATE_HZ = 1000
NAMES = [str(number) for number in range(1, 65)]
# The child reads its own high-water mark, since getrusage's would include this process's from before the exec.
CHILD = """
import atexit, pathlib, runpy, sys
atexit.register(lambda: sys.stderr.write(pathlib.Path("/proc/self/status").read_text()))
runpy.run_module("brainswitch", run_name="__main__")
"""


def long_edf(folder, suffix=".edf", file=edfio.Edf, signal=edfio.EdfSignal):
    path, header_bytes = folder / f"long{suffix}", 256 * (1 + len(NAMES))
    file([signal(np.zeros(RATE_HZ), RATE_HZ, label=name, physical_dimension="uV") for name in NAMES]).write(path)
    record_bytes = path.stat().st_size - header_bytes
    records = FILE_BYTES // record_bytes
    patch(path, 236, f"{records:<8}".encode())
    os.truncate(path, header_bytes + records * record_bytes)
    return path


def long_bdf(folder):
    return long_edf(folder, ".bdf", edfio.Bdf, edfio.BdfSignal)


def long_session(folder):
    layout = {"rate_hz": RATE_HZ, "channel_names": NAMES, "uv_per_count": [1.0] * len(NAMES), "count_range": None}
    SessionWriter(folder / "long", **layout, metadata={}, copies={}).close()
    os.truncate(folder / "long/signal.eeg", FILE_BYTES)
    return folder / "long"


def long_brainvision(folder):
    session = long_session(folder)
    (session / "session.json").unlink()
    return session / "signal.vhdr"


def peak_mb(*arguments, status=0):
    child = subprocess.run([sys.executable, "-c", CHILD, *map(str, arguments)], capture_output=True, text=True)
    assert child.returncode == status, child.stderr
    return int(re.search(r"VmHWM:\s*(\d+) kB", child.stderr)[1]) / 1024


@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
@pytest.mark.parametrize("write", [long_edf, long_bdf, long_brainvision, long_session])
def test_info_and_replay_read_2_gb_in_bounded_memory(tmp_path, write, figure):
    path, model, events = write(tmp_path), tmp_path / "model.npz", tmp_path / "events.csv"
    assert read(path).samples * len(NAMES) >= FILE_BYTES / 4
    random_model(brain_like(10, RATE_HZ, 2), RATE_HZ).save(model)
    events.write_text("onset,label\n100,press\n")
    idle, info, replay = peak_mb("--help"), peak_mb("info", path), peak_mb("replay", model, path, "--events", events)
    figure(f"2 GB, {write.__name__}: info peaks at {info:.0f} MB, replay at {replay:.0f} MB; --help at {idle:.0f} MB")
    assert max(info, replay) < MOST_MB


def cost(*arguments, status=0):
    start_s = time.perf_counter()
    return peak_mb(*arguments, status=status), time.perf_counter() - start_s


@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
def test_a_pause_of_a_day_costs_little_more_than_none(tmp_path, figure):
    plain_mb, plain_s = cost("info", lab_files.edf(tmp_path).path)
    paused_mb, paused_s = cost("info", lab_files.edf(tmp_path, 23 * 3600 * lab_files.RATE).path)
    figure(f"EDF+D with a pause of 23 h: info takes {paused_s:.1f} s and {paused_mb:.0f} MB; {plain_s:.1f} s with none")
    assert paused_s < 3 * plain_s
    assert paused_mb < 3 * plain_mb


@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
@pytest.mark.parametrize(("rows", "columns", "status"), [(490_000, 26, 0), (4_000_000, 0, 2)])
def test_a_table_of_events_takes_a_small_multiple_of_its_size(tmp_path, rows, columns, status, figure):
    path, table = lab_files.edf(tmp_path).path, tmp_path / "events.csv"
    lines = (f"{6 * row / rows:.6f},press{',abc' * columns}\n" for row in range(rows))
    table.write_text("onset,label" + "".join(f",c{number}" for number in range(columns)) + "\n" + "".join(lines))
    (table_mb, seconds), size_mb = cost("info", path, "--events", table, status=status), table.stat().st_size / 2**20
    figure(f"{rows} events in {size_mb:.0f} MB: info takes {seconds:.1f} s and {table_mb:.0f} MB, status {status}")
    assert table_mb - peak_mb("info", path) < 6 * size_mb
