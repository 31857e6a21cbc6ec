"""Recursive NPLS with forgetting, on the starting model's own bank, blended with that model's score."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from brainswitch.core.adaptation.blocks import Rejections, excerpt, tune, with_caveat
from brainswitch.core.detector.fitting import extract_features
from brainswitch.core.detector.readout import SCORE_ONE, Readout, to_q16
from brainswitch.core.errors import InputError
from brainswitch.core.learning.aim import aim_of
from brainswitch.core.learning.epochs import Epochs, Filter, Fit
from brainswitch.core.learning.methods.recursive import Memory, update
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.learning.whitening import whiten
from brainswitch.core.model import Model
from brainswitch.core.recording import Floats, Recording
from brainswitch.core.replay import replay

FORGETTING = 0.8
STEP_S = 30.0  # between looks for a full block
BLOCK_EVENTS = 10
TUNING_BLOCKS = 3  # one block has too few events to place a threshold
FAILING_SHARE = 0.5  # until there are that many, the starting model stays unless its share falls below this
LONGEST_BLOCK_S = 600.0
FACTORS, BAND_RUNS = 2, 5


def check_forgetting(forgetting: float) -> None:
    if not 0 < forgetting <= 1:
        raise InputError(f"--forgetting is {forgetting:g}. Give a share above 0 and up to 1, which forgets nothing.")


@dataclass(eq=False)
class _View:
    """One candidate. Its bases stay those of the first block, since the memory is in their coordinates."""

    epochs: Epochs
    fit: Fit
    memory: Memory

    def score(self) -> Floats:
        factors = np.column_stack([self.epochs.project(each) for each in self.fit.filters])
        return np.asarray(factors @ self.fit.mixes[-1] + self.fit.biases[-1])[:, 0]


class _Track:
    """One output, as `share * the starting score + mix @ filters' scores + bias`."""

    def __init__(self, model: Model, output: int, forgetting: float) -> None:
        self._model, self._output, self._forgetting = model, output, forgetting
        self._views: list[_View] = []
        self._judged: deque[tuple[Floats, Timeline]] = deque(maxlen=TUNING_BLOCKS)  # candidates' held-out scores
        self.learnt_until = 0  # a sample of the current recording
        self.share, self.bias, self.threshold = 1.0, 0.0, model.switches[output].threshold
        self.filters: list[Filter] = []
        self.mix: list[float] = []
        self.rejection: str | None = None  # why the latest blend was not taken, until the learner has passed that on

    def learn(self, block: Recording, timeline: Timeline) -> bool:
        """Whether the blend changed. Candidates are judged on the block before they learn from it."""
        model, features = self._model, extract_features(self._model.bank, block)
        bump, weights = aim_of(model, self._output).bump(timeline)
        if not self._views:
            for bands in _band_runs(model):
                epochs = whiten(Epochs.plain(features, bands, model.readout.lags), timeline.usable, timeline.hop_s)
                self._views.append(_View(epochs, *update(None, epochs, bump[:, None], weights, FACTORS)))
            return False

        candidates = [replay(model, block).trace[:, self._output]]
        for view in self._views:
            view.epochs = replace(view.epochs, features=features)
            candidates.append(view.score())
            view.fit, view.memory = update(view.memory, view.epochs, bump[:, None], weights, FACTORS, self._forgetting)
        scores, used = np.column_stack(candidates), weights > 0
        shares = nnls(scores[used] - scores[used].mean(axis=0), bump[used] - bump[used].mean())[0]
        self._judged.append((scores, timeline))
        if not shares.any() or (len(self._judged) < TUNING_BLOCKS and shares[0] >= FAILING_SHARE):
            return False
        chosen = [(share, view) for share, view in zip(shares[1:], self._views, strict=True) if share]
        blended = np.concatenate([each @ shares for each, _ in self._judged])
        threshold, self.rejection = tune(model, self._output, blended, _joined([each for _, each in self._judged]))
        if self.rejection:
            return False
        self.threshold, self.share = threshold, shares[0]
        self.filters = [view.epochs.weights(each) for _, view in chosen for each in view.fit.filters]
        self.mix = [share * weight for share, view in chosen for weight in view.fit.mixes[-1, :, 0]]
        self.bias = sum(share * view.fit.biases[-1, 0] for share, view in chosen)
        return True


def _joined(timelines: Sequence[Timeline]) -> Timeline:
    starts_s = np.cumsum([0, *(len(each.usable) * each.hop_s for each in timelines[:-1])])
    events_s = np.concatenate([each.events_s + start_s for each, start_s in zip(timelines, starts_s, strict=True)])
    return replace(timelines[0], usable=np.concatenate([each.usable for each in timelines]), events_s=events_s)


def _band_runs(model: Model) -> list[slice]:
    first = int(model.bank.design.slow_band)
    step = max(1, -(-(model.bank.bands - first) // BAND_RUNS))
    runs = [slice(0, first), slice(first, None), *(slice(at, at + step) for at in range(first, model.bank.bands, step))]
    return [run for run in runs if range(model.bank.bands)[run]]


class Learner:
    """`labels` names the events that each of the model's detectors should follow."""

    def __init__(self, model: Model, labels: Sequence[str], forgetting: float = FORGETTING) -> None:
        check_forgetting(forgetting)
        self._start, self._labels = model, labels
        self._tracks = [_Track(model, output, forgetting) for output in range(len(labels))]

    def catch_up(self, recording: Recording, stop: int) -> Model | None:
        """Learn from the signal since the last block, if it has enough events. Returns any new model."""
        bank, lags, changed = self._start.bank, self._start.readout.lags, False
        for label, track in zip(self._labels, self._tracks, strict=True):
            start = max(track.learnt_until, stop - round(LONGEST_BLOCK_S * recording.rate))
            block = excerpt(recording, max(start - (bank.settle_hops + lags) * bank.hop_samples, 0), stop)
            try:
                timeline = Timeline.lay_out([block], label, bank, lags)
            except InputError:  # too few events, so far
                continue
            if len(timeline.events_s) >= BLOCK_EVENTS:
                changed |= track.learn(block, timeline)
                track.learnt_until = stop
        return self._blend() if changed else None

    def take_rejections(self) -> Rejections:
        """Why any output's latest blend was not taken. Each is given once."""
        rejections = {output: track.rejection for output, track in enumerate(self._tracks) if track.rejection}
        for track in self._tracks:
            track.rejection = None
        return rejections

    def go_through(self, recording: Recording) -> Model | None:
        """Learn from a whole recording, block by block as a session would."""
        for track in self._tracks:
            track.learnt_until = 0
        step, newest = round(STEP_S * recording.rate), None
        for stop in [*range(step, recording.samples, step), recording.samples]:
            newest = self.catch_up(recording, stop) or newest
        return newest

    def _blend(self) -> Model:
        old, tracks = self._start.readout, self._tracks
        filters = [*zip(*old.vectors(), strict=True), *(each for track in tracks for each in track.filters)]
        mix, first = np.zeros((len(tracks), len(filters))), old.factors
        for output, track in enumerate(tracks):
            mix[output, : old.factors] = track.share * old.mixes_of(output)[0]
            mix[output, first : first + len(track.mix)] = track.mix
            first += len(track.mix)
        bias = [track.share * q16 / SCORE_ONE + track.bias for track, q16 in zip(tracks, old.bias_q16, strict=True)]
        heads = tuple(  # the old filters already fill their formats, so they keep the scale that a head expects
            replace(
                head,
                mix=np.pad(head.mix, ((0, 0), (0, len(filters) - old.factors))),
                weights_q16=to_q16(tracks[head.output].share * head.weights_q16 / SCORE_ONE),
            )
            for head in old.heads
        )
        lag, band, channel = zip(*filters, strict=True)
        readout = replace(Readout.quantise(channel, band, lag, mix, bias), heads=heads)
        switches = tuple(
            replace(switch, threshold=track.threshold)
            for switch, track in zip(self._start.switches, tracks, strict=True)
        )
        return with_caveat(replace(self._start, readout=readout, switches=switches))
