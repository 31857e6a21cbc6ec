"""Named outputs on Firmata. The host times them, and repeats each command until the board reads it back."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from brainswitch.core.clock import Clock
from brainswitch.core.errors import Fault
from brainswitch.drivers.boards import firmata_protocol as protocol
from brainswitch.drivers.boards.base import BoardEvent
from brainswitch.drivers.boards.line_events import LineLevels, output_unanswered
from brainswitch.drivers.boards.line_settings import OutputWiring
from brainswitch.drivers.boards.pulse_timer import PulseTimer

RETRY_S = 0.05


@dataclass
class _Wish:
    on: bool
    give_up_at_s: float
    written_s: float = -math.inf
    confirmed: bool = False


class FirmataOutputs:
    """An output counts as on from when that is written, and as off only once the board has confirmed it."""

    def __init__(
        self, outputs: Mapping[str, OutputWiring[int]], write: Callable[[bytes], None], clock: Clock, fresh_s: float
    ) -> None:
        self._names, self._wiring = list(outputs), list(outputs.values())
        self._write, self._clock, self._fresh_s = write, clock, fresh_s
        self._levels = LineLevels("output")
        self._wishes: dict[int, _Wish] = {}
        self._news: list[BoardEvent | Fault] = []
        self._timers = {
            output: PulseTimer(self._switch, wiring.max_on_ms, clock, self._describe)
            for output, wiring in enumerate(self._wiring)
            if wiring.max_on_ms
        }

    def _describe(self, output: int) -> str:
        return f'the output "{self._names[output]}"'

    @property
    def any_on(self) -> bool:
        return bool(self._levels.on)

    def set(self, output: int, on: bool) -> None:
        timer = self._timers.get(output)
        if timer and on:
            self._news += timer.poll(self._clock.now_s())
            timer.start(output)
            return
        if timer:
            timer.forget()
        self._switch(output, on)

    def _switch(self, output: int, on: bool) -> None:
        now_s, before = self._clock.now_s(), self._wishes.get(output)
        if on and before and not before.on:  # Its confirmation could no longer be told from a lost turn-on.
            self._news += self._levels.update(output, False, before.written_s)
        self._wishes[output] = _Wish(on, now_s + self._fresh_s if on else math.inf)
        self._send(output)
        if on:
            self._news += self._levels.update(output, True, now_s)

    def _send(self, output: int) -> None:
        wiring, wish = self._wiring[output], self._wishes[output]
        wish.written_s = self._clock.now_s()
        self._write(protocol.set_level(wiring.pin, wish.on == wiring.active_high) + protocol.ask_about(wiring.pin))

    def take_state(self, pin: int, high: bool) -> None:
        """The board's word on the level that it last wrote to a pin."""
        for output, wish in self._wishes.items():
            wiring = self._wiring[output]
            if wiring.pin == pin:
                wish.confirmed = False
                if (high == wiring.active_high) == wish.on:
                    self._confirm([output])

    def confirm_all(self) -> None:
        """For a sketch that answers, but does not report its pins."""
        self._confirm(self._wishes)

    def _confirm(self, outputs: Iterable[int]) -> None:
        for output in outputs:
            wish = self._wishes[output]
            wish.confirmed = True
            self._news += self._levels.update(output, wish.on, wish.written_s)

    def turn_all_off(self) -> None:
        for output in range(len(self._wiring)):
            self.set(output, False)

    def went_off(self, time_s: float) -> None:
        """The board has been reset, or is out of reach."""
        self._wishes.clear()
        for timer in self._timers.values():
            timer.forget()
        self._news += self._levels.all_off(time_s)

    def wake_at_s(self) -> float:
        if self._news:
            return -math.inf
        retries_s = [wish.written_s + RETRY_S for wish in self._wishes.values() if not wish.confirmed]
        return min([*retries_s, *(timer.wake_at_s() for timer in self._timers.values())], default=math.inf)

    def poll(self, now_s: float) -> None:
        for timer in self._timers.values():
            self._news += timer.poll(now_s)
        for output, wish in list(self._wishes.items()):
            if wish.confirmed or now_s < wish.written_s + RETRY_S:
                continue
            if now_s < wish.give_up_at_s:
                self._send(output)
            else:  # Nobody knows whether it is on, so it is turned off.
                self._news.append(output_unanswered(self._names[output]))
                self.set(output, False)

    def take_news(self) -> list[BoardEvent | Fault]:
        news, self._news = self._news, []
        return news
