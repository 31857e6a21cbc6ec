"""Faults of the link between a device and the host."""

from random import Random

from pydantic import Field

from brainswitch.hil import link_faults
from brainswitch.hil.faults.base import Injection
from brainswitch.hil.stage import Stage


class Stall(Injection):
    id = "stall"

    seconds: float = Field(2.0, gt=0, description="How long the amplifier's port is silent.")

    def inject(self, stage: Stage, random: Random) -> None:
        link_faults.stall(stage.world, stage.amplifier.link, self.seconds)
