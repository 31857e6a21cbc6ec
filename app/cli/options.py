"""Arguments that several commands take, described once."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

AsJson = Annotated[bool, Option("--json", help="Print one JSON object on stdout, and nothing else there.")]
Force = Annotated[bool, Option("--force", help="Replace the output if it exists.")]
WithConsole = Annotated[bool, Option("--console", help="Watch and steer the session from a local web page.")]
RigPath = Annotated[Path, Argument(metavar="RIG", help="The rig file (TOML).")]
ModelPath = Annotated[Path, Argument(metavar="MODEL", help="A file written by calibrate.")]
RecordingPath = Annotated[Path, Argument(metavar="REC", help="A session folder or a recording file.")]
SessionFolder = Annotated[Path, Option("--out", metavar="DIR", help="The session folder to write.")]
Seconds = Annotated[float | None, Option(metavar="S", help="End after this much signal. Ctrl-C ends it too.")]
EventTable = Annotated[
    Path | None,
    Option("--events", metavar="FILE", help="A table (onset, label), trigger:CHANNEL or pedal:CHANNEL[>LEVEL]."),
]
Unit = Annotated[
    str | None, Option("--unit", metavar="UNIT", help="uV, mV or V: for channels whose file names no known unit.")
]
Rate = Annotated[float | None, Option("--rate", metavar="HZ", help="For a table of samples with no time column.")]
Channels = Annotated[str | None, Option("--channels", metavar="A,B", help="Use only these channels.")]


def split_names(names: str | None) -> list[str] | None:
    return None if names is None else [name.strip() for name in names.split(",")]
