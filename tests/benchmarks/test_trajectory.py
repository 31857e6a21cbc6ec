import subprocess
import sys

import numpy as np
import pytest

from brainswitch.core.trajectory.model import TrajectoryDecoder, load_trajectory_model
from brainswitch.core.trajectory.replay import replay_trajectory
from brainswitch.hil.subjects.reaching import ReachingMonkey
from tests.benchmarks.timing import median_us_per_call
from tests.core.trajectory.conftest import reach

FIT = """
import resource, sys, time
import numpy as np
from brainswitch import Recording
from brainswitch.core.trajectory.fitting import fit_trajectory
from brainswitch.core.trajectory.targets import Targets

folder, method = sys.argv[1:]
times_s, *hand = np.load(f"{folder}/hand.npy")
recording, start_s = Recording.from_array(np.load(f"{folder}/signal.npy"), 1000), time.process_time()
model = fit_trajectory(recording, Targets(times_s, dict(zip("xyz", hand))), method=method, preset="paper")
print(time.process_time() - start_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
model.save(f"{folder}/{method}")
"""


@pytest.fixture(scope="module")
def monkey(tmp_path_factory):
    """Ten minutes of 64 channels to fit on, in a folder; and two more to score on."""
    folder, subject = tmp_path_factory.mktemp("monkey"), ReachingMonkey(seed=2)
    recording, targets = reach(subject, 600)
    np.save(folder / "signal.npy", recording.microvolts)
    np.save(folder / "hand.npy", [targets.times_s, *targets.columns.values()])
    return folder, reach(subject, 120)


@pytest.mark.parametrize("method", ["kalman", "pls", "npls", "snpls", "pnpls"])
def test_a_fit_at_the_papers_size_and_its_predictions(monkey, figure, method):
    folder, (recording, targets) = monkey
    fit_s, peak_mb = map(float, subprocess.check_output([sys.executable, "-c", FIT, folder, method]).split())
    model = load_trajectory_model(folder / method)
    (step_us,) = median_us_per_call(
        [TrajectoryDecoder(model).push], list(recording.microvolts[:5000].reshape(-1, 100, 64))
    )

    measures = [path.measures for path in replay_trajectory(model, recording, targets).targets.values()]
    means = ", ".join(
        f"{key} {np.mean([getattr(m, key) for m in measures]):.2f}" for key in ("r", "rmse", "made", "delay_s")
    )
    figure(
        f"{method}: fit in {fit_s:.0f} s and {peak_mb:.0f} MB; a prediction in {step_us / 1e5:.2%} of its step; {means}"
    )
    assert (fit_s < 60, peak_mb < 2000, step_us < 500) == (True, True, True)
