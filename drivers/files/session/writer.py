"""Write a session folder from the real-time loop, which must never wait for the disk.

The loop appends to deques and the writer thread pops from them. Each counter is changed by one side
only, so neither takes a lock.
"""

import os
import shutil
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.errors import InputError, RigError
from brainswitch.drivers.files.session import format as fmt
from brainswitch.drivers.files.session.folder import create_session_folder, replace_file

WRITE_EVERY_S = 0.25  # unless `write_soon` asks sooner
SYNC_EVERY_S = 1.0
QUEUE_BYTES = 256 << 20
BLOCK_OVERHEAD_BYTES = 64  # what Python adds to each queued block
BATCH_BYTES = 1 << 18
MAX_QUEUED_EVENTS = 1_000_000
RESERVE_BYTES = 1 << 18  # Held back, so that a session that fills the disk can still store why it ended.

Write = Callable[[int, bytes], int]  # as os.write


class _AppendOnlyFile:
    """A failed write is cut back to a whole number of units: samples, or else calls to `append`."""

    def __init__(self, path: Path, write: Write, unit_bytes: int | None = None) -> None:
        self._file = path.open("ab", buffering=0)
        self._write, self._unit_bytes, self._size = write, unit_bytes, path.stat().st_size

    def append(self, data: bytes) -> None:
        written = 0
        try:
            while written < len(data):
                written += self._write(self._file.fileno(), data[written:])
        except OSError:
            written -= written % (self._unit_bytes or len(data))
            self._file.truncate(self._size + written)
            raise
        finally:
            self._size += written

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


