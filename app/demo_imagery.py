"""From a first calibration to the maze, with a virtual person behind an emulated TMSi Porti."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from brainswitch.console.host import Console
from brainswitch.core.errors import RigError
from brainswitch.core.imagery.calibration import calibrate_imagery
from brainswitch.core.imagery.cues import CUE_S
from brainswitch.core.imagery.model import ImageryModel
from brainswitch.core.progress import Progress
from brainswitch.core.storage import check_target
from brainswitch.demo import keep_pace, report_over, span, unused_folder
from brainswitch.drivers.files import read
from brainswitch.drivers.files.session.folder import check_session_target
from brainswitch.hil.amplifiers.tmsi import SIGNALS, TmsiEmulator
from brainswitch.hil.subjects.person import VirtualPerson, follow
from brainswitch.hil.world import World
from brainswitch.rig import Rig, parse_rig
from brainswitch.session.plan import Plan
from brainswitch.settings_file import format_toml
from brainswitch.tasks.base import REST_S, ImageryTask
from brainswitch.tasks.cue import CueTask
from brainswitch.tasks.maze import CLASSES, MazeTask
from brainswitch.tasks.runner import run_task, task_console
from brainswitch.tasks.train import TrainTask

TRIALS, CUE_RUNS = 30, 4
LONGEST_MAZE_S = 900
TICK_S = 1 / 32  # four to a decision; a finer one only slows the demo


@dataclass(frozen=True)
class ImageryDemo:
    folder: Path
    model: ImageryModel
    feedback: dict[str, Any]  # the task's last state
    updated: ImageryModel
    maze: dict[str, Any]


def run_imagery_demo(
    folder: Path | None, force: bool, progress: Progress, show: Callable[[Console], None] | None = None
) -> ImageryDemo:
    """With `show`, the maze has a console, keeps to real time, and may be stopped early."""
    folder = folder or unused_folder()
    cue_folder, feedback_folder, maze_folder = folder / "cue", folder / "feedback", folder / "maze"
    model_path, updated_path = folder / "person.model", folder / "updated.model"
    for session in cue_folder, feedback_folder, maze_folder:
        check_session_target(session, force)
    for file in model_path, updated_path:
        check_target(file, force=force)

    with World(TICK_S) as world:
        person, labels = VirtualPerson(), {name: name for name in CLASSES}
        rig = wire_up(world, person)

        def play(plan: Plan, task: ImageryTask, console: Console | None = None) -> dict[str, Any]:
            follow(world, person, task)
            summary = run_task(plan, task, world, console)
            if summary.error or not (task.phase == "done" or console):
                raise RigError(summary.error or f"The demo was stopped. What it had recorded is in {plan.folder}.")
            return task.state()

        report_over(world, CUE_RUNS * TRIALS * (CUE_S + REST_S), span(progress, "cue runs", 0, 0.45))
        play(Plan(rig, cue_folder, force=force), CueTask(CLASSES, TRIALS, CUE_RUNS, seed=0, autostart=True))

        progress("calibrating", 0.45)
        cued = [read(cue_folder)]
        model = calibrate_imagery(cued, labels, channels=person.channel_names)
        model.save(model_path, force=force)

        progress("feedback run", 0.6)
        training = TrainTask(CLASSES, TRIALS, seed=1, autostart=True)
        feedback = play(Plan(rig, feedback_folder, model, force=force), training)

        progress("updating", 0.75)
        updated = calibrate_imagery(cued, labels, feedback=[read(feedback_folder)], teacher=model)
        updated.save(updated_path, force=force)

        progress("maze", 0.95)
        task = MazeTask(CLASSES, keyboard=False, autostart=True)
        with task_console(task) if show else nullcontext() as console:
            if show and console:
                show(console)
                keep_pace(world)
            maze = play(Plan(rig, maze_folder, updated, seconds=LONGEST_MAZE_S, force=force), task, console)
    return ImageryDemo(folder, model, feedback, updated, maze)


def wire_up(world: World, person: VirtualPerson) -> Rig:
    """Put the person behind an emulated Porti, whose other inputs stay open."""
    amplifier = world.add(TmsiEmulator(person))
    spare = [f"open{number + 1}" for number in range(person.channel_count, SIGNALS)]
    return parse_rig(format_toml({"amplifier": amplifier.rig_table | {"channel_names": person.channel_names + spare}}))
