"""Other faults, drawn at random."""

from functools import partial
from random import Random
from typing import Annotated

from pydantic import BeforeValidator, Field

from brainswitch.core.errors import suggest
from brainswitch.hil.faults import catalogue
from brainswitch.hil.faults.base import Injection
from brainswitch.hil.faults.host import ProcessFault
from brainswitch.hil.scenario import MAX_SECONDS
from brainswitch.hil.stage import Stage


def _named(table: object) -> Injection:
    keys = dict(table) if isinstance(table, dict) else {"id": table}
    kinds = {name: kind for name, kind in catalogue().items() if kind is not Mix and not issubclass(kind, ProcessFault)}
    if (name := str(keys.pop("id", ""))) not in kinds:
        raise ValueError(f'cannot mix "{name}". {suggest(name, kinds)}')
    return kinds[name].model_validate(keys)


class Mix(Injection):
    """Deals the faults like cards, so each comes once before any comes again. They may overlap."""

    id = "mix"

    faults: list[Annotated[Injection, BeforeValidator(_named)]] = Field(min_length=1, description="Ids, or tables.")
    every_s: float = Field(4, ge=0.1, description="The mean time from one to the next.")
    seconds: float = Field(gt=0, le=MAX_SECONDS, description="How long they keep coming.")

    def strikes_host(self) -> bool:
        return any(fault.strikes_host() for fault in self.faults)

    def prepare(self, stage: Stage) -> None:
        for fault in self.faults:
            fault.prepare(stage)

    def inject(self, stage: Stage, random: Random) -> None:
        deck: list[Injection] = []
        for delay_s in sorted(random.uniform(0, self.seconds) for _ in range(round(self.seconds / self.every_s))):
            deck = deck or random.sample(self.faults, len(self.faults))
            stage.after(delay_s, partial(stage.inject, deck.pop(), Random(random.random())))
