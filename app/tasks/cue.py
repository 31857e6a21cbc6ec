"""The calibration task: arrows to follow, with no feedback."""

from collections.abc import Sequence

from brainswitch.core.imagery.cues import CUE_S, REST
from brainswitch.tasks.base import REST_S, ImageryTask, deal

PAUSE_S = 10.0  # between runs, where no one is there to start the next


class CueTask(ImageryTask):
    """Each run is rest, cue, rest, ..., cue, rest. `trials` is for one run."""

    name = "cue"

    def __init__(
        self,
        classes: Sequence[str],
        trials: int = 30,
        runs: int = 4,
        seed: int | None = None,
        *,
        autostart: bool = False,
    ) -> None:
        super().__init__(classes, autostart)
        self.trials, self.runs, self._cues = trials, runs, deal(self.classes, trials, runs, seed)

    def _step(self) -> None:
        if self.phase == "pause":
            self.run, self.trial = self.run + 1, 0
        if self.phase != "rest":
            self.cue = None
            self._enter_marked("rest", REST_S, REST)
        elif self.trial < self.trials:
            self.cue = self._cues[self.run - 1][self.trial]
            self.trial += 1
            self._enter_marked("cue", CUE_S, self.cue)
        elif self.run < self.runs:
            self._enter("pause", PAUSE_S if self._autostart else None)
        else:
            self._enter("done")
