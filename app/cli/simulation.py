"""Commands that need no hardware."""

from pathlib import Path
from typing import Annotated

from typer import Option

from brainswitch.cli.options import AsJson, Force
from brainswitch.cli.output import finish, progress_bar
from brainswitch.cli.sessions import summary_json, summary_text


def demo(
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, a new brainswitch-demo folder here.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Train, calibrate and close the loop on a simulated rig, in under a minute."""
    from brainswitch.demo import run_demo

    with progress_bar() as progress:
        result = run_demo(out, force, progress)
    notes = result.model.notes
    finish(
        as_json,
        {
            "simulated": True,
            "folder": str(result.folder),
            "plot": str(result.plot),
            "training": summary_json(result.training),
            "calibration": notes,
            "closed_loop": summary_json(result.closed_loop),
            "pellets_delivered": result.pellets_delivered,
        },
        [
            "1. Training: the pedal feeds a virtual rat.",
            *(f"   {line}" for line in summary_text(result.training)),
            "2. Calibration on that session.",
            f"   Cross-validated F1 {notes['cv_f1']:.2f} (chance {notes['chance_f1']:.2f}).",
            "3. Closed loop, in a new session: only the detector feeds.",
            *(f"   {line}" for line in summary_text(result.closed_loop)),
            f"   The emulated dispenser dropped {result.pellets_delivered} pellets.",
            "",
            "These figures are simulated. They show that the parts connect, not how an animal will do.",
            f"Plot: {result.plot}",
        ],
        ["replay", result.folder / "rat.model", result.folder / "closed-loop"],
    )
