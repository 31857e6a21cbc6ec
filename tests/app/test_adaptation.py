import multiprocessing

import pytest

import brainswitch as bs
from brainswitch.hil.boards.firmware import FirmwareEmulator
from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.subjects.monkey import VirtualMonkey
from tests.app.rigs import SIGNAL, SimulatedRig, cli, details, eager_model
from tests.models import brain_like, random_model

LABELS = "press", "press2", "press3", "press4"


def test_an_adapted_session_replays_exactly_and_updates_a_model(world, tmp_path):
    signal, folder, path = brain_like(85, 250, 8), tmp_path / "session", tmp_path / "old.model"
    model = random_model(signal, 250)
    model.save(path)
    rig = SimulatedRig(world, [3 + 2.5 * n for n in range(31)], signal)
    summary = rig.run(folder, model, seconds=82, readjust_s=16, forgetting=0.8)
    assert (len(details(folder, "threshold")), len(details(folder, "swap")), summary.faults) == (1, 1, [])
    for block in (None, 7):
        replayed = bs.replay(bs.load_model(path), bs.read(folder), block=block)
        assert replayed.score_sha256 == summary.score_sha256
        assert replayed.outcomes[0].detections_s == summary.outcomes[0].detections_s

    other, session = random_model(signal, 250, threshold=0.5), bs.read(folder)
    assert bs.replay(other, session).detections == bs.Detector(other).push(session.microvolts)

    whole = cli("update", path, folder, "--out", tmp_path / "a.model", "--json").json
    assert whole["new_held_out_f1"] is None
    part = cli("update", path, folder, "--out", tmp_path / "b.model", "--threshold-only", "--minutes", 0.7, "--json")
    assert part.json["new_held_out_f1"] > 0
    assert bs.load_model(tmp_path / "b.model").switches[0].threshold == part.json["thresholds"]["press"] != 1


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
