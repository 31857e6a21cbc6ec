"""The supervisor, over a board that answers only when the test says so."""

import math

import pytest

from brainswitch.core.errors import Fault
from brainswitch.drivers.boards.base import BoardEvent
from brainswitch.drivers.boards.supervisor import CANNOT_BE_ASKED, Supervisor, Unconfirmed
from brainswitch.drivers.clock_fit import ClockFit
from brainswitch.drivers.device import BoardSilentError, LinkLostError
from tests.drivers.scripted import ScriptedBoard, ScriptedClock

TURN_S = 1 / 64  # This is exact in binary, so turns land on the limits themselves.
ANSWERS_EVERY_S = 0.25


class Bench:
    def __init__(self, answers_every_s=ANSWERS_EVERY_S):
        self.clock = ScriptedClock()
        self.board = ScriptedBoard(self.clock, answers_every_s)
        self.supervisor = Supervisor(self.board, self.clock)
        self.supervisor.open()

    def turn(self, *due, after_s=TURN_S, answers=True):
        self.clock.time_s += after_s
        self.board.answers += answers
        self.board.due = list(due)
        return self.supervisor.poll()

    def run(self, seconds, answers=True):
        return [news for _ in range(round(seconds / TURN_S)) for news in self.turn(answers=answers)]

    def confirm(self, dispenser):
        return self.turn(BoardEvent("pulsed", dispenser, self.clock.time_s))

    def doubt_s(self):
        """How much earlier a press that is read now may have happened."""
        return self.clock.time_s - self.supervisor.earliest_s(BoardEvent("press", 0, self.clock.time_s))


@pytest.fixture
def bench():
    bench = Bench()
    assert bench.run(2) == []
    return bench


def test_the_boards_own_news_passes_in_order(bench):
    news = [BoardEvent("press", 0, 101.0), Fault("jam", "stuck"), BoardEvent("pellet", 1, 101.5)]
    assert bench.turn(*news) == news


def test_a_frozen_board_is_called_silent_once_and_recovers_with_its_next_answer(bench):
    for _ in range(2):
        assert bench.run(1 - TURN_S, answers=False) == []
        assert not bench.supervisor.silent
        (fault,) = bench.turn(answers=False)
        assert fault.id == "board-silent"
        assert "1.0 s" in fault.message
        assert bench.run(2, answers=False) == []
        assert bench.supervisor.silent
        assert bench.turn() == []
        assert not bench.supervisor.silent


def test_a_board_that_stays_silent_is_given_up_and_starts_afresh_when_reopened(bench):
    bench.run(5 + ANSWERS_EVERY_S, answers=False)
    with pytest.raises(BoardSilentError, match="for 5 s"):
        bench.turn(answers=False)
    bench.clock.time_s += 3
    bench.supervisor.open()
    assert not bench.supervisor.silent
    assert (bench.turn(answers=False), bench.doubt_s()) == ([], 0)
    (fault,) = bench.run(1 - TURN_S, answers=False)
    assert "1.0 s" in fault.message


def test_a_board_that_never_answers_is_silent_as_soon_as_one_that_stops():
    assert [fault.id for fault in Bench().run(1, answers=False)] == ["board-silent"]


def test_a_hang_of_this_computer_is_not_held_against_the_board(bench):
    bench.supervisor.pulse(0, 700)
    assert bench.turn(after_s=60, answers=False) == []
    assert bench.confirm(0) == []
    assert not bench.supervisor.awaits_confirmation


def test_a_confirmed_pulse_is_sent_once_and_never_reported(bench):
    bench.supervisor.pulse(1, 700)
    assert bench.supervisor.awaits_confirmation
    assert bench.confirm(1) + bench.run(2) == []
    assert bench.board.pulses == [1]


def test_a_pulse_is_unconfirmed_after_a_second_though_the_board_answers(bench):
    bench.supervisor.pulse(1, 700)
    bench.run(0.5)
    bench.supervisor.pulse(0, 825)
    assert bench.run(0.5 - TURN_S) == []
    assert bench.turn() == [Unconfirmed(dispenser=1, sample=700)]
    assert bench.run(2) == [Unconfirmed(dispenser=0, sample=825)]


def test_a_confirmation_counts_only_for_the_latest_pulse_of_its_dispenser(bench):
    for dispenser, sample in (0, 700), (0, 710), (0, 720), (1, 730):
        bench.supervisor.pulse(dispenser, sample)
    assert bench.confirm(0) + bench.run(1) == [(0, 700), (0, 710), (1, 730)]


def test_a_confirmation_that_nothing_awaits_does_not_cover_the_next_pulse(bench):
    bench.confirm(0)
    bench.supervisor.pulse(0, 700)
    assert bench.run(1) == [(0, 700)]


@pytest.mark.parametrize("answers_every_s", [ANSWERS_EVERY_S, math.inf])
def test_a_pulse_whose_write_failed_is_given_up_as_unconfirmed_once(answers_every_s):
    bench = Bench(answers_every_s)
    bench.board.pulse_error = LinkLostError("gone")
    with pytest.raises(LinkLostError):
        bench.supervisor.pulse(1, 700)
    assert bench.supervisor.give_up_on_pulses() == [Unconfirmed(dispenser=1, sample=700)]
    assert bench.supervisor.give_up_on_pulses() + bench.run(2) == []


def test_a_board_that_cannot_be_asked_is_never_silent_and_owes_no_confirmation():
    bench = Bench(math.inf)
    bench.supervisor.pulse(0, 700)
    assert (bench.run(10, answers=False), bench.board.pulses, bench.doubt_s()) == ([], [0], 0)


@pytest.mark.parametrize(
    ("answers_every_s", "dispensers", "added"),
    [(math.inf, 1, [CANNOT_BE_ASKED]), (math.inf, 0, []), (ANSWERS_EVERY_S, 1, [])],
)
def test_only_a_board_that_rewards_and_cannot_be_asked_gets_a_caution(answers_every_s, dispensers, added):
    clock = ScriptedClock()
    info = Supervisor(ScriptedBoard(clock, answers_every_s, dispensers), clock).open()
    assert info.cautions == ("its own caution", *added)


def test_a_press_is_taken_at_its_time_while_answers_come_when_due(bench):
    for _ in range(4):
        bench.run(ANSWERS_EVERY_S, answers=False)
        assert bench.doubt_s() == 0
        bench.turn(after_s=0.09)
        assert bench.doubt_s() == 0


def test_a_press_read_just_after_a_pause_may_be_as_old_as_the_pause(bench):
    earlier = BoardEvent("press", 0, bench.clock.time_s - 1)
    bench.turn(after_s=3)
    assert bench.doubt_s() == 3
    assert bench.supervisor.earliest_s(earlier) == earlier.time_s
    bench.turn()
    assert bench.doubt_s() == 3 + TURN_S  # What piled up may still be arriving.
    bench.run(0.1)
    assert bench.doubt_s() == 0


def test_pauses_in_a_row_add_up_and_separate_ones_do_not(bench):
    bench.turn(after_s=3)
    bench.turn(after_s=0.125)
    assert bench.doubt_s() == 3.125
    bench.run(1)
    bench.turn(after_s=0.125)
    assert bench.doubt_s() == 0.125


def test_a_press_read_as_a_frozen_board_wakes_may_date_from_its_last_answer(bench):
    bench.run(0.5, answers=False)
    bench.turn()
    assert bench.doubt_s() == 0.5 + TURN_S


def test_a_board_with_a_clock_is_believed_about_a_press_during_a_pause(bench):
    bench.board.clock_fit = ClockFit()
    bench.turn(after_s=3)
    assert bench.doubt_s() == 0
