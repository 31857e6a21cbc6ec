"""The session writer's queue and thread, on disks that are slow or full."""

import errno
import os
import shutil
import tempfile
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event
from brainswitch.drivers.files import read, read_session_events, read_session_metadata
from brainswitch.drivers.files.session import writer as writer_module
from tests.drivers.files.sessions import COUNTS, MICROVOLTS, finish_a_round, start, wait_until

SAMPLE_BYTES = COUNTS[0].nbytes


class FillingDisk:
    """Stands in for os.write. Once `room_bytes` are used, it is full until the writer frees its reserve."""

    def __init__(self):
        self.room_bytes = 1 << 30
        self.reserve = self.reserve_folder = None

    def write(self, descriptor, data):
        if self.reserve.closed:
            return os.write(descriptor, data)
        if not self.room_bytes:
            raise OSError(errno.ENOSPC, "No space left on device")
        written = os.write(descriptor, data[: self.room_bytes])
        self.room_bytes -= written
        return written


@pytest.fixture
def disk(monkeypatch):
    disk, temporary_file = FillingDisk(), tempfile.TemporaryFile

    def open_reserve(**options):
        disk.reserve, disk.reserve_folder = temporary_file(**options), options.get("dir")
        return disk.reserve

    monkeypatch.setattr(tempfile, "TemporaryFile", open_reserve)
    return disk


def markers(folder):
    return [line for line in (folder / "signal.vmrk").read_text(encoding="utf-8").splitlines() if "=Comment," in line]


def test_room_for_the_ending_is_held_on_the_sessions_own_disk(tmp_path, disk):
    with start(tmp_path):
        assert disk.reserve_folder == tmp_path
        assert os.fstat(disk.reserve.fileno()).st_size >= 100_000
    assert disk.reserve.closed


@pytest.mark.parametrize("room_bytes", [5, 25], ids=["in events.tsv", "in signal.vmrk"])
@pytest.mark.parametrize("at_close", [False, True])
def test_a_reward_whose_line_fills_the_disk_is_still_stored(tmp_path, disk, room_bytes, at_close):
    with start(tmp_path, write=disk.write) as writer:
        for sample in range(2):
            writer.event(sample, "press")
            finish_a_round(writer)
        disk.room_bytes = room_bytes
        writer.event(300, "reward")
        if not at_close:
            finish_a_round(writer)
    assert "No space left on device." in str(writer.error)
    assert read_session_events(tmp_path, []) == [Event(0, "press"), Event(1 / 300, "press"), Event(1, "reward")]
    assert markers(tmp_path) == ["Mk2=Comment,press,1,1,0", "Mk3=Comment,press,2,1,0", "Mk4=Comment,reward,301,1,0"]


def test_a_task_event_whose_line_fills_the_disk_is_still_stored(tmp_path, disk):
    disk.room_bytes = 3
    with start(tmp_path, write=disk.write) as writer:
        writer.task_event("a whole row\n")
    assert "No space left on device." in str(writer.error)
    assert (tmp_path / "task-events.tsv").read_text(encoding="utf-8").splitlines()[1:] == ["a whole row"]


def test_a_disk_that_fills_late_keeps_every_earlier_sample_and_the_last_events(tmp_path, disk):
    with start(tmp_path, write=disk.write) as writer:
        for block in np.split(COUNTS[:200], 2):
            writer.append(block)
            finish_a_round(writer)
        disk.room_bytes = 10 * SAMPLE_BYTES + 5
        writer.append(COUNTS[200:])
        writer.event(205, "reward")
    assert (tmp_path / "signal.eeg").read_bytes() == COUNTS[:210].tobytes()
    assert read(tmp_path).labels == ["reward"]


def test_samples_queued_behind_a_failed_write_are_not_written_at_the_wrong_index(tmp_path, disk):
    writing, queued = threading.Event(), threading.Event()

    def slow(descriptor, data):
        writing.set()
        queued.wait()
        return disk.write(descriptor, data)

    disk.room_bytes = 10 * SAMPLE_BYTES
    with start(tmp_path, write=slow) as writer:
        writer.append(COUNTS[:100])
        writer.write_soon()
        writing.wait()
        accepted = writer.append(COUNTS[100:])
        queued.set()
        finish_a_round(writer)
    assert accepted
    assert (tmp_path / "signal.eeg").read_bytes() == COUNTS[:10].tobytes()


def test_any_failure_of_the_thread_becomes_the_error_and_the_first_is_kept(tmp_path):
    failures = [ZeroDivisionError("first")]

    def broken(descriptor, data):
        raise failures.pop() if failures else ValueError("later")

    with start(tmp_path, write=broken) as writer:
        writer.append(COUNTS)
        writer.event(0, "press")
    assert "ZeroDivisionError('first')" in str(writer.error)


