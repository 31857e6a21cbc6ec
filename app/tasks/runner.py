"""Runs a task inside a session, and joins it to its page."""

import math
from collections.abc import Callable

from pydantic import Field

from brainswitch.console.actions import Action
from brainswitch.console.host import Console
from brainswitch.core.clock import Clock
from brainswitch.session.imagery import LiveImagery
from brainswitch.session.journal import Journal
from brainswitch.session.plan import Plan
from brainswitch.session.runner import Running, run_session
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


def run_task(
    plan: Plan,
    task: Task,
    clock: Clock | None = None,
    console: Console | None = None,
    tell: Callable[[str], None] = lambda _: None,
    watch: Callable[[Journal], None] = lambda _: None,
) -> Summary:
    """`console` comes from `task_console(task)`. The task's last state is kept in session.json, as "task"."""

    def attach(session: Running) -> None:
        journal = session.journal
        stop_sample, noted = math.inf, None

        def step() -> None:
            nonlocal stop_sample, noted
            task.advance(journal.samples)
            if noted != (progress := (task.phase, task.judged)):
                noted = progress
                journal.writer.note("task", task.state())
                if task.phase == "done":
                    stop_sample = journal.samples + LINGER_S * journal.rate_hz
            if journal.samples >= stop_sample:
                session.devices.stop.request()

        task.begin(journal.rate_hz, journal.event)
        if isinstance(session.decoder, LiveImagery):
            session.decoder.listeners.append(task.decide)
        session.loop.between_turns.append(step)
        if console:
            console.attach(session)

    return run_session(plan, clock, tell, watch, attach)
