"""A device's place in the loop: up and served, or down and being reconnected."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from brainswitch.core.clock import Clock
from brainswitch.core.errors import BrainswitchError, Fault
from brainswitch.session.journal import Journal

RETRY_S = 0.5


class Pollable(Protocol):
    def filenos(self) -> Sequence[int]: ...
    def wake_at_s(self) -> float: ...
    def close(self) -> None: ...


DeviceT = TypeVar("DeviceT", bound=Pollable)


@dataclass
class Link(Generic[DeviceT]):
    name: str
    device: DeviceT
    reopen: Callable[[], None]
    clock: Clock
    journal: Journal
    up: bool = True
    retry_at_s: float = 0.0
    _last_excuse: str = ""

    def lose(self, error: BrainswitchError) -> None:
        self.up, self.retry_at_s, self._last_excuse = False, self.clock.now_s() + RETRY_S, ""
        self.journal.fault(Fault("unplug", f"Lost the {self.name}; reconnecting. {error}"))
        self.device.close()

    def reconnect(self) -> None:
        """One attempt. It may take seconds, spent in the clock's `wait`."""
        try:
            self.reopen()
        except BrainswitchError as error:
            self.device.close()
            self.retry_at_s = self.clock.now_s() + RETRY_S
            if str(error) != self._last_excuse:
                self._last_excuse = str(error)
                self.journal.tell(f"The {self.name} is not back yet. {error}")
        else:
            self.up = True
            self.journal.event(self.journal.samples, "recovered", f"unplug: the {self.name} is back")
            self.journal.tell(f"The {self.name} is back.")
