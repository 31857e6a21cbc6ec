import hashlib

import numpy as np
import pytest

from brainswitch.core import model_file
from brainswitch.core.errors import InputError
from brainswitch.core.model import load_model
from brainswitch.core.recording import Recording
from brainswitch.core.replay import replay
from tests.models import brain_like, random_model


@pytest.fixture(scope="module")
def model():
    model = random_model(brain_like(6, 250, 3), 250, labels=("drücken", "b"), heads=True)
    model.notes["cv_f1"] = np.float32(0.5)
    return model


def resealed(data):
    return data[:-32] + hashlib.sha256(data[:-32]).digest()


def test_a_saved_model_comes_back_whole(model, tmp_path):
    model.save(tmp_path / "new" / "rat.model")
    loaded = load_model(tmp_path / "new" / "rat.model")

    assert np.array_equal(loaded.program(), model.program())
    assert (loaded.switches, loaded.bank.design) == (model.switches, model.bank.design)
    assert loaded.notes == {"cv_f1": 0.5}
    assert loaded.to_bytes() == model.to_bytes()


def test_saving_overwrites_only_when_forced(model, tmp_path):
    path = tmp_path / "rat.model"
    path.write_text("precious")
    with pytest.raises(InputError, match="--force"):
        model.save(path)
    assert path.read_text() == "precious"

    model.save(path, force=True)
    assert list(tmp_path.iterdir()) == [path]
    assert load_model(path).labels == ["drücken", "b"]


def test_a_flipped_bit_or_a_cut_anywhere_is_noticed(model, tmp_path):
    data, path = model.to_bytes(), tmp_path / "rat.model"
    for at in [*range(40), *range(40, len(data), 97)]:
        for damaged in data[:at], data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]:
            path.write_bytes(damaged)
            with pytest.raises(InputError, match=r"damaged|not a brainswitch model"):
                load_model(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (model_file.MAGIC + b"\x02", model_file.MAGIC + b"\x03", "Upgrade brainswitch"),
        (b'"hop": 10', b'"hop": -1', "BS_BAD_SHAPE"),
        (b'"lag_q30"', b'"lag_q31"', "not a usable model"),
        (b'"switch"', b'"swatch"', 'of the kind "swatch"'),
    ],
)
def test_a_good_checksum_does_not_excuse_bad_content(model, tmp_path, old, new, message):
    path = tmp_path / "rat.model"
    path.write_bytes(resealed(model.to_bytes().replace(old, new)))
    with pytest.raises(InputError, match=message):
        load_model(path)


def test_channels_are_matched_by_name(model):
    assert model.columns_in("the amplifier", 250, ("3", "EMG", "1", "2")) == [2, 3, 0]


def test_a_mismatch_lists_every_difference(model):
    with pytest.raises(InputError, match=r"(?s)250 Hz, not 500 Hz.*channels 2, 3; there are 1, Cz"):
        model.columns_in("the amplifier", 500, ("1", "Cz"))


def test_a_5_ms_hop_keeps_every_old_score_and_adds_seven_between():
    signal = brain_like(8, 1000, 3)
    model = random_model(signal, 1000, lags=51)

    usual, fine = (replay(each, Recording.from_array(signal, 1000)).trace for each in (model, model.with_hop(0.005)))

    assert np.array_equal(fine[7::8], usual)
