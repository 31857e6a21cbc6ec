from pydantic import PositiveInt

import brainswitch as bs


class FixedRatio(bs.Task):
    """Every nth response earns a pellet."""

    ratio: PositiveInt = 5  # responses for each pellet

    def on_start(self) -> None:
        self.responses = 0

    def on_response(self, event: bs.TaskEvent) -> None:
        self.responses += 1
        if self.responses % self.ratio == 0:
            self.reward()
