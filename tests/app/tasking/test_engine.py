"""The engine and the settings, with no session."""

from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import brainswitch as bs
from brainswitch.tasking.engine import Setup, TaskEngine
from brainswitch.tasking.loading import built_in_class, make_ready, make_task
from brainswitch.tasking.settings import parse_assignments
from brainswitch.tasking.task import TaskError

RIG = Setup(100, seed=1, outputs=("light",), inputs=("poke",), dispensers=2)


def press(sample, clock=None, **more):
    return bs.TaskEvent("press", "", sample, sample / 100, is_response=True, clock=clock or sample, **more)


def requests(task, *events, end=1000, setup=RIG):
    made = []
    engine = TaskEngine(task, setup, made.append)
    engine.start()
    for event in events:
        engine.advance(event) if isinstance(event, int) else engine.handle(event)
    engine.finish(end)
    return made


def acting(**methods):
    return type("Acting", (bs.Task,), methods)()


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(0, 30)), max_size=12), st.data())
def test_when_timers_are_told_to_fire_changes_nothing(steps, data):
    clock, events, with_ticks = 0, [], []
    for wait, late in steps:
        with_ticks += sorted(data.draw(st.lists(st.integers(clock, clock + wait), max_size=3)))
        clock += wait
        events.append(press(max(clock - late, 0), clock))
        with_ticks.append(events[-1])
    cued = built_in_class("cued")
    assert requests(cued(window_s=0.4, timeout_s=0.1), *with_ticks) == requests(
        cued(window_s=0.4, timeout_s=0.1), *events
    )


def test_a_late_press_is_handled_after_the_timers_that_had_fired_and_its_own_timer_counts_from_its_sample():
    def on_response(self, event):
        self.log("pressed")
        self.after(0.05, lambda: self.log("delayed", self.time_s))

    task = acting(on_start=lambda self: self.after(1, lambda: self.log("timer")), on_response=on_response)
    made = [each.as_json() for each in requests(task, press(90, clock=110))]
    assert [(each["sample"], each["detail"]) for each in made] == [
        (100, "timer"),
        (90, "pressed"),
        (95, "delayed: 0.95"),
    ]


def test_a_delayed_reward_keeps_its_responses_dispenser_and_staleness():
    task = acting(on_response=lambda self, _: self.after(1, self.reward))
    first, second = requests(task, press(10, dispenser=1, lag_s=3), press(20))
    assert [(each.arguments, each.lag_s) for each in (first, second)] == [((1,), 3), ((0,), 0)]


def test_after_stop_only_on_stop_is_called():
    def on_response(self, event):
        self.after(0.1, self.reward)
        self.stop()
        self.reward(2)

    made = requests(acting(on_response=on_response, on_stop=lambda self: self.log("bye")), press(5), press(50))
    assert [(each.sample, each.action) for each in made] == [(5, "reward"), (5, "stop"), (5, "log")]


@pytest.mark.parametrize(
    ("act", "said"),
    [
        (lambda self: self.set_output("ligt", True), 'Did you mean "light"'),
        (lambda self: self.reward(3), "no dispenser 3"),
        (lambda self: self.reward(0), "counted from 1"),
        (lambda self: self.after(float("nan"), self.reward), "from 0 up"),
        (lambda self: self.after(1, None), "without calling it"),
        (lambda self: self.pulse_train("light", 5, 5, 1), "below period_ms"),
        (lambda self: self.pulse_train("light", 1, 5, 2.5), "whole count"),
        *((lambda self, label=label: self.log(label), "itself uses") for label in ("Reward ", "press2", "poke-end")),
        (lambda self: self.log("x" * 101), "up to 1000"),
        (lambda self: self.after(0, self.on_start), "endless loop"),
    ],
)
def test_a_request_that_makes_no_sense_fails_the_task(act, said):
    with pytest.raises(TaskError, match=said):
        requests(acting(on_start=act))


class Tunable(bs.Task):
    ratio: int = 5
    delay_s: float | None = 1.0
    lights: list[str] = []  # noqa: RUF012
    folder: Path = Path()
    strict: bool = False
    _state: int = 0


def test_settings_are_read_from_text():
    given = parse_assignments(["ratio = 3", "delay_s=null", "lights=a, b", "folder=x=y", "strict=yes"])
    facts = make_ready(make_task(Tunable, given, {}), "")
    assert facts.settings == {"ratio": 3, "delay_s": None, "lights": ["a", "b"], "folder": "x=y", "strict": True}
    assert Tunable().lights is not Tunable().lights


@pytest.mark.parametrize(
    ("assignments", "said"),
    [
        (["ration=3"], 'Did you mean "ratio"'),
        (["_state=3"], "no setting"),
        (["ratio=2.5"], "ratio of Tunable cannot be"),
        (["delay_s=nan"], "finite"),
        (["ratio"], "not KEY=VALUE"),
        (["ratio=1", "ratio=2"], "second time"),
    ],
)
def test_a_bad_setting_is_named(assignments, said):
    with pytest.raises(bs.InputError, match=said):
        make_task(Tunable, parse_assignments(assignments), {})


def test_a_dataclass_is_a_task_too():
    @dataclass
    class Data(bs.Task):
        ratio: int = 5

    assert make_task(Data, {"ratio": "2"}, {}).ratio == 2


@pytest.mark.parametrize(
    ("methods", "said"),
    [
        ({"on_respone": lambda self, event: None}, 'Did you mean "on_response"'),
        ({"on_response": lambda self: None}, r"def on_response\(self, event\)"),
        ({"on_start": lambda self: (yield)}, "use self.after"),
        ({"__annotations__": {"session": Path}}, "--set session="),
        ({"__annotations__": {"reward": int}}, "hides Task.reward"),
    ],
)
def test_a_class_that_would_fail_later_is_refused_now(methods, said):
    with pytest.raises(bs.InputError, match=said):
        make_ready(acting(**methods), "")
