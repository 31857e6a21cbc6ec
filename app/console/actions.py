"""What a page may ask for. The server checks each request against these, so the loop sees only sound ones."""

from typing import ClassVar

from pydantic import BaseModel, ConfigDict, Field

MAX_NOTE_CHARACTERS = 500


class Action(BaseModel):
    """A page posts its fields, as JSON, to `actions/NAME`."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    name: ClassVar[str]
    perishable: ClassVar[bool] = False  # It is better dropped than done late.
    makes_safe: ClassVar[bool] = False  # It is never turned away, however many actions come.

    def as_event(self) -> tuple[str, str]:
        """Label and detail."""
        return "action", " ".join([self.name, *(f"{key}={value}" for key, value in self)])


class Arm(Action):
    name = "arm"
    perishable = True


class Disarm(Action):
    name = "disarm"
    makes_safe = True


class Pellet(Action):
    name = "pellet"
    perishable = True

    dispenser: int = Field(1, ge=1)


class Threshold(Action):
    name = "threshold"

    output: int = Field(0, ge=0)
    value: float = Field(gt=-(2**15), lt=2**15)  # a score is Q16 in 32 bits


class Resume(Action):
    name = "resume"


class Note(Action):
    name = "note"

    text: str = Field(min_length=1, max_length=MAX_NOTE_CHARACTERS, pattern=r"^\P{Cc}*$")

    def as_event(self) -> tuple[str, str]:
        return "note", self.text


class Stop(Action):
    name = "stop"
    makes_safe = True
