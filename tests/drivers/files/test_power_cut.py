"""A power cut keeps only what was synced. Killing a process cannot show that, so these tests watch os.fsync."""

import errno
import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from brainswitch.core.storage import drafting, write_file
from brainswitch.drivers.files import read, read_session_metadata
from brainswitch.drivers.files.session import writer as writer_module
from tests.drivers.files.sessions import COUNTS, MICROVOLTS, finish_a_round, start

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot sync a folder")


class Disk:
    """Remembers what each file held, and which names each folder held, when it was last synced."""

    def __init__(self, root):
        self._root = root
        self._synced = {}  # by inode, which a rename keeps
        self.synced_names = []

    def fsync(self, descriptor):
        inode = os.fstat(descriptor).st_ino
        path = next(path for path in self._root.rglob("*") if path.stat().st_ino == inode)
        self._synced[inode] = {child.name for child in path.iterdir()} if path.is_dir() else path.read_bytes()
        self.synced_names.append(path.name)

    def kept(self, path):
        return self._synced.get(path.stat().st_ino)

    def at_risk(self, folder):
        """The files that a power cut now would not leave as they are."""
        return [path.name for path in folder.rglob("*") if path.is_file() and self.kept(path) != path.read_bytes()]


@pytest.fixture
def disk(tmp_path, monkeypatch):
    disk = Disk(tmp_path)
    monkeypatch.setattr(os, "fsync", disk.fsync)
    return disk


@pytest.fixture
def clock(monkeypatch):
    """The writer's clock, which stands still unless the test moves it."""
    clock = SimpleNamespace(time_s=100.0, monotonic=lambda: clock.time_s)
    monkeypatch.setattr(writer_module, "time", clock)
    return clock


def test_a_new_session_is_safe_before_its_first_sample(tmp_path, disk, clock):
    with start(tmp_path / "rat") as writer:
        assert disk.at_risk(writer.folder) == []
        assert disk.kept(writer.folder) >= {"session.json", "signal.eeg", "events.tsv", "rig.toml"}


def test_a_running_session_is_synced_once_every_second(tmp_path, disk, clock):
    with start(tmp_path / "rat") as writer:
        finish_a_round(writer)
        for second, block in enumerate(np.split(COUNTS, 2)):
            writer.append(block)
            writer.event(300 * second, "reward")
            clock.time_s += 0.5
            finish_a_round(writer)
            assert "signal.eeg" in disk.at_risk(writer.folder)  # Syncing at every write would slow the disk down.
            clock.time_s += 0.5
            finish_a_round(writer)
            assert disk.at_risk(writer.folder) == []
        assert disk.kept(writer.folder / "signal.eeg") == COUNTS.tobytes()


def test_a_closed_session_is_safe_with_its_summary(tmp_path, disk, clock):
    with start(tmp_path / "rat") as writer:
        writer.append(COUNTS)
        writer.event(599, "reward")
    writer.note("summary", {"rewards": 1})
    assert (disk.at_risk(writer.folder), writer.error) == ([], None)
    assert np.array_equal(read(writer.folder).microvolts, MICROVOLTS)
    assert read_session_metadata(writer.folder)["summary"] == {"rewards": 1}
    assert "session.json" not in disk.synced_names  # It is synced under another name, before it replaces the old one.


def test_a_sync_that_fails_is_an_error(tmp_path, monkeypatch):
    def failing(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    with start(tmp_path) as writer:
        monkeypatch.setattr(os, "fsync", failing)
    assert "Input/output error" in str(writer.error)


def test_a_file_is_safe_before_it_replaces_the_old_one(tmp_path, disk):
    (tmp_path / "rat.model").write_bytes(b"old")
    write_file(tmp_path / "rat.model", b"new", force=True)
    assert disk.kept(tmp_path / "rat.model") == b"new"
    assert "rat.model" not in disk.synced_names


def test_every_file_of_a_drafted_folder_is_safe(tmp_path, disk):
    with drafting(tmp_path / "export") as draft:
        (draft / "eeg").mkdir(parents=True)
        (draft / "README").write_bytes(b"about")
        (draft / "eeg/signal.edf").write_bytes(b"samples")
    assert [disk.kept(tmp_path / "export" / name) for name in ("README", "eeg/signal.edf")] == [b"about", b"samples"]
