import multiprocessing

import numpy as np
import pytest

import brainswitch as bs
from brainswitch.hil.boards.firmware import FirmwareEmulator
from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.subjects.monkey import VirtualMonkey
from tests.app.rigs import SIGNAL, SimulatedRig, cli, details, eager_model
from tests.models import brain_like, random_model

LABELS = "press", "press2", "press3", "press4"


def moving_signature(seconds, moves_at_s):
    """A signal with a burst before each press, first on one channel and later on another; and the presses."""
    signal, presses_s = brain_like(seconds, 250, 8), 4 + np.cumsum(np.random.default_rng(0).uniform(1.6, 3, 99))
    presses_s = presses_s[presses_s < seconds - 1].round(1)
    for press_s in presses_s:
        start = round(250 * press_s) - 100
        signal[start : start + 100, 0 if press_s < moves_at_s else 5] += 150 * np.sin(np.arange(100) / 2)
    return signal, presses_s


def test_an_adapted_session_replays_exactly_and_updates_a_model(world, tmp_path):
    (signal, presses_s), folder, path = moving_signature(150, 25), tmp_path / "session", tmp_path / "old.model"
    early = bs.Recording.from_array(signal[:6250], 250, events=[bs.Event(t, "press") for t in presses_s if t < 25])
    model = bs.calibrate(early, "press", tolerance_s=0.3, lockout_s=1)
    model.save(path)
    rig = SimulatedRig(world, presses_s, signal)
    summary = rig.run(folder, model, seconds=149, readjust_s=25, forgetting=0.8)
    assert (len(details(folder, "threshold")), summary.faults) == (1, [])
    assert len(details(folder, "swap")) >= 2
    for block in (None, 7):
        replayed = bs.replay(bs.load_model(path), bs.read(folder), block=block)
        assert replayed.score_sha256 == summary.score_sha256
        assert replayed.outcomes[0].detections_s == summary.outcomes[0].detections_s

    other, session = random_model(signal, 250, threshold=0.5), bs.read(folder)
    assert bs.replay(other, session).detections == bs.Detector(other).push(session.microvolts)

    whole = cli("update", path, folder, "--out", tmp_path / "a.model", "--json").json
    assert whole["new_held_out_f1"] is None
    part = cli("update", path, folder, "--out", tmp_path / "b.model", "--threshold-only", "--minutes", 0.4, "--json")
    assert part.json["new_held_out_f1"] is not None
    assert bs.load_model(tmp_path / "b.model").switches[0].threshold == part.json["thresholds"]["press"]
    assert part.json["thresholds"]["press"] != model.switches[0].threshold


def test_what_is_learnt_from_noise_is_rejected_live_and_by_update(world, tmp_path):
    signal, presses_s = brain_like(90, 250, 8), moving_signature(90, 0)[1]
    model, folder = random_model(signal, 250, threshold=1000), tmp_path / "session"
    model.save(tmp_path / "old.model")

    summary = SimulatedRig(world, presses_s, signal).run(folder, model, seconds=89, readjust_s=25, forgetting=0.8)

    assert [fault.id for fault in summary.faults] == ["adaptation-rejected"] * 2
    assert (summary.rewards, details(folder, "threshold"), details(folder, "swap")) == (0, [], [])
    for options in [], ["--threshold-only"]:
        result = cli("update", tmp_path / "old.model", folder, "--out", tmp_path / "new.model", *options)
        assert (result.status, "no better than chance" in result.err) == (2, True)


def test_a_dead_worker_is_a_fault_and_the_session_goes_on(world, tmp_path):
    rig, before = SimulatedRig(world), set(multiprocessing.active_children())
    rig.at_signal_time(1, lambda: [child.kill() for child in set(multiprocessing.active_children()) - before])
    summary = rig.run(tmp_path / "session", eager_model(), seconds=5, readjust_s=2)
    assert [fault.id for fault in summary.faults] == ["adaptation-failed"]
    assert (summary.duration_s, summary.rewards, summary.error) == (5, 2, None)


@pytest.mark.parametrize(("mapping", "numbers"), [({}, (1, 2, 3, 4)), ({"press": 4, "press4": 1}, (4, 2, 3, 1))])
def test_each_detector_feeds_its_own_dispenser(world, tmp_path, mapping, numbers):
    rig, dispensers = SimulatedRig(world, min_interval_s=0.1), [Dispenser() for _ in LABELS]
    board = FirmwareEmulator(VirtualMonkey(rate_hz=250, channels=8), dispensers, [2, 3, 4, 5], [6, 7, 8, 9])
    rig.tables["io"] = world.add(board).rig_table
    rig.tables["reward.dispenser_for"] = mapping
    model = random_model(SIGNAL, 250, factors=8, labels=LABELS, threshold=0.3)
    rig.run(tmp_path / "session", model, seconds=12)
    events = bs.read(tmp_path / "session").events
    fed = [(event.onset_s, int(event.detail[-1])) for event in events if event.label == "reward"]
    asked = {(event.onset_s, numbers[LABELS.index(event.detail)]) for event in events if event.label == "detection"}
    assert set(fed) <= asked
    pulses = [len(each.pulses) for each in dispensers]
    assert all(pulses)
    assert pulses == [sum(number == n for _, number in fed) for n in (1, 2, 3, 4)]


@pytest.mark.parametrize(("mapping", "said"), [({"pres": 1}, "does not detect"), ({"press": 2}, "board has 1")])
def test_a_mapping_that_does_not_fit_is_refused(world, tmp_path, mapping, said):
    rig = SimulatedRig(world)
    rig.tables["reward.dispenser_for"] = mapping
    with pytest.raises(bs.InputError, match=said):
        rig.run(tmp_path / "session", eager_model(), seconds=1)
