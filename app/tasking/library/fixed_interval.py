from pydantic import PositiveFloat

import brainswitch as bs


class FixedInterval(bs.Task):
    """The first response after an interval earns a pellet, and starts the next interval."""

    interval_s: PositiveFloat = 30.0  # from the start, and then from each pellet

    def on_start(self) -> None:
        self.ready = False
        self.after(self.interval_s, self.become_ready)

    def become_ready(self) -> None:
        self.ready = True

    def on_response(self, event: bs.TaskEvent) -> None:
        if self.ready:
            self.reward()
            self.on_start()
