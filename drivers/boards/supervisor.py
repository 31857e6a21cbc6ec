"""The one answer to a board that stops answering, for every driver."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from brainswitch.core.clock import Clock
from brainswitch.core.errors import Fault
from brainswitch.drivers.boards.base import Board, BoardEvent, BoardInfo
from brainswitch.drivers.device import BoardSilentError

SILENT_AFTER_S = 0.75  # An answer that is this overdue makes the board silent.
REOPEN_AFTER_S = 5.0  # This outlasts an Arduino's boot. Opening the port again resets a frozen one.
CONFIRM_WITHIN_S = 1.0
BLIND_S = 0.1  # If the board goes unread or unheard for longer, nobody knows when an edge in that time happened.
CATCH_UP_S = 0.05  # What piled up meanwhile may take this long to arrive.

CANNOT_BE_ASKED = (
    "This board cannot be asked for a sign of life. If it freezes, rewards are still logged as given, with no alarm. "
    "Watch that pellets fall."
)


class Unconfirmed(NamedTuple):
    """A pulse that was sent, and that the board never said it gave."""

    dispenser: int
    sample: int  # as given to `pulse`


class Supervisor:
    """Wraps a board. It notices silence, tracks which pulses were confirmed, and knows when edges went unseen."""

    def __init__(self, board: Board[Any], clock: Clock) -> None:
        self.board, self._clock = board, clock
        self.silent = False
        self._can_be_asked = board.answers_every_s < math.inf
        # Time spent listening to the board. It leaves out time in which this computer hung, and so asked nothing.
        self._listened_s = self._listened_at_answer_s = 0.0
        self._answers, self._answered_s = board.answers, -math.inf
        self._polled_s = math.inf
        self.blind_s = (-math.inf, -math.inf)  # the start and end of the latest time in which edges could go unseen
        self._awaited: list[tuple[float, int, int]] = []  # when each confirmation is due; the dispenser; the sample

    def open(self) -> BoardInfo:
        info = self.board.open()
        self.silent, self._listened_at_answer_s = False, self._listened_s
        self._answered_s = self._polled_s = self._clock.now_s()
        if info.dispensers and not self._can_be_asked:
            return replace(info, cautions=(*info.cautions, CANNOT_BE_ASKED))
        return info

    def close(self) -> None:
        self.board.close()

    def filenos(self) -> Sequence[int]:
        return self.board.filenos()

    def wake_at_s(self) -> float:
        return self.board.wake_at_s()

    def pulse(self, dispenser: int, sample: int) -> None:
        """Raises LinkLostError, in which case the command may still have got through."""
        self._awaited.append((self._listened_s + CONFIRM_WITHIN_S, dispenser, sample))
        self.board.pulse(dispenser)
        if not self._can_be_asked:  # All that can be known of such a board is that the command was written.
            self._awaited.pop()

    @property
    def awaits_confirmation(self) -> bool:
        return bool(self._awaited)

    def give_up_on_pulses(self) -> list[Unconfirmed]:
        """For when the board will not be read again: the pulses that it has yet to confirm."""
        awaited, self._awaited = self._awaited, []
        return [Unconfirmed(dispenser, sample) for _, dispenser, sample in awaited]

    def earliest_s(self, event: BoardEvent) -> float:
        """The earliest that the event can have happened. A board with no clock times it only when it is read."""
        start_s, end_s = self.blind_s
        return start_s if self.board.clock_fit is None and start_s < event.time_s <= end_s else event.time_s

    def poll(self) -> list[BoardEvent | Fault | Unconfirmed]:
        """The news, without waiting. Raises LinkLostError."""
        polled = self.board.poll()
        now_s, before_s = self._clock.now_s(), self._polled_s
        self._polled_s = now_s
        self._listened_s += min(now_s - before_s, BLIND_S)
        overdue_s = self._listened_s - self._listened_at_answer_s - self.board.answers_every_s
        if overdue_s > BLIND_S:
            self._note_blind(self._answered_s, now_s)
        elif now_s - before_s > BLIND_S:
            self._note_blind(before_s, now_s)

        news: list[BoardEvent | Fault | Unconfirmed] = []
        for item in polled:
            if isinstance(item, BoardEvent) and item.kind == "pulsed":
                self._confirm(item.line)
            else:
                news.append(item)
        if self.board.answers != self._answers:
            self._answers, self._answered_s, self._listened_at_answer_s = self.board.answers, now_s, self._listened_s
            self.silent = False
        elif overdue_s > REOPEN_AFTER_S:
            raise BoardSilentError(f"It has not answered for {now_s - self._answered_s:.0f} s. Check its power.")
        elif overdue_s >= SILENT_AFTER_S and not self.silent:
            self.silent = True
            news.append(_silence(now_s - self._answered_s))
        while self._awaited and self._awaited[0][0] <= self._listened_s:
            news.append(Unconfirmed(*self._awaited.pop(0)[1:]))
        return news

    def _note_blind(self, start_s: float, now_s: float) -> None:
        earlier_start_s, earlier_end_s = self.blind_s
        self.blind_s = min(start_s, earlier_start_s) if start_s <= earlier_end_s else start_s, now_s + CATCH_UP_S

    def _confirm(self, dispenser: int) -> None:
        if matches := [each for each in self._awaited if each[1] == dispenser]:
            self._awaited.remove(matches[-1])


def _silence(seconds: float) -> Fault:
    return Fault(
        "board-silent",
        f"The I/O board has not answered for {seconds:.1f} s. Rewards are refused until it does; recording goes on. "
        "Check its power and its cable, and that no other program shares its port.",
    )
