from pydantic import PositiveFloat

import brainswitch as bs


class Cued(bs.Task):
    """A response earns a pellet while the light is on. A hit or a miss is followed by a dark time-out."""

    light: bs.Output = "light"  # the output that gives the cue
    window_s: PositiveFloat = 10.0  # how long the light waits for a response
    timeout_s: PositiveFloat = 5.0  # how long it then stays off
    restart_timeout: bool = False  # whether a response in the dark starts the time-out again

    def on_start(self) -> None:
        self.lit = True
        self.set_output(self.light, True)
        self.timer = self.after(self.window_s, lambda: self.time_out("miss"))

    def on_response(self, event: bs.TaskEvent) -> None:
        if self.lit:
            self.reward()
            self.time_out("hit")
        elif self.restart_timeout:
            self.time_out("early")
        else:
            self.log("early")

    def time_out(self, outcome: str) -> None:
        if self.lit:
            self.set_output(self.light, False)
        self.lit = False
        self.log(outcome)
        self.timer.cancel()
        self.timer = self.after(self.timeout_s, self.on_start)
