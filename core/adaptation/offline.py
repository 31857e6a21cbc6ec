"""Updates a model from finished recordings, and scores it only on signal that it did not learn from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from brainswitch.core.adaptation.blocks import excerpt, readjust
from brainswitch.core.adaptation.learner import BLOCK_EVENTS, FORGETTING, TUNING_BLOCKS, Learner
from brainswitch.core.errors import InputError
from brainswitch.core.learning.threads import one_thread
from brainswitch.core.model import Model
from brainswitch.core.recording import Recording
from brainswitch.core.replay import labels_to_score, replay
from brainswitch.core.scoring import Scores, pool_scores


@dataclass(frozen=True)
class Update:
    model: Model
    old: Scores | None  # on all of the recordings
    old_held_out: Scores | None  # these two on what follows the first minutes, if it has events
    new_held_out: Scores | None


@one_thread()
def update_model(
    model: Model,
    recordings: Sequence[Recording],
    event: Sequence[str] = (),
    *,
    threshold_only: bool = False,
    minutes: float | None = None,
    forgetting: float = FORGETTING,
) -> Update:
    """Learn from the first `minutes` of each recording, or from all of it, oldest first."""
    if minutes is not None and not 0 < minutes < math.inf:
        raise InputError(f"--minutes is {minutes:g}. Give a time above 0.")
    labels, whole, learning, rest = list(event) or model.labels, [], [], []
    for each in recordings:
        model.columns_in(each.name, each.rate, each.channel_names)
        labels_to_score(model, each, labels)
        cut = each.samples if minutes is None else min(round(60 * minutes * each.rate), each.samples)
        whole.append(excerpt(each, 0, each.samples))
        learning.append(excerpt(each, 0, cut))
        rest.append(excerpt(each, cut, each.samples))
    new = _retune(model, learning, labels) if threshold_only else _relearn(model, learning, labels, forgetting)
    return Update(new, _score(model, whole, labels), _score(model, rest, labels), _score(new, rest, labels))


def _retune(model: Model, recordings: Sequence[Recording], labels: Sequence[str]) -> Model:
    new, rejections = readjust(model, recordings, labels)
    if len(rejections) == len(labels):
        raise InputError(f"Learnt nothing. {' '.join(rejections.values())}")
    return replace(new, notes=new.notes | {"warnings": [*new.notes["warnings"], *rejections.values()]})


def _relearn(model: Model, recordings: Sequence[Recording], labels: Sequence[str], forgetting: float) -> Model:
    learner = Learner(model, labels, forgetting)
    if models := [new for each in recordings if (new := learner.go_through(each))]:
        return models[-1]
    if rejections := learner.take_rejections():
        raise InputError(f"Learnt nothing. {' '.join(rejections.values())}")
    raise InputError(
        f"Learnt nothing: new weights need 2 blocks of at least {BLOCK_EVENTS} events, or {TUNING_BLOCKS + 1} "
        "while the old model still works. Give more signal, or use --threshold-only."
    )


def _score(model: Model, recordings: Sequence[Recording], labels: Sequence[str]) -> Scores | None:
    scored = [each for each in recordings if set(labels) <= set(each.labels)]
    scores = [outcome.scores for each in scored for outcome in replay(model, each, labels).outcomes if outcome.scores]
    return pool_scores(scores, sum(each.duration_s for each in scored)) if scores else None
