"""Runs an imagery task in a session, and joins it to its page."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pydantic import Field

from brainswitch.console.actions import Action
from brainswitch.console.host import Console
from brainswitch.core.clock import Clock
from brainswitch.session.observer import News, Observer
from brainswitch.session.parts import MakeObserver, Session
from brainswitch.session.plan import Plan
from brainswitch.session.runner import run_session
from brainswitch.session.summary import Summary
from brainswitch.tasks.base import START, ImageryTask


class Start(Action):
    name = "start"


class MazeCommand(Action):
    name = "command"

    choice: str = Field(max_length=100)


def task_console(task: ImageryTask) -> Console:
    """The task's page, with its state and its actions."""

    def start(session: Session, _: Start) -> None:
        task.check_start()
        session.tell_task(START)

    def command(session: Session, action: MazeCommand) -> None:
        task.check_command(action.choice)
        session.tell_task(action.choice)

    return Console(task.page, task.state, {Start: start, MazeCommand: command})


class ScoreKeeper(Observer):
    """Adds the task's state to "task" in session.json whenever it changes."""

    def __init__(self, session: Session, task: ImageryTask) -> None:
        self._writer, self._task = session.journal.writer, task
        self._facts = self._writer.first_metadata["task"]
        self._noted = ("", -1)

    def observe(self, news: News) -> None:
        if self._noted != (progress := (self._task.phase, self._task.judged)):
            self._noted = progress
            self._writer.note("task", self._facts | self._task.state())


def run_task(
    plan: Plan,
    task: ImageryTask,
    clock: Clock | None = None,
    console: Console | None = None,
    tell: Callable[[str], None] = lambda _: None,
    observers: Sequence[MakeObserver] = (),
) -> Summary:
    """`console` comes from `task_console(task)`."""
    for_console = [console.observer] if console else []
    watchers = [*observers, lambda session: ScoreKeeper(session, task), *for_console]
    return run_session(replace(plan, task=task), clock, tell, watchers)
