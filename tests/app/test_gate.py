"""The gate against a plain model of its rules."""

import math
from dataclasses import dataclass, field

from hypothesis import given, settings
from hypothesis import strategies as st

from brainswitch.drivers.boards.base import RewardLimits
from brainswitch.session.gate import Cause, Gate
from brainswitch.session.reasons import Reason

TROUBLES = [None, None, None, Reason.JAM, Reason.BOARD_SILENT, Reason.BOARD_AWAY]
# Quarter seconds are exact in binary, so steps land on the limits themselves.
QUARTERS_S = st.integers(0, 6).map(lambda quarters: quarters / 4)


@dataclass
class FakeOutlet:
    time_s: float = 100.0
    troubles: list = field(default_factory=lambda: [None, None])
    busy: list = field(default_factory=lambda: [False, False])
    log: list = field(default_factory=list)

    def trouble(self, dispenser):
        return self.troubles[dispenser]

    def ready(self, dispenser):
        return not self.busy[dispenser]

    def pulse(self, cause):
        self.log.append((cause, None))

    def record_refusal(self, cause, reason):
        self.log.append((cause, reason))


STEP = st.fixed_dictionaries(
    {
        "wait_s": QUARTERS_S,
        "armed": st.sampled_from([True] * 5 + [False]),
        "troubles": st.lists(st.sampled_from(TROUBLES), min_size=2, max_size=2),
        "busy": st.lists(st.sampled_from([False] * 4 + [True]), min_size=2, max_size=2),
        "age_s": st.sampled_from([0, 0, 0.25, 0.5, 0.75]),
        "dispenser": st.integers(0, 1),
        "doubt": st.sampled_from([None] * 5 + [Reason.GAP]),
    }
)


@settings(max_examples=200)
@given(max_count=st.integers(0, 5), spent=st.integers(0, 2), since_s=QUARTERS_S, steps=st.lists(STEP, max_size=25))
def test_the_gate_answers_as_its_rules_say(max_count, spent, since_s, steps):
    outlet, limits = FakeOutlet(), RewardLimits(max_count=max_count, min_interval_s=1.0, max_delay_s=0.5)
    rewards_s = [outlet.time_s - since_s] * spent
    gate = Gate(limits, outlet, lambda: outlet.time_s, spent, max(rewards_s, default=-math.inf))
    for step in steps:
        outlet.time_s += step["wait_s"]
        gate.armed, outlet.troubles, outlet.busy = step["armed"], step["troubles"], step["busy"]
        cause = Cause("press", 7, outlet.time_s - step["age_s"], step["dispenser"], step["doubt"])
        trouble = step["troubles"][cause.dispenser]
        rules = {  # in the order in which they are named
            step["doubt"]: True,
            "disarmed": not step["armed"],
            "max-count": len(rewards_s) >= max_count,
            "stale": step["age_s"] > 0.5,
            trouble: True,
            "min-interval": any(outlet.time_s - time_s < 1.0 for time_s in rewards_s),
            "board-busy": step["busy"][cause.dispenser],
        }
        broken = [reason for reason, is_broken in rules.items() if reason and is_broken]

        assert gate.closed_because(cause.dispenser) == first_of(broken, "disarmed", "max-count", trouble)
        assert gate.limit_reached() == first_of(broken, "disarmed", "max-count", "min-interval")
        outlet.log.clear()
        assert gate.reward(cause) == first_of(broken, *broken)
        assert outlet.log == [(cause, first_of(broken, *broken))]
        if not broken:
            rewards_s.append(outlet.time_s)
        assert gate.spent == len(rewards_s)


def first_of(broken, *reasons):
    return next((reason for reason in broken if reason in reasons), None)


def test_a_new_gate_is_armed_and_has_spent_nothing():
    gate = Gate(RewardLimits(max_count=1, min_interval_s=3600), FakeOutlet(), lambda: 0.0)
    assert [gate.reward(Cause("press", 0, 0.0)) for _ in range(2)] == [None, "max-count"]


def test_the_ids_of_the_reasons_never_change():
    assert set(Reason) >= {
        *("stall", "gap", "heavy-loss", "bad-channel", "disarmed", "max-count", "min-interval", "stale"),
        *("no-dispenser", "board-away", "board-silent", "board-busy", "jam"),
    }
