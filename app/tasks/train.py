"""Feedback training: each decision adds a stripe to its arrow, and the first arrow to fill is selected."""

from collections.abc import Sequence

from brainswitch.core.imagery.cues import REST
from brainswitch.core.imagery.scoring import COUNT_FROM_S, TIMEOUT, bits_per_min
from brainswitch.tasks.base import REST_S, Task, deal

READY_S = COUNT_FROM_S  # the cue is shown and nothing counts yet, so a replay counts the same decisions
LONGEST_S, RESULT_S = 15.0, 1.0


class TrainTask(Task):
    """A session is one run: rest, then ready, cue, result and rest for each trial. Scores are the run's."""

    name = "train"

    def __init__(
        self,
        classes: Sequence[str],
        trials: int = 30,
        seed: int | None = None,
        *,
        runs: int = 1,
        autostart: bool = False,
    ) -> None:
        super().__init__(classes, autostart)
        self.trials, self.runs, self._cues = trials, runs, deal(self.classes, trials, runs, seed)
        self._started = self._cued = self._judged = 0
        self._minutes = 0.0

    def next_run(self) -> None:
        self.run += 1
        self.trial = self.hits = self._judged = 0
        self._enter("waiting")

    def _step(self) -> None:
        if self.phase == "waiting":
            self._started = self._now
        if self.phase in ("waiting", "result"):
            self.cue = self.result = None
            self._clear_votes()
            self._enter_marked("rest", REST_S, REST)
        elif self.phase == "ready":
            self._enter("cue", LONGEST_S)
        elif self.phase == "cue":
            self._judge(TIMEOUT)
        elif self.trial < self.trials:
            self.cue, self._cued = self._cues[self.run - 1][self.trial], self._now
            self.trial += 1
            self._enter("ready", READY_S)
        else:
            self._enter("done")

    def _vote(self, name: str) -> None:
        self._votes[name] += 1
        if self._votes[name] == self.needed:
            self._judge("hit" if name == self.cue else "miss")

    def _judge(self, result: str) -> None:
        self.result, self._judged, self._minutes = result, self.trial, self._minutes_since(self._started)
        self.hits += result == "hit"
        self._mark(self._cued, str(self.cue), "", self._now - self._cued)
        self._mark(self._now, "result", result, 0)
        self._enter("result", RESULT_S)

    def _scores(self) -> tuple[float, float]:
        return self.hits / max(self._judged, 1), bits_per_min(len(self.classes), self.hits, self._judged, self._minutes)
