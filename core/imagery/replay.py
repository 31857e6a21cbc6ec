"""Runs an imagery model over a recording, deciding exactly as it would live."""

from dataclasses import dataclass, field

import numpy as np

from brainswitch.core.imagery.model import ImageryDecoder, ImageryModel
from brainswitch.core.imagery.scoring import ImageryScores, score_imagery
from brainswitch.core.learning.threads import one_thread
from brainswitch.core.recording import Floats, Recording


@dataclass(frozen=True, eq=False)
class ImageryReplay:
    times_s: Floats = field(repr=False)
    decisions: list[str] = field(repr=False)
    scores: ImageryScores | None  # None where the recording has none of the model's cues


@one_thread()
def replay_imagery(model: ImageryModel, recording: Recording) -> ImageryReplay:
    model.columns_in(recording.name, recording.rate, recording.channel_names)
    decoder = ImageryDecoder(model)
    made = [decision for block in recording.blocks(model.channel_names) for decision in decoder.push(block)]
    times_s, decisions = np.array([each.sample for each in made]) / recording.rate, [each.name for each in made]
    scores = score_imagery(times_s, decisions, model.labels.cues(recording), model.classes)
    return ImageryReplay(times_s, decisions, scores if scores.trials else None)
