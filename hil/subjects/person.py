"""A person in an EEG cap, who imagines moving a hand or the feet."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from brainswitch.core.errors import InputError, suggest
from brainswitch.core.recording import Event, Floats, Recording
from brainswitch.hil.subjects.base import Pedal
from brainswitch.hil.subjects.noise import NoiseStream, bell
from brainswitch.hil.subjects.virtual import VirtualSubject
from brainswitch.hil.world import World

PERSON_RATE_HZ = 256
ELECTRODES = {  # (rightward, forward) from the vertex, in steps of the 10-10 grid
    f"{row}{column}": (x, y)
    for row, y in (("FC", 1), ("C", 0), ("CP", -1))
    for column, x in (("3", -2), ("1", -1), ("z", 0), ("2", 1), ("4", 2))
}
SOURCES = {"left": "C4", "right": "C3", "feet": "Cz"}  # a hand is served by the opposite hemisphere
SPREAD_STEPS = 1.0
SCALP_GAIN = 0.25  # of the background, against that on the cortex
MU_HZ, MU_HALF_WIDTH_HZ, BETA_HALF_WIDTH_HZ = (9.0, 12.0), 1.0, 3.0
MU_UV, BETA_UV = 9.0, 5.0  # RMS at rest, over the source
DROP = 0.3, 0.6  # the share of their amplitude that imagery takes away; each attempt draws its own
SETTLE_S = 0.15  # time constant
REACTION_S, GLANCE_S = 0.3, 0.1


class VirtualPerson(VirtualSubject):
    """Setting `intent` lowers the mu and beta of one source, from the next sample taken."""

    def __init__(self, seed: int = 0, rate_hz: float = PERSON_RATE_HZ, mains_hz: float = 50) -> None:
        super().__init__(seed, rate_hz, len(ELECTRODES), mains_hz, offset_uv=2000)
        self.pedals = [Pedal(())]
        self.channel_names = list(ELECTRODES)
        self.mu_hz = float(self._habits.uniform(*MU_HZ))
        peaks = (self.mu_hz, MU_HALF_WIDTH_HZ, MU_UV), (2 * self.mu_hz, BETA_HALF_WIDTH_HZ, BETA_UV)
        rhythms = [((hz - half_hz, hz + half_hz), uv) for hz, half_hz, uv in peaks]
        self._carriers = [
            [(uv, NoiseStream.band(self._rhythms.spawn(1)[0], rate_hz, band_hz)) for band_hz, uv in rhythms]
            for _ in SOURCES
        ]
        offsets = np.array([ELECTRODES[name] for name in SOURCES.values()])[:, None] - list(ELECTRODES.values())
        self._mixing = bell(np.linalg.norm(offsets, axis=2), 0, SPREAD_STEPS)
        self._sources_ahead: Floats = np.empty((0, len(SOURCES)))  # at full strength: the intent is not yet known
        self._imagined: str | None = None
        self._gains = self._aimed_gains = np.ones(len(SOURCES))

    @property
    def intent(self) -> str | None:
        return self._imagined

    @intent.setter
    def intent(self, name: str | None) -> None:
        if name is not None and name not in SOURCES:
            raise InputError(f'The virtual person cannot imagine "{name}". {suggest(name, SOURCES)}')
        if name != self._imagined:
            self._imagined = name
            self._aimed_gains = 1 - self._intent.uniform(*DROP) * np.array([name == each for each in SOURCES])

    def imagine(self, cues: Sequence[str], cue_s: float = 4.0, rest_s: float = 5.0) -> Recording:
        """Follow these cues with no amplifier, resting before and after each. Their names label the events."""
        parts: list[Floats] = []
        events: list[Event] = []
        first = self.taken_samples

        def spend(seconds: float, then: str | None) -> None:
            parts.append(self.take(round(seconds * self.rate_hz)))
            self.intent = then

        for name in cues:
            spend(rest_s - (REACTION_S if events else 0), None)
            events.append(Event((self.taken_samples - first) / self.rate_hz, name, cue_s))
            spend(REACTION_S, name)
            spend(cue_s, None)
        spend(rest_s, None)
        return Recording.from_array(np.concatenate(parts), self.rate_hz, self.channel_names, events)

    def _add_activity(self, chunk: Floats, start: int) -> None:
        chunk *= SCALP_GAIN
        sources = [sum(uv * carrier.take(len(chunk))[0] for uv, carrier in rhythms) for rhythms in self._carriers]
        self._sources_ahead = np.concatenate([self._sources_ahead, np.array(sources).T])

    def _next_samples(self, count: int) -> Floats:
        background = super()._next_samples(count)
        sources, self._sources_ahead = self._sources_ahead[:count], self._sources_ahead[count:]
        left_to_go = np.exp(-np.arange(count + 1) / (SETTLE_S * self.rate_hz))[:, None]
        gains = self._aimed_gains + left_to_go * (self._gains - self._aimed_gains)
        self._gains = gains[-1]
        return np.asarray(background + (gains[:-1] * sources) @ self._mixing)


class Screen(Protocol):
    def state(self) -> Mapping[str, Any]: ...


def follow(world: World, person: VirtualPerson, task: Screen) -> None:
    """From now until the task is done, the person obeys its cues, or its advice in the maze, a reaction time late."""
    state = task.state()
    wanted = state.get("cue") if state["phase"] == "cue" else state.get("advice")
    world.at(world.now_s() + REACTION_S, lambda: setattr(person, "intent", wanted))
    if state["phase"] != "done":
        world.at(world.now_s() + GLANCE_S, lambda: follow(world, person, task))
