"""The task that a scenario runs."""

from pathlib import Path
from typing import Any

from brainswitch.bench.scenarios import build_stage, rig_of
from brainswitch.hil.scenario import Scenario, SubjectTable
from brainswitch.session.plan import Plan
from brainswitch.session.runner import run_session


def task_for(scenario: Scenario, scratch: Path) -> tuple[str | Path | None, dict[str, Any]]:
    """The task and its settings. Any file that they need is made in `scratch`."""
    table, settings = scenario.task, dict(scenario.task.settings)
    if table.master_presses_s is not None:
        subject = SubjectTable(presses_s=table.master_presses_s)
        with build_stage(Scenario(stage="record", subject=subject)) as stage:
            run_session(Plan(rig_of(stage), scratch / "master", seconds=scenario.seconds), stage.world)
        settings["session"] = scratch / "master"
    if table.code is None:
        return table.name or table.file, settings
    (scratch / "task.py").write_text(table.code, encoding="utf-8")
    return scratch / "task.py", settings
