"""The computer that runs the product, as far as faults can reach it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import Popen

from brainswitch.core.errors import InputError


@dataclass
class Child:
    process: Popen[str]
    wall_clock_file: Path  # holds the seconds that are added to its wall time


@dataclass
class Host:
    told: list[str] = field(default_factory=list)  # what reached the operator
    display_faults: list[Callable[[], None]] = field(default_factory=list)  # each strikes one message
    running: Child | None = None

    @property
    def child(self) -> Child:
        if self.running is None:
            raise InputError("This fault strikes a process that the bench has started. Use `bench`, and give it at_s.")
        return self.running

    def show(self, message: str) -> None:
        if self.display_faults:
            self.display_faults.pop(0)()
        self.told.append(message)
