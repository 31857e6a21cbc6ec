"""Feedback training: each decision adds a stripe to its arrow, and the first arrow to fill is selected."""

from collections.abc import Sequence

from brainswitch.core.imagery.cues import REST
from brainswitch.core.imagery.scoring import TIMEOUT
from brainswitch.tasks.base import REST_S, ImageryTask, deal

READY_S, LONGEST_S, RESULT_S = 1.0, 15.0, 1.0


class TrainTask(ImageryTask):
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
        self._cued_s = 0.0

    def next_run(self) -> None:
        self.run += 1
        self.trial = self.hits = self.judged = 0
        self.phase = "waiting"

    def _step(self) -> None:
        if self.phase == "waiting":
            self._rate_from_s = self.time_s
        if self.phase in ("waiting", "result"):
            self.cue = self.result = None
            self._clear_votes()
            self._enter_marked("rest", REST_S, REST)
        elif self.phase == "ready":
            self.cue, self._cued_s = self._cues[self.run - 1][self.trial - 1], self.time_s
            self._enter("cue", LONGEST_S)
        elif self.phase == "cue":
            self._end_trial(TIMEOUT)
        elif self.trial < self.trials:
            self.trial += 1
            self._enter("ready", READY_S)
        else:
            self._enter("done")

    @property
    def _listening(self) -> bool:
        return self.phase == "cue"

    def _select(self, name: str) -> None:
        self._end_trial("hit" if name == self.cue else "miss")

    def _end_trial(self, result: str) -> None:
        self._mark(str(self.cue), start_s=self._cued_s, seconds=self.time_s - self._cued_s)
        self._judge(result)
        self._enter("result", RESULT_S)
