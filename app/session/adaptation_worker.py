"""The process that learns during a session. It sees the session only through its folder."""

import hashlib
import signal
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from brainswitch.core import posix
from brainswitch.core.adaptation.blocks import excerpt, readjust
from brainswitch.core.adaptation.changes import STARTING_MODEL
from brainswitch.core.adaptation.learner import Learner
from brainswitch.core.errors import BrainswitchError, Fault, InputError, RigError
from brainswitch.core.learning.threads import one_thread
from brainswitch.core.model import Model, load_model
from brainswitch.core.recording import Recording
from brainswitch.core.storage import write_file
from brainswitch.drivers.files.session.reader import read_session
from brainswitch.session.journal import line_label

READJUST, ADAPT = "readjust", "adapt"  # the jobs, and the labels of the events that mark their start
LATE_PRESS_S = 1.0  # the newest signal is left for next time, since its presses may still be on their way
DISK_PATIENCE_S, DISK_POLL_S = 60.0, 0.05

Answer = list[float] | str | Fault | None  # thresholds, or a stored model's file, or neither


@one_thread()
def serve(connection: Connection, folder: Path, forgetting: float) -> None:
    """Answers each (job, sample) until the session hangs up."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the session's to handle
    posix.lower_priority()
    model, learner = load_model(folder / STARTING_MODEL), None
    labels = [name if name.startswith("press") else line_label("press", n) for n, name in enumerate(model.labels)]
    with suppress(EOFError, ConnectionError):
        while True:
            job, sample = connection.recv()
            answer: Answer
            try:
                recording = _written_up_to(folder, job, sample)
                stop = max(sample - round(LATE_PRESS_S * recording.rate), 0)
                if job == READJUST:
                    model = readjust(model, [excerpt(recording, 0, stop)], labels)
                    answer = [switch.threshold for switch in model.switches]
                else:
                    learner = learner or Learner(model, labels, forgetting)
                    successor = learner.catch_up(recording, stop)
                    answer = _store(successor, folder) if successor else None
            except BrainswitchError as error:
                cause = str(error).split(". ")[0] + "." if isinstance(error, InputError) else error  # less its remedy
                answer = Fault("adaptation-failed", f"Could not {job}, so the detector stays as it is. {cause}")
            connection.send(answer)


def _written_up_to(folder: Path, job: str, sample: int) -> Recording:
    """Events reach the disk in order, so once the job's own is there, all before it are."""
    give_up_s = time.monotonic() + DISK_PATIENCE_S
    while time.monotonic() < give_up_s:
        recording = read_session(folder, None)
        if recording.samples >= sample and sample / recording.rate in recording.onsets_s(job):
            return recording
        time.sleep(DISK_POLL_S)
    raise RigError(f"The disk is over {DISK_PATIENCE_S:g} s behind the session.")


def _store(model: Model, folder: Path) -> str:
    content = model.to_bytes()
    file = f"adapted/{hashlib.sha256(content).hexdigest()[:16]}.model"
    write_file(folder / file, content, force=True)  # a file of that name has that content
    return file
