"""The rig file's [io] table for a Harp Behavior board."""

import math
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from brainswitch.core.errors import suggest
from brainswitch.drivers.boards import harp_protocol as harp
from brainswitch.drivers.boards import line_settings
from brainswitch.drivers.boards.base import MAX_DISPENSERS, MAX_PEDALS
from brainswitch.drivers.boards.line_settings import PIN_OR_TABLE, InputWiring, OutputWiring
from brainswitch.drivers.boards.pins import ONE_OR_MANY, check_distinct
from brainswitch.drivers.device import Settings

MAX_ON_MS = 60_000  # A pulse's width has 16 bits.


def _output_name(name: object) -> str:
    if not isinstance(name, str) or name not in harp.OUTPUTS:
        raise ValueError(f'a Harp board has no output "{name}". {suggest(str(name), harp.OUTPUTS)}')
    return name


InputNumber = Annotated[int, Field(strict=True, ge=0, le=3)]
OutputName = Annotated[str, PlainValidator(_output_name)]


class HarpSettings(Settings):
    port: str = Field(min_length=1, description="The board's serial port, such as /dev/ttyUSB0 or COM4.")
    pedal_input: Annotated[list[InputNumber], ONE_OR_MANY] = Field(
        [0], max_length=MAX_PEDALS, description="0 to 2 for the poke ports, or 3 for DI3; or a list."
    )
    pedal_active_high: bool = Field(True, description="Whether an input reads 1 while its pedal is down.")
    dispenser_output: Annotated[list[str], ONE_OR_MANY] = Field(
        ["DO0"], max_length=MAX_DISPENSERS, description="DO0 to DO3, DOPort0 to 2 or SupplyPort0 to 2; or a list."
    )
    outputs: Annotated[dict[str, OutputWiring[OutputName]], PIN_OR_TABLE] = line_settings.outputs_field(
        '"DO1"', '"DO2"'
    )
    inputs: Annotated[dict[str, InputWiring[InputNumber]], PIN_OR_TABLE] = line_settings.inputs_field()

    @model_validator(mode="after")
    def _lines_exist(self) -> Self:
        for name in self.dispenser_output:
            if name not in harp.OUTPUTS:
                raise ValueError(f'there is no dispenser_output "{name}". {suggest(name, harp.OUTPUTS)}')
        line_settings.check_names(self.outputs, self.inputs)
        check_distinct([*self.pedal_input, *(line.pin for line in self.inputs.values())], "input")
        check_distinct([*self.dispenser_output, *(line.pin for line in self.outputs.values())], "output")
        for name, line in self.outputs.items():
            if line.max_on_ms and not (line.active_high and line.max_on_ms <= MAX_ON_MS):
                raise ValueError(
                    f'a Harp board cannot limit "{name}": its pulses are high, and last up to {MAX_ON_MS} ms. '
                    "Change active_high or max_on_ms"
                )
        return self

    def pulse_widths(self, pulse_ms: float) -> dict[harp.Output, int]:
        """In whole milliseconds, for each output that the board is to turn off by itself."""
        dispensers = {harp.OUTPUTS[name]: round(pulse_ms) for name in self.dispenser_output}
        return dispensers | {harp.OUTPUTS[line.pin]: ms for line in self.outputs.values() if (ms := width_ms(line))}

    @property
    def pulse_enable(self) -> int:
        """The valve outputs stay in pulse mode, unless a named output with no limit uses one."""
        unlimited = sum(harp.OUTPUTS[line.pin].mask for line in self.outputs.values() if not line.max_on_ms)
        return harp.VALVES & ~unlimited | sum(output.mask for output in self.pulse_widths(1))

    def resting_masks(self) -> tuple[int, int]:
        """The outputs in use that are off when low, and those that are off when high."""
        in_use = [*self.dispenser_output, *(line.pin for line in self.outputs.values())]
        high = sum(harp.OUTPUTS[line.pin].mask for line in self.outputs.values() if not line.active_high)
        return sum(harp.OUTPUTS[name].mask for name in in_use) - high, high


def width_ms(line: OutputWiring[str]) -> int:
    """0 for an output with no limit."""
    return math.floor(line.max_on_ms or 0)
