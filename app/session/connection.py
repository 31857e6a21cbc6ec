"""A device's place in the loop: up and served, or down and being reconnected."""

from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar

from brainswitch.core.errors import BrainswitchError, Fault
from brainswitch.drivers.device import LinkLostError
from brainswitch.session.journal import Journal

RETRY_S = 0.5


class Pollable(Protocol):
    def filenos(self) -> Sequence[int]: ...
    def wake_at_s(self) -> float: ...
    def close(self) -> None: ...


DeviceT = TypeVar("DeviceT", bound=Pollable)


class Connection(Generic[DeviceT]):
    def __init__(
        self, name: str, device: DeviceT, now_s: Callable[[], float], journal: Journal, report: Callable[[Fault], None]
    ) -> None:
        self._name, self.device, self._now_s, self._journal = name, device, now_s, journal
        self._report = report
        self.up = True
        self._is_closed = False
        self._lost_as = self._last_excuse = ""
        self._retry_at_s = 0.0

    def lose(self, error: LinkLostError) -> None:
        self.up = self._is_closed = False
        self._lost_as, self._last_excuse = error.fault_id, ""
        # A device that went away needs a moment to come back. One that is merely idle can be set up at once.
        self._retry_at_s = self._now_s() + (0 if error.fault_id == "amplifier-restart" else RETRY_S)
        self._report(Fault(error.fault_id, f"Lost the {self._name}; reconnecting. {error}"))

    def mend(self, reopen: Callable[[], None]) -> None:
        """While it is down, call this between turns. It may take seconds, which it spends in the clock's `wait`."""
        if not self._is_closed:
            self.device.close()
            self._is_closed = True
        if self._now_s() < self._retry_at_s:
            return
        try:
            reopen()
        except BrainswitchError as error:
            self.device.close()
            self._retry_at_s = self._now_s() + RETRY_S
            if str(error) != self._last_excuse:
                self._last_excuse = str(error)
                self._journal.tell(f"The {self._name} is not back yet. {error}")
        else:
            self.up = True
            self._journal.recovered(f"{self._lost_as}: the {self._name} is back")
