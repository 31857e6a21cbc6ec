"""The command that lists the built-in tasks, and what other commands need in order to take one."""

import inspect
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from brainswitch.cli.options import AsJson
from brainswitch.cli.output import finish
from brainswitch.core.errors import InputError, suggest

if TYPE_CHECKING:
    from brainswitch.tasking.replaying import TaskReplay

TaskName = Annotated[
    str | None, Option("--task", metavar="NAME|FILE.py", help="A built-in task (see `brainswitch tasks`), or your own.")
]
TaskSettings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting of the task. Repeat it for more.")
]
TaskSeed = Annotated[int | None, Option("--seed", metavar="N", min=0, help="For the task's random choices.")]
TaskResponses = Annotated[
    Literal["presses", "detections"] | None,
    Option("--responses", metavar="presses|detections", help="What the task takes as responses."),
]


def tasks(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this task's file, to copy and change.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the built-in tasks, with their settings."""
    from brainswitch.tasking.loading import BUILT_IN, built_in_class, source_of
    from brainswitch.tasking.settings import describe_settings

    if name is not None:
        if name not in BUILT_IN:
            raise InputError(f'There is no built-in task "{name}". {suggest(name, BUILT_IN)}')
        _, text = source_of(built_in_class(name))
        finish(as_json, {"name": name, "source": text}, text.splitlines())
        return
    listed, lines = [], []
    for each in BUILT_IN:
        description, settings = inspect.getdoc(built_in_class(each)), describe_settings(built_in_class(each))
        listed.append({"name": each, "description": description, "settings": [one._asdict() for one in settings]})
        lines.append(f"{each}: {description}")
        for setting in settings:
            assignment = f"{setting.name}={'(required)' if setting.required else setting.default}"
            lines.append(f"    {assignment:24} {setting.help}")
    finish(as_json, {"tasks": listed}, lines, ["bench", "task-cued"])


def task_to_replay(
    name: str | None,
    assignments: list[str] | None,
    seed: int | None,
    responses: Literal["presses", "detections"] | None,
) -> Callable[..., tuple[dict[str, Any], list[str]]]:
    """Checks the options now. The result takes a recording, a model and its detections, and gives JSON and text."""
    from brainswitch.tasking.replaying import replay_task
    from brainswitch.tasking.settings import parse_assignments

    settings = parse_assignments(assignments or [])
    if not name and (settings or seed is not None or responses):
        raise InputError("--set, --seed and --responses are for a task. Name one with --task.")

    def run(*signal: Any) -> tuple[dict[str, Any], list[str]]:
        if not name:
            return {"task_actions": []}, []
        replayed = replay_task(name, settings, *signal, seed=seed, responses=responses)
        failure = {"error": replayed.error} if replayed.error else {}
        return {"task": replayed.task, "task_actions": replayed.actions, **failure}, _replay_text(replayed)

    return run


def _replay_text(replayed: "TaskReplay") -> list[str]:
    task, counts = replayed.task, Counter(str(each["action"]) for each in replayed.actions)
    settings = "".join(f", {name}={value}" for name, value in task["settings"].items())
    order = "in the order that the session stored" if replayed.as_it_ran else "in the order of their samples"
    asked = ", ".join(f"{action} x{count}" for action, count in counts.most_common()) or "nothing"
    return [
        f"Task {task['name']} (seed {task['seed']}{settings}) on the {replayed.responses}, {order}.",
        f"  It asked for: {asked}. --json lists each; a rig's limits might refuse some.",
    ]
