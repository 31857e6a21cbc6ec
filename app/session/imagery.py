"""An imagery decoder in the loop: each decision is recorded, sent out and handed to the task."""

from collections.abc import Callable
from time import perf_counter

from brainswitch.core.imagery.cues import REST
from brainswitch.core.imagery.model import ImageryDecoder, ImageryModel
from brainswitch.drivers.amplifiers.base import StreamInfo
from brainswitch.drivers.timeline import Block
from brainswitch.session.decoder import LiveDecoder
from brainswitch.session.journal import Journal


class LiveImagery(LiveDecoder):
    def __init__(self, model: ImageryModel, stream: StreamInfo) -> None:
        columns, front = model.columns_in(stream.device, stream.rate_hz, stream.channel_names), model.front_end
        super().__init__(stream, columns, front.step_samples, front.window_length * front.thinning)
        self._decoder = ImageryDecoder(model)
        # Each takes (sample, name). A decision that is not trusted reaches them as rest, so a gap steers nothing.
        self.listeners: list[Callable[[int, str], None]] = []

    def feed(self, block: Block, journal: Journal) -> None:
        for sample, name in self._decoder.push(self._admit(block)):
            journal.timings.decided(sample, perf_counter(), ())
            trusted = sample >= self._inhibited_until
            journal.event(sample, "decision", name, trusted=trusted)
            for listener in self.listeners:
                listener(sample, name if trusted else REST)
