"""The gate against a plain model of its rules."""

import math
from dataclasses import dataclass, field
from itertools import product
from types import MappingProxyType

from hypothesis import given, settings
from hypothesis import strategies as st

from brainswitch.drivers.boards.base import RewardLimits, Train
from brainswitch.session.gate import Cause, Gate
from brainswitch.session.reasons import Reason

# Quarter seconds are exact in binary, so steps land on the limits themselves.
QUARTERS_S = st.integers(0, 6).map(lambda quarters: quarters / 4)


@dataclass
class FakeOutlet:
    time_s: float = 100.0
    board_trouble: Reason | None = None
    jammed: list = field(default_factory=lambda: [False, False])
    busy: list = field(default_factory=lambda: [False, False])
    log: list = field(default_factory=list)
    max_on_ms = MappingProxyType({"light": None, "laser": 20})

    def trouble(self):
        return self.board_trouble

    def dispenser_trouble(self, dispenser):
        return Reason.JAM if self.jammed[dispenser] else None

    def ready(self, dispenser):
        return not self.busy[dispenser]

    def can_time(self, train):
        return train.count < 100

    def pulse(self, cause, dispenser):
        self.log.append(("reward", dispenser))

    def set_output(self, name, on):
        self.log.append((name, on))

    def pulse_train(self, name, train):
        self.log.append((name, train))

    def record_refusal(self, cause, reason, output=""):
        self.log.append(("refused", cause, reason, output))


def seldom(*values, usually):
    return st.sampled_from([usually] * 4 * len(values) + list(values))


TRAINS = [Train(20, 50, 3), Train(21, 50, 3), Train(1, 5, 100)]
REQUESTS = [*[("reward", 0), ("reward", 1)] * 5, *product(["light", "laser"], [True, False, *TRAINS])]
STEP = st.fixed_dictionaries(
    {
        "wait_s": QUARTERS_S,
        "first": seldom("disarm", "arm", "arm", usually=None) | seldom("fail", usually="arm"),
        "board_trouble": seldom(Reason.BOARD_SILENT, Reason.BOARD_AWAY, usually=None),
        "jammed": st.lists(seldom(True, usually=False), min_size=2, max_size=2),
        "busy": st.lists(seldom(True, usually=False), min_size=2, max_size=2),
        "age_s": st.sampled_from([0, 0, 0.25, 0.5, 0.75]),
        "request": st.sampled_from(REQUESTS),
    }
)


@settings(max_examples=300)
@given(max_count=st.integers(0, 5), spent=st.integers(0, 2), since_s=QUARTERS_S, steps=st.lists(STEP, max_size=25))
def test_the_gate_answers_as_its_rules_say(max_count, spent, since_s, steps):
    outlet, limits = FakeOutlet(), RewardLimits(max_count=max_count, min_interval_s=1.0, max_delay_s=0.5)
    rewards_s, armed, failed = [outlet.time_s - since_s] * spent, True, False
    gate = Gate(limits, outlet, lambda: outlet.time_s, spent, max(rewards_s, default=-math.inf))
    for step in steps:
        outlet.log.clear()
        if step["first"] == "arm":
            gate.armed = armed = True
        elif step["first"]:
            armed, failed = armed and step["first"] == "fail", failed or step["first"] == "fail"
            (gate.fail_task if step["first"] == "fail" else gate.disarm)()
            assert outlet.log == [("light", False), ("laser", False)]
        outlet.log.clear()
        outlet.time_s += step["wait_s"]
        outlet.board_trouble, outlet.jammed, outlet.busy = step["board_trouble"], step["jammed"], step["busy"]
        cause, (target, how) = Cause("press", 7, outlet.time_s - step["age_s"]), step["request"]
        is_reward, is_train, turns_off = target == "reward", how in TRAINS, how is False
        rules = {
            "task-error": failed,
            "disarmed": not armed,
            step["board_trouble"]: bool(step["board_trouble"]),
            "stale": step["age_s"] > 0.5 and (is_train or target != "light"),
            "max-count": is_reward and len(rewards_s) >= max_count,
            "min-interval": is_reward and any(outlet.time_s - time_s < 1.0 for time_s in rewards_s),
            "jam": is_reward and step["jammed"][how],
            "board-busy": is_reward and step["busy"][how],
            "max-on": is_train and target == "laser" and how.pulse_ms > 20,
            "cannot-time": is_train and how.count >= 100,
        }
        broken = [] if turns_off else [reason for reason, is_broken in rules.items() if is_broken]

        if is_reward:
            assert bool(gate.closed_because(how)) == bool(set(broken) - {"stale", "min-interval", "board-busy"})
            assert bool(gate.limit_reached()) == bool(
                {"task-error", "disarmed", "max-count", "min-interval"} & {*broken}
            )
            answer = gate.reward(cause, how)
        else:
            answer = (gate.pulse_train if is_train else gate.set_output)(cause, target, how)

        assert answer in (broken or [None])
        assert outlet.log == [("refused", cause, answer, "" if is_reward else target) if broken else (target, how)]
        rewards_s += [outlet.time_s] * (is_reward and not broken)
        assert gate.spent == len(rewards_s)


def test_a_new_gate_is_armed_and_has_spent_nothing():
    gate = Gate(RewardLimits(max_count=1, min_interval_s=3600), FakeOutlet(), lambda: 0.0)
    assert [gate.reward(Cause("press", 0, 0.0), 0) for _ in range(2)] == [None, "max-count"]


def test_a_pulse_carries_its_cause_so_that_the_reward_is_recorded_on_the_right_sample():
    outlet, cause, pulses = FakeOutlet(), Cause("detection", 700, 0.0), []
    outlet.pulse = lambda *arguments: pulses.append(arguments)
    Gate(RewardLimits(), outlet, lambda: 0.0).reward(cause, 1)
    assert pulses == [(cause, 1)]


def test_a_press_from_before_a_pause_is_called_stale_though_the_board_is_not_ready_either():
    outlet = FakeOutlet(board_trouble=Reason.BOARD_SILENT, busy=[True])
    assert Gate(RewardLimits(), outlet, lambda: 3.0).reward(Cause("press", 0, 0.0), 0) == "stale"


def test_the_ids_of_the_reasons_never_change():
    assert set(Reason) >= {
        *("stall", "gap", "heavy-loss", "bad-channel", "disarmed", "max-count", "min-interval", "stale"),
        *("no-dispenser", "board-away", "board-silent", "board-busy", "jam", "task-error", "cannot-time", "max-on"),
    }
