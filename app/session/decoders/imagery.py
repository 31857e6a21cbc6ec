"""An imagery model as a decoder."""

from collections.abc import Sequence

from brainswitch.core.imagery.model import ImageryDecoder, ImageryModel
from brainswitch.core.recording import Floats
from brainswitch.session.decoders.base import Decoder, Reading


class LiveImagery(Decoder):
    def __init__(self, model: ImageryModel) -> None:
        front = model.front_end
        super().__init__(model.rate, model.channel_names, front.step_samples, front.window_length * front.thinning)
        self._decoder = ImageryDecoder(model)

    def feed(self, microvolts: Floats) -> Sequence[Reading]:
        return [Reading(sample, "decision", name) for sample, name in self._decoder.push(microvolts)]
