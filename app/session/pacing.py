"""Arranges the loop's work around the samples on which the decoder decides, since a reward waits on those."""

import math

from brainswitch.core.clock import Clock
from brainswitch.session.gate import Cause
from brainswitch.session.parts import Session
from brainswitch.tasking.engine import Request, Setup, TaskEngine
from brainswitch.tasking.library.continuous import Continuous
from brainswitch.tasking.task import TaskEvent

# The sample before a deciding one is read just before the deciding one is due. The lead adapts to the computer.
FIRST_LEAD_S, MOST_LEAD_S = 0.0005, 0.002
LONGER_S, SHORTER_S = 18e-6, 2e-6  # These steps balance when one warm-up in ten ends late.
SPARE_S = 20e-6  # A warm-up that leaves less than this is late.
CHORE_S = 0.006  # Chores, such as judging the channels, start only if they have this long before a decision.
MAX_BUSY_S = 0.1  # Chores are never put off for longer.


class Pacing:
    def __init__(self, session: Session) -> None:
        self._journal, self._acquisition, self._now_s = session.journal, session.devices.acquisition, session.now_s
        self._hop_samples = session.decoder.hop_samples if session.decoder else 1
        self._warms_up = session.paced and session.plan.rig.realtime.warm_up and self._hop_samples > 2
        self._chore_samples = min(math.ceil(CHORE_S * session.journal.rate_hz), self._hop_samples - 1)
        self._calm_hop, self._calm_s, self._rehearsed = 0, -math.inf, 0
        self._gate, self._lead_s = session.gate, FIRST_LEAD_S
        self._stand_in = TaskEngine(Continuous(), Setup(session.journal.rate_hz, seed=0), self._ask_gate)

    def is_calm(self) -> bool:
        """Whether there is time for chores now. There always is just after a decision."""
        hop, into_hop = divmod(self._journal.samples, self._hop_samples)
        now_s = self._now_s()
        busy = self._hop_samples - into_hop <= self._chore_samples
        if busy and hop == self._calm_hop and now_s < self._calm_s + MAX_BUSY_S:
            return False
        self._calm_hop, self._calm_s = hop, now_s
        return True

    def wait(self, clock: Clock, filenos: list[int], wake_at_s: float) -> None:
        """Wait for the amplifier, for one of `filenos`, or until `wake_at_s`.

        Code that has not run for milliseconds is several times slower, since it has left the processor's caches.
        Reading the sample before a deciding one late runs the whole path just before it matters, at no extra cost.
        """
        samples = self._journal.samples
        if self._warms_up and not (samples + 2) % self._hop_samples:
            rest_until_s = self._acquisition.arrival_s(samples + 1) - self._lead_s
            if rest_until_s > self._now_s():
                clock.wait(filenos, min(wake_at_s, rest_until_s) - self._now_s())
                return
        elif self._warms_up and not (samples + 1) % self._hop_samples and samples != self._rehearsed:
            self._rehearsed = samples
            self._rehearse()
            self._adjust_lead()
        filenos += self._acquisition.filenos()
        clock.wait(filenos, min(wake_at_s, self._acquisition.wake_at_s()) - self._now_s())

    def _rehearse(self) -> None:
        """Put a made-up response to a stand-in for the task, so that the code for a real one is in the caches."""
        sample = self._journal.samples
        self._stand_in.handle(TaskEvent("detection", "", sample, 0.0, is_response=True))

    def _adjust_lead(self) -> None:
        """A late warm-up holds up the deciding sample. After an early one, the caches cool again."""
        is_late = self._acquisition.arrival_s(self._journal.samples) - self._now_s() < SPARE_S
        self._lead_s = min(self._lead_s + LONGER_S, MOST_LEAD_S) if is_late else max(self._lead_s - SHORTER_S, 0)

    def _ask_gate(self, request: Request) -> None:
        self._gate.objection(Cause(request.cause, request.sample, self._acquisition.arrival_s(request.sample)), 0)
