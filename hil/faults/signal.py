"""Faults of the electrodes, which alter the subject's signal on its way to the amplifier."""

import math
from collections.abc import Callable
from random import Random

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Floats
from brainswitch.hil.faults.base import Injection
from brainswitch.hil.stage import Stage
from brainswitch.hil.subjects.noise import MAINS_UV, chewing, mains_hum

PAST_ANY_RANGE_UV = 1e7
RAILING_HZ = 3.0
FETCH_S = 0.5

Alteration = Callable[[Floats, NDArray[np.int_]], None]  # alters microvolts, given each row's count from the onset


class SignalFault(Injection):
    seconds: float | None = Field(None, gt=0, description="How long it lasts. Leave out for ever.")

    def _apply(self, stage: Stage, alter: Alteration) -> None:
        onset, length = stage.subject.taken_samples, (self.seconds or math.inf) * stage.subject.rate_hz

        def distort(microvolts: Floats, start: int) -> Floats:
            samples = start - onset + np.arange(len(microvolts))
            if len(samples := samples[samples < length]):
                alter(microvolts[: len(samples)], samples)
            return microvolts

        stage.distortions.append(distort)


class ChannelFault(SignalFault):
    channel: int | None = Field(None, ge=1, description="Counted from 1. Leave out for any.")

    def _column(self, stage: Stage, random: Random) -> int:
        channels = stage.subject.channel_count
        if self.channel and self.channel > channels:
            raise InputError(f'"{self.id}" cannot strike channel {self.channel}. Give one from 1 to {channels}.')
        return self.channel - 1 if self.channel else random.randrange(channels)


class RailedChannel(ChannelFault):
    id = "railed-channel"

    share: float = Field(1.0, gt=0, le=1, description="Of the time at full scale; below 1 it keeps touching it.")

    def inject(self, stage: Stage, random: Random) -> None:
        column, rail_uv = self._column(stage, random), random.choice((-1, 1)) * PAST_ANY_RANGE_UV

        def rail(microvolts: Floats, samples: NDArray[np.int_]) -> None:
            microvolts[samples * RAILING_HZ / stage.subject.rate_hz % 1 < self.share, column] = rail_uv

        self._apply(stage, rail)


class FlatChannel(ChannelFault):
    id = "flat-channel"

    level_uv: float = Field(0.0, description="What the channel reads.")

    def inject(self, stage: Stage, random: Random) -> None:
        column = self._column(stage, random)
        self._apply(stage, lambda microvolts, _: microvolts[:, column].fill(self.level_uv))


class DcOffset(SignalFault):
    id = "dc-offset"

    step_mv: float = Field(100.0, description="Each channel steps by half to all of this, up or down.")
    drift_mv_per_s: float = Field(0.0, description="And then drifts, likewise.")

    def inject(self, stage: Stage, random: Random) -> None:
        gains = [random.choice((-1, 1)) * random.uniform(0.5, 1) for _ in range(stage.subject.channel_count)]

        def shift(microvolts: Floats, samples: NDArray[np.int_]) -> None:
            microvolts += np.outer(1000 * (self.step_mv + self.drift_mv_per_s * samples / stage.subject.rate_hz), gains)

        self._apply(stage, shift)


class MainsHum(SignalFault):
    id = "mains-hum"

    hz: float = Field(50.0, ge=45, le=62, description="The fundamental; harmonics come with it.")
    rms_uv: float = Field(400.0, gt=0, description="Of the fundamental, on the average channel.")
    ramp_s: float = Field(1.0, gt=0, description="How long it takes to swell.")

    def inject(self, stage: Stage, random: Random) -> None:
        rate_hz, scale = stage.subject.rate_hz, self.rms_uv * math.sqrt(2) / MAINS_UV[1]
        gains = [scale * random.uniform(0.7, 1.3) for _ in range(stage.subject.channel_count)]

        def hum(microvolts: Floats, samples: NDArray[np.int_]) -> None:
            swell = np.minimum(samples / rate_hz / self.ramp_s, 1)
            microvolts += np.outer(swell * mains_hum(self.hz, rate_hz, samples), gains)

        self._apply(stage, hum)


class Chewing(SignalFault):
    """After each pellet, on top of any chewing that the subject does by itself."""

    id = "chewing"

    rms_uv: float = Field(1000.0, gt=0, description="At the height of a bite.")

    def inject(self, stage: Stage, random: Random) -> None:
        subject, jaw = stage.subject, np.random.default_rng(random.getrandbits(64))
        eaten, fetching = len(subject.fed_s), np.zeros((round(FETCH_S * subject.rate_hz), subject.channel_count))
        ahead_uv: Floats = fetching[:0]

        def chew(microvolts: Floats, _: NDArray[np.int_]) -> None:
            nonlocal eaten, ahead_uv
            if eaten < len(subject.fed_s):
                eaten = len(subject.fed_s)
                bout_uv = self.rms_uv * chewing(jaw, subject.rate_hz, subject.channel_count)
                ahead_uv = np.concatenate([ahead_uv[: len(fetching)], fetching[len(ahead_uv) :], bout_uv])
            now_uv, ahead_uv = ahead_uv[: len(microvolts)], ahead_uv[len(microvolts) :]
            microvolts[: len(now_uv)] += now_uv

        self._apply(stage, chew)