class SessionWriter:
    """Only the constructor and `close` touch the disk. `append` and `close` belong to one thread.

    No failure of the disk is raised: look at `error`, in the loop and again after `close`.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        *,
        rate_hz: float,
        channel_names: Sequence[str],
        uv_per_count: Sequence[float],
        count_range: tuple[float, float] | None,
        metadata: Mapping[str, Any],
        copies: Mapping[str, bytes],
        force: bool = False,
        queue_bytes: int = QUEUE_BYTES,
        write: Write = lambda fileno, data: os.write(fileno, data),  # looked up late, so that it can be wrapped
    ) -> None:
        self.folder = Path(folder).absolute()
        self.error: RigError | None = None
        self._layout = layout = fmt.SignalLayout(
            rate_hz=rate_hz, channel_names=list(channel_names), uv_per_count=list(uv_per_count), count_range=count_range
        )
        for name in copies:
            if name.lower() in fmt.OWN_FILES or Path(name).name != name:
                raise InputError(f'A session cannot keep a copy named "{name}". Rename that file.')
        self._identity = {
            "format": fmt.FORMAT,
            "format_version": fmt.FORMAT_VERSION,
            "signal": layout.model_dump(),
            "copies": list(copies),
        }
        self._metadata = {**self._identity, **metadata, **self._identity}  # The identity comes first, and wins.
        self.first_metadata = dict(self._metadata)
        files = {
            fmt.METADATA: fmt.metadata_file(self._metadata),
            fmt.SIGNAL: b"",
            fmt.EVENTS: fmt.EVENTS_HEADER,
            fmt.TASK_EVENTS: fmt.TASK_EVENTS_HEADER,
            fmt.MARKERS: fmt.MARKERS_HEADER,
            fmt.HEADER: fmt.header_file(layout),
        }
        create_session_folder(Path(folder), {**files, **copies}, force)
        self._signal = _AppendOnlyFile(self.folder / fmt.SIGNAL, write, layout.sample_bytes)
        self._table = _AppendOnlyFile(self.folder / fmt.EVENTS, write)
        self._task_table = _AppendOnlyFile(self.folder / fmt.TASK_EVENTS, write)
        self._markers = _AppendOnlyFile(self.folder / fmt.MARKERS, write)

        self._blocks: deque[bytes | int] = deque()  # samples, or how many were dropped
        self._events: deque[tuple[int, str, str, int]] = deque()
        self._task_rows: deque[str] = deque()  # never more than there are events
        self._notes: dict[str, Any] = {}
        self._queue_bytes, self._sample_shape = queue_bytes, (len(channel_names),)
        self._closing, self._woken = False, threading.Event()
        self._reserve = tempfile.TemporaryFile(buffering=0, dir=self.folder)  # noqa: SIM115 (the thread closes it)
        with suppress(OSError):
            self._reserve.write(bytes(RESERVE_BYTES))
        # The loop's side.
        self._bytes_in = self._samples_in = self._samples_dropped = 0
        # The thread's side.
        self._bytes_out = self._samples_out = 0
        self._last_sample = bytes(layout.sample_bytes)
        self._next_marker = fmt.FIRST_EVENT_MARKER
        self._free_bytes = shutil.disk_usage(self.folder).free
        self._thread = threading.Thread(target=self._run, name="session writer", daemon=True)
        self._thread.start()

    def append(self, counts: NDArray[Any]) -> bool:
        """Queue a copy of `counts`, samples x channels. False if dropped: the queue is full, or `error`."""
        if counts.shape[1:] != self._sample_shape:
            raise ValueError(f"Expected samples x {self._sample_shape[0]} channels, got {counts.shape}.")
        if self.error or self._closing:
            return False
        block = np.asarray(counts, fmt.COUNT).tobytes()
        self._samples_in += len(counts)
        bytes_in = self._bytes_in + len(block) + BLOCK_OVERHEAD_BYTES
        if bytes_in - self._bytes_out > self._queue_bytes:
            self._samples_dropped += len(counts)
            return False
        if self._samples_dropped:
            self._queue_gap()
        self._bytes_in = bytes_in
        self._blocks.append(block)
        return True

    def event(self, sample: int, label: str, detail: str = "", duration_samples: int = 0) -> None:
        if len(self._events) < MAX_QUEUED_EVENTS:
            self._events.append((sample, label, detail, duration_samples))
        else:
            self._fail(f"{MAX_QUEUED_EVENTS} events are waiting for the disk")

    def task_event(self, row: str) -> None:
        if not self.error:
            self._task_rows.append(row)

    def note(self, key: str, value: object) -> None:
        """Set an entry of session.json. Do not change `value` afterwards. After `close`, this waits for the disk."""
        if key in self._identity:
            raise ValueError(f'"{key}" belongs to the session format.')
        self._notes[key] = value
        if not self._thread.is_alive():
            with self._reporting_failure():
                self._write_notes()

    def write_soon(self) -> None:
        """Have the thread write what is queued. The loop calls this when it can spare the interpreter."""
        self._woken.set()

    @property
    def backlog_s(self) -> float:
        """How far the file lags the loop, in signal time."""
        return (self._samples_in - self._samples_out) / self._layout.rate_hz

    def minutes_left(self) -> float:
        """Until the disk is full, from its free space at the last sync."""
        return self._free_bytes / (self._layout.sample_bytes * self._layout.rate_hz * 60)

    def close(self) -> None:
        """Write what is queued, and sync. Harmless to repeat."""
        if self._samples_dropped:
            self._queue_gap()
        self._closing = True
        self._woken.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _queue_gap(self) -> None:
        dropped, self._samples_dropped = self._samples_dropped, 0
        self._blocks.append(dropped)

    def _fail(self, cause: str) -> None:
        self.error = self.error or RigError(
            f"Cannot go on writing the session in {self.folder}: {cause}. What was written can be read. "
            "Free some space or check the disk, then start a new session."
        )

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Whatever it is, the loop must learn that recording has stopped.
            self._fail_and_free_reserve(error)

    def _fail_and_free_reserve(self, error: Exception) -> None:
        self._fail(getattr(error, "strerror", None) or repr(error))
        with suppress(OSError):
            self._reserve.close()

    def _run(self) -> None:
        files = self._signal, self._table, self._task_table, self._markers
        sync_due_s, closing = time.monotonic() + SYNC_EVERY_S, False
        while not closing:
            self._woken.wait(WRITE_EVERY_S)
            self._woken.clear()
            closing = self._closing
            # Events and notes are still tried after a failure: they are small, and say what happened.
            for step in self._write_blocks, self._write_events, self._write_task_events, self._write_notes:
                with self._reporting_failure():
                    step()
            if closing or time.monotonic() >= sync_due_s:
                for file in files:
                    with self._reporting_failure():
                        file.sync()
                with self._reporting_failure():
                    self._free_bytes = shutil.disk_usage(self.folder).free
                sync_due_s = time.monotonic() + SYNC_EVERY_S
        for closable in *files, self._reserve:
            with self._reporting_failure():
                closable.close()

    def _write_blocks(self) -> None:
        if self.error:  # Samples after a failed write would land at the wrong index.
            self._blocks.clear()
        batch, blocks = bytearray(), 0
        for remaining in reversed(range(len(self._blocks))):
            block = self._blocks.popleft()
            if isinstance(block, bytes):
                batch += block
                blocks += 1
            if isinstance(block, int) or len(batch) >= BATCH_BYTES or not remaining:
                self._write_samples(bytes(batch))
                self._bytes_out += len(batch) + blocks * BLOCK_OVERHEAD_BYTES
                batch, blocks = bytearray(), 0
            if isinstance(block, int):
                self._fill_gap(block)

    def _write_samples(self, data: bytes) -> None:
        self._signal.append(data)
        self._samples_out += len(data) // self._layout.sample_bytes
        self._last_sample = data[-self._layout.sample_bytes :] or self._last_sample

    def _fill_gap(self, samples: int) -> None:
        """Hold the last value: zeros would be a huge step on a channel with an offset."""
        self.event(self._samples_out, "gap", "slow-disk", samples)
        self._write_events()  # The event goes first, so that no filler is ever on disk unmarked.
        step = max(1, BATCH_BYTES // self._layout.sample_bytes)
        for start in range(0, samples, step):
            self._write_samples(self._last_sample * min(step, samples - start))

    def _write_events(self) -> None:
        events = [fmt.SessionEvent(*self._events.popleft()) for _ in range(len(self._events))]
        numbered = enumerate(events, self._next_marker)
        self._next_marker += len(events)
        self._append_lines(self._table, b"".join(fmt.event_line(event, self._layout.rate_hz) for event in events))
        self._append_lines(self._markers, b"".join(fmt.marker_line(number, event) for number, event in numbered))

    def _append_lines(self, file: _AppendOnlyFile, lines: bytes) -> None:
        try:
            file.append(lines)
        except OSError as error:
            # Try again in the reserve's space. The lines may hold a reward, which a resumed session has to count.
            self._fail_and_free_reserve(error)
            file.append(lines)

    def _write_task_events(self) -> None:
        rows = [self._task_rows.popleft() for _ in range(len(self._task_rows))]
        self._append_lines(self._task_table, "".join(rows).encode(errors="backslashreplace"))

    def _write_notes(self) -> None:
        if keys := list(self._notes):
            self._metadata.update({key: self._notes.pop(key) for key in keys})
            replace_file(self.folder / fmt.METADATA, fmt.metadata_file(self._metadata))
