"""Faults of the pedal, the dispenser and the board between them. They strike the first pedal and dispenser."""

from functools import partial
from random import Random

from pydantic import Field

from brainswitch.core.errors import InputError
from brainswitch.hil.boards.firmware import FirmwareEmulator
from brainswitch.hil.faults.base import Injection
from brainswitch.hil.stage import Stage

FOR_EVER_S = 1e6


class PassingFault(Injection):
    seconds: float = Field(FOR_EVER_S, gt=0, description="How long it lasts. Leave out for ever.")

    def _set(self, stage: Stage, part: object, setting: str, value: object) -> None:
        stage.after(self.seconds, partial(setattr, part, setting, getattr(part, setting)))
        setattr(part, setting, value)


class PedalBounce(PassingFault):
    id = "pedal-bounce"

    bounces: int = Field(3, ge=1, le=20, description="How often the contact falls back, 2 ms apart, at each edge.")

    def inject(self, stage: Stage, random: Random) -> None:
        _require(stage, self, "bounces")
        self._set(stage, stage.board, "bounces", self.bounces)


class PedalStuck(PassingFault):
    id = "pedal-stuck"

    def inject(self, stage: Stage, random: Random) -> None:
        subject = stage.subject
        now = subject.taken_samples
        subject.pedal.override([now, now + 1 + round(self.seconds * subject.rate_hz)])
        subject.pedal.advance(now + 1)  # at once, since no samples are taken before start-up


class Jam(PassingFault):
    id = "jam"

    def inject(self, stage: Stage, random: Random) -> None:
        self._set(stage, stage.dispensers[0], "jammed", True)


class EmptyHopper(PassingFault):
    id = "empty-hopper"

    def inject(self, stage: Stage, random: Random) -> None:
        self._set(stage, stage.dispensers[0], "pellets", 0)


class PelletUnseen(PassingFault):
    id = "pellet-unseen"

    sensor_us: float = Field(0.0, ge=0, le=100_000, description="How long a pellet breaks the beam; 0 is not at all.")

    def inject(self, stage: Stage, random: Random) -> None:
        self._set(stage, stage.dispensers[0], "sensor_s", self.sensor_us * 1e-6)


class BootGlitch(Injection):
    """The supply stutters. The outputs float through each boot, until the board is set up again."""

    id = "boot-glitch"

    boots: int = Field(3, ge=1, le=100, description="How many times the board starts.")
    every_s: float = Field(0.3, gt=0, description="The time between them.")

    def inject(self, stage: Stage, random: Random) -> None:
        _require(stage, self, "reset")
        for boot in range(self.boots):
            stage.after(boot * self.every_s, partial(_cut_power, stage))


class ControllerReset(Injection):
    id = "controller-reset"

    in_pulse: bool = Field(True, description="Whether it waits for the motor to start.")

    def inject(self, stage: Stage, random: Random) -> None:
        _require(stage, self, "reset")
        if self.in_pulse and not any(dispenser.is_on for dispenser in stage.dispensers):
            stage.after(stage.world.tick_s, partial(self.inject, stage, random))
        else:
            _cut_power(stage)


class RewardFlood(Injection):
    """The pedal is hammered. In closed loop, an eager model with no lockout does the same."""

    id = "reward-flood"

    seconds: float = Field(5.0, gt=0, le=3600, description="How long it lasts.")
    per_s: float = Field(10.0, ge=1, le=20, description="Presses a second.")

    def inject(self, stage: Stage, random: Random) -> None:
        subject, presses = stage.subject, max(1, round(self.seconds * self.per_s))
        apart = subject.rate_hz / self.per_s / 2
        subject.pedal.override([subject.taken_samples + round(edge * apart) for edge in range(2 * presses)])


def _require(stage: Stage, fault: Injection, ability: str) -> None:
    if not hasattr(stage.board, ability):
        raise InputError(f'Cannot simulate "{fault.id}" on {stage.scenario.io.driver}. Use driver = "brainswitch".')


def _cut_power(stage: Stage) -> None:
    if isinstance(stage.board, FirmwareEmulator):
        stage.board.reset(power_cut=True)  # the other boards keep nothing over any reset
    else:
        stage.board.reset()
