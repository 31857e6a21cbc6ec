"""Commands that put a person in front of a task's page."""

from collections.abc import Callable
from contextlib import closing
from datetime import datetime
from itertools import count
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Exit, Option

from brainswitch.cli.options import AsJson, Force, RigPath
from brainswitch.cli.output import finish, print_error, tell
from brainswitch.cli.sessions import summary_json
from brainswitch.cli.status import StatusLine, _on_a_desktop_terminal
from brainswitch.core.errors import InputError

if TYPE_CHECKING:
    from brainswitch.session.journal import Journal
    from brainswitch.session.runner import Plan
    from brainswitch.session.summary import Summary
    from brainswitch.tasks.base import Task

Out = Annotated[Path | None, Option("--out", metavar="DIR", help="The folder to write. By default, a new one.")]
Trials = Annotated[int, Option(metavar="N", help="Trials in each run.")]
Runs = Annotated[int, Option(metavar="N", help="How many runs.")]
MODEL = Argument(metavar="MODEL", help="A file written by imagery calibrate.")

ResultT = TypeVar("ResultT")


def cue(
    rig: RigPath,
    out: Out = None,
    classes: Annotated[str, Option(metavar="NAMES", help="Two or three, with commas between.")] = "left,right,feet",
    trials: Trials = 30,
    runs: Runs = 4,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Show arrows to follow, and record the session that calibration learns from."""
    from brainswitch.rig import load_rig
    from brainswitch.session.runner import Plan
    from brainswitch.tasks.cue import CueTask
    from brainswitch.tasks.runner import run_task

    task = CueTask([name.strip() for name in classes.split(",")], trials, runs)
    folder = out or _new_folder(task)
    summary = _on_its_page(run_task, Plan(load_rig(rig), folder, force=force), task)
    shown = (task.run - 1) * trials + task.trial
    labels = ",".join(task.classes)
    _conclude(
        summary,
        as_json,
        _session_json(folder, summary, task.state()) | {"cues": shown},
        [f"Recorded {shown} of {trials * runs} cues in {summary.duration_s:.0f} s, into {folder}."],
        ["imagery", "calibrate", folder, "--classes", labels, "--out", f"{folder}.model"] if shown else [],
    )


def train(
    rig: RigPath,
    model: Annotated[Path, MODEL],
    out: Out = None,
    trials: Trials = 30,
    runs: Runs = 4,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Train with feedback. The model is updated after each run."""
    from brainswitch.core.imagery.model import load_imagery_model
    from brainswitch.rig import load_rig
    from brainswitch.session.runner import Plan
    from brainswitch.tasks import maze
    from brainswitch.tasks.train import TrainTask
    from brainswitch.tasks.training import run_training

    loaded = load_imagery_model(model)
    task = TrainTask(loaded.classes, trials, runs=runs)
    folder = out or _new_folder(task)
    done = _on_its_page(run_training, Plan(load_rig(rig), folder, loaded, force=force), task)
    newest = next((run.updated for run in reversed(done) if run.updated), model)
    each_run = [_session_json(run.folder, run.summary, run.state) | {"updated": bool(run.updated)} for run in done]
    _conclude(
        done[-1].summary,
        as_json,
        {"folder": str(folder), "model": str(newest), "runs": each_run},
        [*(f"{run.folder}: {_scores_text(run.state, 'trials')}" for run in done), f"The newest model is {newest}."],
        ["imagery", "maze", rig, newest] if set(task.classes) == set(maze.CLASSES) else [],
    )


def maze(
    rig: Annotated[Path | None, Argument(metavar="RIG", help="The rig file (TOML).")] = None,
    model: Annotated[Path | None, MODEL] = None,
    out: Out = None,
    keyboard: Annotated[bool, Option("--keyboard", help="The arrow keys steer. Needs no rig or model.")] = False,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Steer through the maze: the hands turn, and the feet go forward."""
    from brainswitch.core.imagery.model import load_imagery_model
    from brainswitch.rig import load_rig
    from brainswitch.session.runner import Plan
    from brainswitch.tasks.maze import CLASSES, MazeTask
    from brainswitch.tasks.no_rig import no_rig
    from brainswitch.tasks.runner import run_task

    if not (model or keyboard):
        raise InputError("Nothing would steer. Give a rig and a model, or --keyboard.")
    loaded = load_imagery_model(model) if model else None
    task = MazeTask(loaded.classes if loaded else CLASSES, keyboard=keyboard)
    folder = out or _new_folder(task)
    summary = _on_its_page(run_task, Plan(load_rig(rig) if rig else no_rig(), folder, loaded, force=force), task)
    state = task.state()
    lines = [f"{folder}: {_scores_text(state, 'commands')}"]
    _conclude(summary, as_json, _session_json(folder, summary, state), lines, [])


def _new_folder(task: "Task") -> Path:
    stem = f"{task.name}-{datetime.now().astimezone():%Y%m%d-%H%M%S}"
    return next(path for n in count(1) if not (path := Path(stem if n == 1 else f"{stem}-{n}")).exists())


def _on_its_page(run: Callable[..., ResultT], plan: "Plan", task: "Task") -> ResultT:
    from brainswitch.tasks.runner import task_console

    with closing(StatusLine()) as status, task_console(task) as console:

        def show_page(_: "Journal") -> None:
            tell(f"Console: {console.url}")
            if task.run == 1 and _on_a_desktop_terminal():  # later runs keep the page
                import webbrowser

                Thread(target=webbrowser.open, args=(console.url,), name="browser", daemon=True).start()

        return run(plan, task, console=console, tell=status.tell, watch=show_page)


def _session_json(folder: Path, summary: "Summary", state: dict[str, Any]) -> dict[str, Any]:
    keys = {
        "cue": ["classes"],
        "train": ["trials", "hits", "accuracy", "bits_per_min"],
        "maze": ["commands", "right", "accuracy", "bits_per_min"],
    }[state["task"]]
    scores = {key: state[key] for key in keys}
    return summary_json(summary) | {"folder": str(folder), "finished": state["phase"] == "done"} | scores


def _scores_text(state: dict[str, Any], unit: str) -> str:
    judged = state["trial"] - (state["phase"] in ("ready", "cue"))
    ending = "" if state["phase"] == "done" else " Stopped before the end."
    return (
        f"{state['hits']} of {judged} {unit} right ({state['accuracy']:.0%}), "
        f"{state['bits_per_min']:.1f} bit/min.{ending}"
    )


def _conclude(
    last: "Summary", as_json: bool, result: dict[str, Any], lines: list[str], next_command: list[Any]
) -> None:
    finish(as_json, result | ({"error": last.error} if last.error else {}), lines, () if last.error else next_command)
    if last.error:
        print_error(last.error, as_json=False)
        raise Exit(1)
