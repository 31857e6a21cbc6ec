from pydantic import PositiveInt

import brainswitch as bs


class VariableRatio(bs.Task):
    """Each pellet costs a random number of responses, from 1 to one less than twice the mean."""

    ratio: PositiveInt = 5  # the mean number of responses for a pellet

    def on_start(self) -> None:
        self.draw_cost()

    def draw_cost(self) -> None:
        self.owed = self.random.randint(1, 2 * self.ratio - 1)
        self.log("ratio", self.owed)

    def on_response(self, event: bs.TaskEvent) -> None:
        self.owed -= 1
        if self.owed == 0:
            self.reward()
            self.draw_cost()
