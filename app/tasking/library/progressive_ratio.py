from pydantic import PositiveFloat, PositiveInt

import brainswitch as bs


class ProgressiveRatio(bs.Task):
    """Each pellet costs more responses than the last. The last cost that was paid is logged as the breakpoint."""

    ratio: PositiveInt = 1  # responses for the first pellet
    step: PositiveInt = 1  # how many more each further pellet costs
    give_up_s: PositiveFloat = 3600.0  # the session ends after this long without a pellet

    def on_start(self) -> None:
        self.cost = self.owed = self.ratio
        self.paid = 0
        self.ending = self.after(self.give_up_s, self.stop)

    def on_response(self, event: bs.TaskEvent) -> None:
        self.owed -= 1
        if self.owed == 0:
            self.reward()
            self.paid = self.cost
            self.cost = self.owed = self.cost + self.step
            self.ending.cancel()
            self.ending = self.after(self.give_up_s, self.stop)

    def on_stop(self) -> None:
        self.log("breakpoint", self.paid)
