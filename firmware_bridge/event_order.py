"""Puts the board's events back in order when some of them have to be sent again."""

from dataclasses import dataclass

from brainswitch.firmware_bridge.protocol import NUMBERS, FirmwareEvent, Status

MAX_HELD = 4096  # events that wait for an earlier one


@dataclass(frozen=True)
class EventsLost:
    count: int


@dataclass(frozen=True)
class CaughtUp:
    """Every event that came before this status has been passed on, or counted as lost."""

    status: Status


class EventOrder:
    def __init__(self) -> None:
        self.session: int | None = None  # whose events are being counted
        self.next_number = 0
        self.lacks_some = False
        self._held: dict[int, FirmwareEvent] = {}

    def _ahead(self, number: int) -> int:
        return (number - self.next_number) % NUMBERS

    def take_event(self, event: FirmwareEvent) -> list[FirmwareEvent]:
        if self.session is None or self._ahead(event.number) >= MAX_HELD:  # or it is a repeat
            return []
        self._held[event.number] = event
        events = self._release()
        self.lacks_some = bool(self._held)
        return events

    def _release(self) -> list[FirmwareEvent]:
        events = []
        while event := self._held.pop(self.next_number, None):
            self.next_number = (self.next_number + 1) % NUMBERS
            events.append(event)
        return events

    def take_status(self, status: Status, kept_events: int) -> list[FirmwareEvent | EventsLost]:
        """Gives up on the events that the board no longer has."""
        went_back = self._ahead(status.next_event) >= NUMBERS // 2
        if went_back or not status.configured or status.session != self.session:
            self.session, self.next_number = status.session, status.next_event
            self._held.clear()
        events: list[FirmwareEvent] = []
        lost = 0
        while kept_events < self._ahead(status.next_event) < NUMBERS // 2:
            self.next_number, lost = (self.next_number + 1) % NUMBERS, lost + 1
            events += self._release()
        self.lacks_some = self.next_number != status.next_event
        return [*([EventsLost(lost)] if lost else []), *events]
