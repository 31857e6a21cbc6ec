"""Which model is replayed on which signal, and which results must never change."""

from tests.app.rigs import cli

REPLAYS = {
    "session/detector.model": (["replay"], "session"),  # follows the session's threshold change and swap
    "switch.model": (["replay"], "rat.edf"),
    "switch-svm-laplacian.model": (["replay"], "rat.edf"),
    "trajectory-pnpls.model": (["trajectory", "replay"], "reaching.edf"),
    "trajectory-kalman.model": (["trajectory", "replay"], "reaching.edf"),
    "imagery-auto.model": (["imagery", "replay"], "person.edf"),
    "imagery-paper.model": (["imagery", "replay"], "person.edf"),
}
V2_REPLAYS = {
    "switch-mixtures.model": (["replay"], "bursts.edf"),
    "trajectory.model": (["trajectory", "replay"], "reaching.edf"),
    "imagery.model": (["imagery", "replay"], "cues.edf"),
}
EXACT = "score_sha256", "detections_s", "events_s", "tp", "fp", "fn", "times_s", "decisions", "hits"


def replay(folder, model, replays=REPLAYS):
    """What must stay exactly the same, and predictions, which may differ by rounding."""
    command, signal = replays[model]
    result = cli(*command, folder / model, folder / signal, "--json").json
    return {
        "exact": {key: result[key] for key in EXACT if key in result},
        "predicted": {name: target["predicted"] for name, target in result.get("targets", {}).items()},
    }
