"""What every injectable fault is."""

from abc import abstractmethod
from random import Random
from typing import TYPE_CHECKING, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from brainswitch.core.errors import InputError

if TYPE_CHECKING:
    from brainswitch.hil.stage import Stage


class ScenarioTable(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Injection(ScenarioTable):
    """A [[fault]] table. A subclass with an `id`, in any module of this package, can be named in a scenario."""

    id: ClassVar[str]

    at_s: float | None = Field(None, ge=0, description="Seconds from the first sample. Leave out for before start-up.")

    def prepare(self, stage: "Stage") -> None:
        """Whatever must be in place before the host starts."""

    def require(self, is_possible: bool, system: str) -> None:
        if not is_possible:
            raise InputError(f'"{self.id}" cannot be simulated on this system. Run it on {system}, or leave it out.')

    @classmethod
    def strikes_host(cls) -> bool:
        return cls.__module__.endswith(".host")

    @abstractmethod
    def inject(self, stage: "Stage", random: Random) -> None:
        """Start the trouble now. Its end goes in `stage.after`, and any undoing in `stage.on_exit`."""
