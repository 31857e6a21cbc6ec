"""How v1 was made; see README.md. From the project's root: python -m tests.frozen.make_v1 NEW_FOLDER"""

import json
import sys
from dataclasses import replace
from pathlib import Path
from random import Random

import brainswitch as bs
from brainswitch.core.imagery.calibration import calibrate_imagery
from brainswitch.core.trajectory.fitting import fit_trajectory
from brainswitch.drivers.files.export.edf import write_edf
from brainswitch.hil.link_faults import drop_bytes
from brainswitch.hil.subjects.person import VirtualPerson
from brainswitch.hil.subjects.rat import VirtualRat
from brainswitch.hil.subjects.reaching import ReachingMonkey
from brainswitch.hil.world import World
from brainswitch.rig import parse_rig
from brainswitch.session.plan import Plan
from brainswitch.session.runner import run_session
from brainswitch.settings_file import format_toml
from tests.app.rigs import SIGNAL, SimulatedRig
from tests.core.trajectory.conftest import reach
from tests.frozen.replays import REPLAYS, replay
from tests.models import brain_like, random_model


def make_session(folder):
    """Random weights, so that adaptation soon finds a better model to swap in."""
    signal = brain_like(85, 250, SIGNAL.shape[1])
    with World() as world:
        rig = SimulatedRig(world, [3 + 2.5 * n for n in range(31)], signal)
        rig.at_signal_time(24, lambda: drop_bytes(rig.amplifier.link, Random(0), 660))
        portless = rig.tables | {table: rig.tables[table] | {"port": "simulated"} for table in ("amplifier", "io")}
        stored = replace(parse_rig(format_toml(rig.tables)), text=format_toml(portless))
        run_session(Plan(stored, folder, random_model(signal, 250), seconds=82, readjust_s=16, forgetting=0.8), world)


def pressing(rat, seconds):
    first = rat.taken_samples
    signal = rat.take(round(seconds * rat.rate_hz))
    events = [bs.Event((each - first) / rat.rate_hz, "press") for each in rat.pedal.press_samples if each >= first]
    return bs.Recording.from_array(signal, rat.rate_hz, events=events)


def make_switches(folder):
    rat = VirtualRat(rate_hz=250, channels=6)
    training = pressing(rat, 720)
    bs.calibrate(training, "press").save(folder / "switch.model")
    svm = bs.calibrate(training, "press", classifier="svm", reference="laplacian", grid_columns=3)
    svm.save(folder / "switch-svm-laplacian.model")
    write_edf(pressing(rat, 70), folder / "rat.edf", 2)


def make_trajectories(folder):
    monkey = ReachingMonkey(rate_hz=500, channels=6)
    training = reach(monkey, 120)
    for method in ("pnpls", "kalman"):
        fit_trajectory(*training, method=method).save(folder / f"trajectory-{method}.model")
    write_edf(reach(monkey, 12)[0], folder / "reaching.edf", 2)


def make_imagery(folder):
    person, cues = VirtualPerson(rate_hz=128), ["left", "right", "feet"]
    training = person.imagine(cues * 6)
    for preset in ("auto", "paper"):
        model = calibrate_imagery([training], {cue: cue for cue in cues}, preset=preset)
        model.save(folder / f"imagery-{preset}.model")
    write_edf(person.imagine(cues), folder / "person.edf", 2)


if __name__ == "__main__":
    out = Path(sys.argv[1])
    out.mkdir()  # the rig, scenario and study files are added by hand
    make_session(out / "session")
    for make in (make_switches, make_trajectories, make_imagery):
        make(out)
    expected = {model: replay(out, model) for model in REPLAYS}
    (out / "expected.json").write_text(json.dumps(expected) + "\n", encoding="utf-8")
