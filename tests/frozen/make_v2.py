"""How v2 was made; see README.md. From the project's root: python -m tests.frozen.make_v2 NEW_FOLDER"""

import json
import sys
from pathlib import Path

import brainswitch as bs
from brainswitch.core.imagery.calibration import calibrate_imagery
from brainswitch.core.trajectory.fitting import fit_trajectory
from brainswitch.drivers.files.export.edf import write_edf
from brainswitch.hil.subjects.person import VirtualPerson
from brainswitch.hil.subjects.reaching import ReachingMonkey
from tests.core.learning.planted import under_shared_noise
from tests.core.trajectory.conftest import reach
from tests.frozen.replays import V2_REPLAYS, replay


def make_switch(folder):
    model = bs.calibrate(under_shared_noise(0), "press")
    assert model.bank.mixtures
    model.save(folder / "switch-mixtures.model")
    write_edf(under_shared_noise(1, seconds=60), folder / "bursts.edf", 2)


def make_trajectory(folder):
    monkey = ReachingMonkey(rate_hz=500, channels=6)
    fit_trajectory(*reach(monkey, 120)).save(folder / "trajectory.model")
    write_edf(reach(monkey, 8)[0], folder / "reaching.edf", 2)


def make_imagery(folder):
    """The model names cues.edf, and is also replayed on it, which keeps the folder small."""
    person, cues = VirtualPerson(rate_hz=128), ["left", "right"]
    write_edf(person.imagine(cues * 6), folder / "whole.edf", 2)
    whole, names = bs.read(folder / "whole.edf"), ["C3", "Cz", "C4"]
    central = bs.Recording.from_array(whole.microvolts[:, whole.columns(names)], whole.rate, names, whole.events)
    write_edf(central, folder / "cues.edf", 2)
    (folder / "whole.edf").unlink()
    calibrate_imagery([bs.read(folder / "cues.edf")], {cue: cue for cue in cues}).save(folder / "imagery.model")


if __name__ == "__main__":
    out = Path(sys.argv[1])
    out.mkdir()
    for make in (make_switch, make_trajectory, make_imagery):
        make(out)
    expected = {model: replay(out, model, V2_REPLAYS) for model in V2_REPLAYS}
    (out / "expected.json").write_text(json.dumps(expected) + "\n", encoding="utf-8")
