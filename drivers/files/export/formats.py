"""Choose the writer, and guard what is already on the disk."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from brainswitch.core.errors import InputError, suggest
from brainswitch.core.progress import Progress, silent
from brainswitch.core.recording import Floats, Recording
from brainswitch.core.storage import check_target, drafting
from brainswitch.drivers.files.export import bids
from brainswitch.drivers.files.export.edf import write_edf
from brainswitch.drivers.files.export.nwb import write_nwb
from brainswitch.drivers.files.export.written import Written

BY_SUFFIX = {".edf": "edf", ".bdf": "bdf", ".nwb": "nwb", "": "bids"}


def choose_format(out: Path, stated: str | None) -> str:
    implied = BY_SUFFIX.get(out.suffix.lower())
    if stated is None:
        if implied is None:
            raise InputError(f"Cannot tell a format from {out}. End it in .edf, .bdf or .nwb, or in nothing for BIDS.")
        return implied
    if (kind := stated.lower()) not in BY_SUFFIX.values():
        raise InputError(f'No format "{stated}". {suggest(stated, BY_SUFFIX.values())}')
    if kind != implied and out.suffix and (implied or kind != "bids"):
        raise InputError(f"{out} is a misleading name for --format {kind}. Change the name or the format.")
    return kind


def check_output(out: Path, kind: str, inputs: Iterable[Path], *, force: bool) -> None:
    for source in inputs:
        if out.exists() and source.exists() and any(map(out.samefile, [source, *source.resolve().parents])):
            raise InputError(f"{out} is, or holds, the input {source}. Choose another name.")
    if kind != "bids" or not out.exists():
        check_target(out, force=force)
    elif not out.is_dir() or (any(out.iterdir()) and not bids.is_export(out)):
        raise InputError(
            f"{out} holds something other than one BIDS export, so not even --force replaces it. Choose another name."
        )
    elif any(out.iterdir()) and not force:
        raise InputError(f"{out} already exists. Choose another name, or add --force to replace it.")


def export(recording: Recording, out: Path, kind: str, subject: str, task: str, progress: Progress = silent) -> Written:
    """Write `out` whole or not at all. `check_output` says first whether it may be written."""
    if not recording.samples:
        raise InputError(f"{recording.name} has no samples, so there is nothing to export. Give another recording.")
    bids.check_names(subject, task)

    def read(start: int, stop: int) -> Floats:
        progress("Exporting", start / recording.samples)
        return recording.read(start, stop)

    watched = replace(recording, read=read)
    with drafting(out) as draft:
        if kind == "bids":
            return bids.write_bids(watched, draft, subject, task)
        if kind == "nwb":
            return write_nwb(watched, draft)
        return write_edf(watched, draft, value_bytes=2 if kind == "edf" else 3)
