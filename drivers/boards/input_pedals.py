"""Pedals on the amplifier's own digital inputs. They come with the samples, so no clock is involved."""

import numpy as np

from brainswitch.core.errors import Fault, InputError
from brainswitch.drivers.amplifiers.base import AmplifierSettings, StreamInfo
from brainswitch.drivers.boards.base import BoardEvent
from brainswitch.drivers.boards.debounce import SETTLE_S, Contacts
from brainswitch.drivers.timeline import Block


class InputPedals:
    """Its events are timed in signal time: the sample index over the rate."""

    def __init__(self, settings: AmplifierSettings, stream: StreamInfo) -> None:
        self._bits = [input_bit("pedal_input", number, stream) for number in settings.pedal_input]
        self._mask = sum(1 << bit for bit in self._bits)
        self._active_high, self._rate_hz = settings.pedal_active_high, stream.rate_hz
        self._contacts = Contacts(f"the amplifier's input {number}" for number in settings.pedal_input)
        self._gap_samples = 0

    def feed(self, block: Block) -> list[BoardEvent | Fault]:
        if block.filled or block.digital is None:
            self._gap_samples += len(block.counts)
            if self._gap_samples > SETTLE_S * self._rate_hz:
                self._contacts.forget()  # an edge in there has no known sample
            return []
        self._gap_samples = 0
        news: list[BoardEvent | Fault] = []
        words = block.digital.astype(np.int64) & self._mask
        for at in [0, *(np.flatnonzero(words[1:] != words[:-1]) + 1).tolist()]:
            word, time_s = int(words[at]), (block.start + at) / self._rate_hz
            for line, bit in enumerate(self._bits):
                news += self._contacts.update(line, bool(word >> bit & 1) == self._active_high, time_s)
        return [*news, *self._contacts.poll((block.start + len(words) - 1) / self._rate_hz)]


def input_bit(key: str, number: int, stream: StreamInfo) -> int:
    """The bit of the digital input that the rig file's `key` counts from 1."""
    if number > stream.digital_inputs:
        raise InputError(
            f"{key} is {number}, but {stream.device} streams {stream.digital_inputs} digital inputs. "
            "Choose one that it has; an Intan streams them with digital_input = true."
        )
    return number - 1
