"""`update --without`, on each kind of recording that a user may have at hand."""

import pytest

import brainswitch as bs
from brainswitch.drivers.files.export.edf import write_edf
from tests.app.rigs import cli
from tests.core.learning.planted import RATE_HZ, plant, record


def with_b_dead(seed, seconds=100, from_s=0):
    signal, events = plant(seed, seconds)
    signal[from_s * RATE_HZ :, 1] = 0
    return signal, events


RECORDINGS = {  # each with whether it has events enough for new weights
    "the training session": (record(*plant()), True),
    "dead throughout": (record(*with_b_dead(1)), True),
    "dead from halfway": (record(*with_b_dead(1, from_s=50)), True),
    "unplugged": (record(plant(1)[0][:, ::2], plant(1)[1], names="AC"), True),
    "three presses": (record(*with_b_dead(1, 25)), False),
    "no presses": (record(with_b_dead(1)[0], []), False),
}


@pytest.fixture(scope="module")
def model_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "old.model"
    bs.calibrate(record(*plant()), "press", reference="laplacian", lockout_s=4, hop_s=0.02).save(path)
    return path


def update(model_path, folder, recording, *options):
    write_edf(recording, folder / "today.edf", 2)
    return cli("update", model_path, folder / "today.edf", *options, "--out", folder / "new.model", "--json")


@pytest.mark.parametrize("name", RECORDINGS)
def test_the_new_model_detects_and_is_trusted_while_the_electrode_is_dead(model_path, tmp_path, name):
    recording, recalibrated = RECORDINGS[name]
    result = update(model_path, tmp_path, recording, "--without", "B").json
    old, new = bs.load_model(model_path), bs.load_model(tmp_path / "new.model")
    later = record(*with_b_dead(2))

    replayed = bs.replay(new, later)

    assert result["channels"] == new.channel_names == ["A", "C"]
    assert (result["cv_f1"] is not None) == recalibrated
    assert replayed.outcomes[0].scores.f1 > 0.8
    assert all(each.trusted for each in replayed.detections)
    assert not any(each.trusted for each in bs.replay(old, later).detections)
    assert (new.switches[0].lockout_s, new.bank.hop) == (4, old.bank.hop)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--without", "b"], 'Did you mean "B"'),
        (["--without", "A,B,C"], "no channel"),
        (["--without", "C"], "flat or railed too: B"),
        (["--without", "B", "--forgetting", 0.5], "one or the other"),
    ],
)
def test_what_cannot_work_is_refused_and_writes_nothing(model_path, tmp_path, options, message):
    result = update(model_path, tmp_path, record(*with_b_dead(1)), *options)
    assert (result.status, message in result.err, (tmp_path / "new.model").exists()) == (2, True, False)
