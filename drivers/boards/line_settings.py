"""The rig file's [io.outputs] and [io.inputs], for every board that has named lines."""

import re
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from pydantic import BeforeValidator, Field

from brainswitch.drivers.boards.base import OutputLine
from brainswitch.drivers.device import Settings

MAX_NAMED_LINES = 8  # outputs; and as many inputs
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")

PinT = TypeVar("PinT")


class OutputWiring(Settings, Generic[PinT]):
    pin: PinT = Field(description="Where the line is wired.")
    max_on_ms: float | None = Field(
        None, strict=True, ge=1, le=600_000, description="The output goes off by itself after this long."
    )
    active_high: bool = Field(True, description="Whether a high level turns it on.")


class InputWiring(Settings, Generic[PinT]):
    pin: PinT = Field(description="Where the line is wired.")
    active_high: bool = Field(False, description="Whether it is active when high, and not when pulled to ground.")
    # The default lets a camera's 1 ms frame pulse through. A mechanical contact needs about 10.
    debounce_ms: float = Field(0.5, strict=True, ge=0, le=1000, description="The quiet that ends a bounce.")


def _as_tables(lines: object) -> object:
    if not isinstance(lines, dict):
        raise ValueError("give each line a name")
    if len(lines) > MAX_NAMED_LINES:
        raise ValueError(f"there are {len(lines)} of them, and a board takes {MAX_NAMED_LINES}; leave some out")
    for name in lines:
        if not NAME.fullmatch(str(name)):
            raise ValueError(
                f'"{name}" cannot name a line; start with a letter or a digit, and use up to 32 of those, - and _'
            )
    return {name: line if isinstance(line, dict | Settings) else {"pin": line} for name, line in lines.items()}


PIN_OR_TABLE = BeforeValidator(_as_tables)


def outputs_field(light_pin: str = "9", laser_pin: str = "10") -> Any:
    return Field(
        {},
        description=f"Up to {MAX_NAMED_LINES} named outputs, as in {{ light = {light_pin}, laser = "
        f"{{ pin = {laser_pin}, max_on_ms = 20 }} }}. A table takes pin, max_on_ms and active_high.",
    )


def inputs_field() -> Any:
    return Field(
        {},
        description=f"Up to {MAX_NAMED_LINES} named inputs, as in {{ poke = 3 }}, active when pulled to ground. "
        "A table takes pin, active_high and debounce_ms.",
    )


def check_names(outputs: Mapping[str, object], inputs: Mapping[str, object]) -> None:
    for name in outputs:
        if name in inputs:
            raise ValueError(f'"{name}" names both an output and an input; rename one of them')


def pins_by_role(table: str, lines: Mapping[str, OutputWiring[PinT] | InputWiring[PinT]]) -> dict[str, list[PinT]]:
    """Each line's pin, under the words that an error calls the line by."""
    return {f'named {table} ("{name}")': [line.pin] for name, line in lines.items()}


def output_lines(outputs: Mapping[str, OutputWiring[PinT]]) -> tuple[OutputLine, ...]:
    return tuple(OutputLine(name, output.max_on_ms) for name, output in outputs.items())
