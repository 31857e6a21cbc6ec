"""Pin settings that boards have in common."""

from collections.abc import Sequence

from pydantic import BeforeValidator

ONE_OR_MANY = BeforeValidator(lambda pins: pins if isinstance(pins, list | tuple) else [pins])


def check_distinct(pins: Sequence[object], noun: str = "pin") -> None:
    for pin in pins:
        if pins.count(pin) > 1:
            raise ValueError(f"{noun} {pin} is used twice; give each line its own")
