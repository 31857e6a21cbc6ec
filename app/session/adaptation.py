"""The loop's side of adaptation: it asks a worker process, one job at a time, and collects the answer later."""

import math
import multiprocessing
from concurrent.futures import Future, ThreadPoolExecutor, wait

from brainswitch.core.adaptation.learner import FORGETTING, STEP_S
from brainswitch.core.detector.stream import Detector
from brainswitch.core.errors import Fault
from brainswitch.core.model import load_model
from brainswitch.session.adaptation_worker import ADAPT, READJUST, Answer, serve
from brainswitch.session.journal import Journal
from brainswitch.session.switch import LiveSwitch


class Adaptation:
    """`forgetting` is None to leave the weights alone. With `lock_step`, for simulated time, the loop waits."""

    def __init__(
        self, journal: Journal, switch: LiveSwitch, readjust_s: float | None, forgetting: float | None, lock_step: bool
    ) -> None:
        self._journal, self._switch, self._lock_step = journal, switch, lock_step
        self._step_s = math.inf if forgetting is None else STEP_S
        self._job, self._due_s = (READJUST, readjust_s) if readjust_s else (ADAPT, self._step_s)
        self._asked: Future[None] | None = None
        context = multiprocessing.get_context("spawn")  # a fork would inherit the open devices
        self._connection, far_end = context.Pipe()
        self.worker = context.Process(
            target=serve, args=(far_end, journal.writer.folder, forgetting or FORGETTING), daemon=True
        )
        # It waits on the pipe and loads each successor. Starting it now keeps it off the loop's CPU.
        self._courier = ThreadPoolExecutor(1, "adaptation")
        wait([self._courier.submit(self.worker.start)])  # a failure shows at the first job
        far_end.close()
        self._fault: Fault | None = None

    def step(self) -> None:
        journal = self._journal
        if not self._asked and journal.samples >= self._due_s * journal.rate_hz:
            journal.event(journal.samples, self._job)
            self._asked = self._courier.submit(self._ask, self._job, journal.samples)
            self._job, self._due_s = ADAPT, journal.samples / journal.rate_hz + self._step_s
        if self._asked and (self._lock_step or self._asked.done()):
            if error := self._asked.exception():
                self._due_s = math.inf
                message = f"The worker has stopped ({error!r}). The session goes on with the detector as it is."
                self._fault = Fault("adaptation-failed", message)
            if self._fault:
                journal.fault(self._fault)
            self._asked = self._fault = None

    def close(self) -> None:
        if self.worker.is_alive():
            self.worker.kill()
            self.worker.join()
        self._courier.shutdown()
        self._connection.close()

    def _ask(self, job: str, sample: int) -> None:
        self._connection.send((job, sample))
        answer: Answer = self._connection.recv()
        if isinstance(answer, str):
            self._switch.swap_to(Detector(load_model(self._journal.writer.folder / answer)), answer)
        elif isinstance(answer, Fault):
            self._fault = answer
        else:
            for output, threshold in enumerate(answer or ()):
                self._switch.set_threshold(output, threshold)