def test_the_queue_keeps_its_size_however_much_has_passed_through(tmp_path):
    running = threading.Event()

    def stalled(descriptor, data):
        running.wait()
        return os.write(descriptor, data)

    queue_bytes = 4 * (10 * SAMPLE_BYTES + writer_module.BLOCK_OVERHEAD_BYTES)
    accepted = []
    with start(tmp_path, write=stalled, queue_bytes=queue_bytes) as writer:
        for _ in range(4):
            running.clear()
            accepted.append([writer.append(COUNTS[:10]) for _ in range(4)] + [writer.append(COUNTS[:1])])
            running.set()
            finish_a_round(writer)
    assert accepted == [[True] * 4 + [False]] * 4


@pytest.mark.parametrize("batch_bytes", [1, 7 * SAMPLE_BYTES, 1 << 18])
def test_each_dropped_stretch_is_marked_and_holds_the_sample_before_it(tmp_path, monkeypatch, batch_bytes):
    monkeypatch.setattr(writer_module, "BATCH_BYTES", batch_bytes)
    with start(tmp_path, queue_bytes=100 * SAMPLE_BYTES) as writer:  # A longer block never fits.
        accepted = [writer.append(block) for block in np.split(COUNTS, [100, 110, 120, 250, 260, 270])]
    assert accepted == [False, True, True, False, True, True, False]
    expected = MICROVOLTS[np.r_[:120, [119] * 130, 250:270, [269] * 330]]
    expected[:100] = 0  # Nothing came before these.
    assert np.array_equal(read(tmp_path).microvolts, expected)
    gaps = [(0, 100), (120, 130), (270, 330)]
    assert read(tmp_path).events == [Event(first / 300, "gap", samples / 300, "slow-disk") for first, samples in gaps]
    assert writer.backlog_s == 0


def test_filler_is_not_written_when_its_gap_cannot_be_marked(tmp_path):
    def no_room_for_events(descriptor, data):
        if b"gap" in data:
            raise OSError(errno.ENOSPC, "No space left on device")
        return os.write(descriptor, data)

    with start(tmp_path, write=no_room_for_events, queue_bytes=100 * SAMPLE_BYTES) as writer:
        assert [writer.append(block) for block in np.split(COUNTS, [10])] == [True, False]
    assert (read(tmp_path).samples, bool(writer.error)) == (10, True)


def test_samples_and_events_reach_the_files_unasked(tmp_path):
    with start(tmp_path) as writer:
        writer.append(COUNTS.astype(np.int32))
        writer.event(3, "press")
        wait_until(lambda: read(tmp_path).events)
        wait_until(lambda: not writer.backlog_s)
        assert np.array_equal(read(tmp_path).microvolts, MICROVOLTS)


def test_too_many_waiting_events_are_an_error_and_not_a_silent_loss(tmp_path, monkeypatch):
    monkeypatch.setattr(writer_module, "MAX_QUEUED_EVENTS", 3)
    writer = start(tmp_path)
    writer.close()  # Nothing takes events off the queue any more.
    for sample in range(3):
        writer.event(sample, "press")
    assert writer.error is None
    writer.event(3, "press")
    assert "3 events are waiting" in str(writer.error)


def test_a_closed_writer_does_not_claim_to_take_samples(tmp_path):
    with start(tmp_path) as writer:
        assert writer.append(COUNTS)
    assert not writer.append(COUNTS)


def test_a_block_of_the_wrong_width_is_refused_before_it_shifts_the_channels(tmp_path):
    with start(tmp_path) as writer, pytest.raises(ValueError, match="3 channels"):
        writer.append(COUNTS[:, :2])
    assert read(tmp_path).samples == 0


@pytest.mark.parametrize("name", ["signal.eeg", "Events.TSV", "../rig.toml"])
def test_a_copy_cannot_replace_the_sessions_files_or_leave_its_folder(tmp_path, name):
    with pytest.raises(InputError, match="cannot keep a copy"):
        start(tmp_path / "rat", copies={name: b""})
    assert list(tmp_path.iterdir()) == []


def test_nothing_can_change_how_the_signal_is_read(tmp_path):
    with start(tmp_path, metadata={"signal": "mine"}) as writer, pytest.raises(ValueError, match="session format"):
        writer.note("signal", "mine")
    assert read_session_metadata(tmp_path)["signal"]["rate_hz"] == 300


def test_the_minutes_left_follow_the_free_space(tmp_path, monkeypatch):
    minute_bytes = 60 * 300 * SAMPLE_BYTES
    usage = {tmp_path: SimpleNamespace(free=30 * minute_bytes)}
    monkeypatch.setattr(shutil, "disk_usage", usage.get)
    monkeypatch.setattr(writer_module, "SYNC_EVERY_S", 0)
    with start(tmp_path) as writer:
        assert writer.minutes_left() == 30
        usage[tmp_path].free = 9 * minute_bytes
        finish_a_round(writer)
        assert writer.minutes_left() == 9
