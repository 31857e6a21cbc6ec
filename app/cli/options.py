"""Arguments that several commands take, described once."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from brainswitch.core.errors import InputError


def _rig_file(path: Path | None) -> Path | None:
    if path and (path.is_dir() or path.suffix == ".model"):
        kind = "a folder" if path.is_dir() else "a model"
        raise InputError(f"{path} is {kind}. The rig file comes first; `brainswitch init rig.toml` writes one.")
    return path


def _recording(path: Path) -> Path:
    if path.suffix in (".model", ".toml") and path.is_file():
        raise InputError(
            f"{path} is not a recording. Give a session folder or a recording file; a model goes before it."
        )
    return path


RIG = Argument(metavar="RIG", help="The rig file (TOML).", callback=_rig_file)

AsJson = Annotated[bool, Option("--json", help="Print one JSON object on stdout, and nothing else there.")]
Force = Annotated[bool, Option("--force", help="Replace the output if it exists.")]
WithConsole = Annotated[bool, Option("--console", help="Watch and steer the session from a local web page.")]
RigPath = Annotated[Path, RIG]
ModelPath = Annotated[Path, Argument(metavar="MODEL", help="A file written by calibrate.")]
RecordingPath = Annotated[
    Path, Argument(metavar="REC", help="A session folder or a recording file.", callback=_recording)
]
SessionFolder = Annotated[Path, Option("--out", metavar="DIR", help="The session folder to write.")]
Seconds = Annotated[float | None, Option(metavar="S", help="End after this much signal. Ctrl-C ends it too.")]
TABLE_SETTINGS = (
    "Settings may follow a table's name, as in log.csv:time=Start,offset=2.5. They are time=COLUMN, unit=ms, fps=N, "
    "sheet=NAME, only=COLUMN=VALUE, offset=S, start=HH:MM:SS and sync=PULSES_IN_TABLE=PULSES_IN_RECORDING"
)
EventTable = Annotated[
    Path | None,
    Option(
        "--events",
        metavar="FILE",
        help=f"A table of times and labels, trigger:CHANNEL or pedal:CHANNEL[>LEVEL]. {TABLE_SETTINGS}, "
        "label=COLUMN, duration=COLUMN and codes=MED_PC_ARRAY.",
    ),
]
Unit = Annotated[
    str | None, Option("--unit", metavar="UNIT", help="uV, mV or V: for channels whose file names no known unit.")
]
Rate = Annotated[float | None, Option("--rate", metavar="HZ", help="For a table or an array that states no rate.")]
Channels = Annotated[str | None, Option("--channels", metavar="A,B", help="Use only these channels.")]
Forgetting = Annotated[
    float | None, Option(metavar="L", help="How much of the past each new block keeps, up to 1; by default 0.8.")
]


def split_names(names: str | None) -> list[str] | None:
    return None if names is None else [name.strip() for name in names.split(",")]
