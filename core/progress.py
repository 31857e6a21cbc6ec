"""How long jobs say where they are."""

from collections.abc import Callable

Progress = Callable[[str, float], None]  # (the stage's name, the fraction of the job that is done)


def silent(stage: str, fraction: float) -> None:
    pass


def within(progress: Progress, start: float, end: float) -> Progress:
    """For a part of the job that takes it from `start` to `end`."""
    return lambda stage, fraction: progress(stage, start + fraction * (end - start))
