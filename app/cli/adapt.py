"""The command that brings a model up to date."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from brainswitch.cli import suggestions
from brainswitch.cli.options import AsJson, Force, Forgetting, ModelPath
from brainswitch.cli.output import finish, warn
from brainswitch.core.errors import InputError


def update(
    model_path: ModelPath,
    paths: Annotated[list[Path], Argument(metavar="REC...", help="Sessions or recordings, oldest first.")],
    out: Annotated[Path, Option(metavar="NEW", help="The model file to write.")],
    threshold_only: Annotated[bool, Option("--threshold-only", help="Keep the weights.")] = False,
    minutes: Annotated[
        float | None, Option(metavar="M", help="Learn from this much of each; test on the rest.")
    ] = None,
    forgetting: Forgetting = None,
    event: Annotated[list[str] | None, Option(metavar="LABEL", help="Follow this label, not the model's own.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Adapt a model to newer recordings."""
    import brainswitch as bs
    from brainswitch.core.adaptation.learner import FORGETTING
    from brainswitch.core.adaptation.offline import update_model
    from brainswitch.core.storage import check_target

    check_target(out, force=force, inputs=[model_path, *paths])
    if threshold_only and forgetting is not None:
        raise InputError("--forgetting applies to the weights, which --threshold-only keeps. Give one or the other.")
    model, recordings = bs.load_model(model_path), [bs.read(path) for path in paths]
    warn([warning for recording in recordings for warning in recording.warnings])
    result = update_model(
        model,
        recordings,
        event or (),
        threshold_only=threshold_only,
        minutes=minutes,
        forgetting=FORGETTING if forgetting is None else forgetting,
    )
    result.model.save(out, force=force)
    old, before, after = (each.f1 if each else None for each in (result.old, result.old_held_out, result.new_held_out))
    finish(
        as_json,
        {
            "model": str(out),
            "thresholds": {switch.label: switch.threshold for switch in result.model.switches},
            "old_f1": old,
            "old_held_out_f1": before,
            "new_held_out_f1": after,
        },
        [
            f"Wrote {out}. The old model's F1 on all of this signal: {old:.2f}.",
            "The new model has no figure, since no event was held out. Use --minutes, or replay it on another day."
            if after is None
            else f"F1 on the held-out rest: {before:.2f} for the old model, {after:.2f} for the new.",
        ],
        suggestions.try_live(rig, out) if (rig := suggestions.rig_behind(paths[-1])) else suggestions.report(out),
    )
