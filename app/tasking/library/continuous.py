import brainswitch as bs


class Continuous(bs.Task):
    """Every response earns a pellet."""

    def on_response(self, event: bs.TaskEvent) -> None:
        self.reward()
