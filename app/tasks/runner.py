"""Runs a task inside a session, and joins it to its page."""

import math
from collections.abc import Callable, Sequence

from pydantic import Field

from brainswitch.console.actions import Action
from brainswitch.console.host import Console
from brainswitch.core.clock import Clock
from brainswitch.core.imagery.cues import REST
from brainswitch.session.observer import News, Observer
from brainswitch.session.parts import MakeObserver, Session
from brainswitch.session.plan import Plan
from brainswitch.session.runner import run_session
from brainswitch.session.summary import Summary
from brainswitch.tasks.base import Task

LINGER_S = 1.0  # of signal after the task is done


class Start(Action):
    name = "start"


class MazeCommand(Action):
    name = "command"

    choice: str = Field(max_length=100)


def task_console(task: Task) -> Console:
    """The task's page, with its state and its actions."""
    return Console(
        task.page,
        task.state,
        {
            Start: lambda session, _: task.start(session.journal.samples),
            MazeCommand: lambda session, action: task.command(session.journal.samples, action.choice),
        },
    )


class TaskDriver(Observer):
    def __init__(self, session: Session, task: Task) -> None:
        self._session, self._task = session, task
        self._stop_sample, self._noted = math.inf, ("", -1)
        task.begin(session.journal.rate_hz, session.journal.event)

    def observe(self, news: News) -> None:
        task, journal = self._task, self._session.journal
        for entry in news.entries:
            if entry.label == "decision":  # One that is not trusted counts as rest, so that a gap steers nothing.
                task.decide(entry.sample, entry.detail if entry.extra["trusted"] else REST)
        if not self._session.ending.reason:
            task.advance(journal.samples)
        if self._noted != (progress := (task.phase, task.judged)):
            self._noted = progress
            journal.writer.note("task", task.state())
            if task.phase == "done":
                self._stop_sample = journal.samples + LINGER_S * journal.rate_hz
        if journal.samples >= self._stop_sample:
            self._session.stop("task")


def run_task(
    plan: Plan,
    task: Task,
    clock: Clock | None = None,
    console: Console | None = None,
    tell: Callable[[str], None] = lambda _: None,
    observers: Sequence[MakeObserver] = (),
) -> Summary:
    """`console` comes from `task_console(task)`. The task's last state is kept in session.json, as "task"."""
    for_console = [console.observer] if console else []
    return run_session(plan, clock, tell, [*observers, lambda session: TaskDriver(session, task), *for_console])
