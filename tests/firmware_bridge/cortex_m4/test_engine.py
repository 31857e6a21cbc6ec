from dataclasses import replace

import numpy as np
import pytest

import brainswitch as bs
from brainswitch.core.learning.presets import PRESETS
from brainswitch.firmware_bridge.cortex_m4 import image
from brainswitch.firmware_bridge.cortex_m4.engine import CortexM4Engine
from tests.app.rigs import cli
from tests.models import SMALL, THESIS, brain_like, random_model


def assert_same_as_host(model, blocks):
    host, board = bs.Detector(model), bs.Detector(model, engine=CortexM4Engine)
    detections = []
    for block in blocks:
        detections += (found := board.push(block))
        assert found == host.push(block)
        assert board.flaw == host.flaw
        np.testing.assert_array_equal(board.scores_q16, host.scores_q16)
    assert board.kernel == "cortex-m4"
    assert detections


@pytest.mark.usefixtures("either_compiler")
@pytest.mark.parametrize(
    ("rate_hz", "channels", "design"), [(1000, 3, THESIS), (125, 1, SMALL), (250, 33, SMALL), (20_000, 2, SMALL)]
)
def test_full_scale_input_scores_as_on_the_host(rate_hz, channels, design):
    signal = brain_like(10, rate_hz, channels)
    model = random_model(
        signal, rate_hz, design, factors=11, labels=("left", "right"), threshold=0, mixtures=3 * (channels > 3)
    )
    noise = np.random.default_rng(0).choice([-2e6, 2e6], (rate_hz, channels))
    square = np.sign(np.sin(2 * np.pi * 21 * np.arange(rate_hz) / rate_hz))[:, None] * noise[0]
    blocks = [signal[:0], signal[:7], signal[7:].astype(np.float32), noise, square, np.zeros_like(noise)]
    assert_same_as_host(model, blocks)


@pytest.mark.parametrize("preset", ["thesis", "auto"])
@pytest.mark.parametrize("path", ["ecog-reach/test.edf", "eeg-selfpaced/test.bdf"])
def test_a_minute_of_a_real_recording_scores_as_on_the_host(shared_data, path, preset):
    recording = bs.read(shared_data / path)
    signal = recording.read(0, round(60 * recording.rate))
    design = PRESETS[preset].designs(recording.rate, signal.shape[1])[-1]
    assert_same_as_host(
        random_model(signal, recording.rate, design, factors=8, lags=51, threshold=0, mixtures=3 * (preset == "auto")),
        [signal],
    )


def test_a_block_with_nan_is_refused_and_not_taken():
    signal = brain_like(8, 250, 2)
    model = random_model(signal, 250, threshold=0)
    board = bs.Detector(model, engine=CortexM4Engine)
    with pytest.raises(bs.InputError, match="NaN"):
        board.push(np.vstack([signal, [0, np.nan]]))
    assert board.push(signal) == bs.Detector(model).push(signal) != []


def test_replay_on_the_target_differs_only_in_its_kernel_and_refuses_a_misfit(shared_data, tmp_path):
    path = shared_data / "eeg-selfpaced/test.bdf"
    recording = bs.read(path)
    for name, factors in ("small", 3), ("large", 500):
        model = random_model(recording.microvolts, recording.rate, factors=factors, lags=51, labels=("move",))
        replace(model, bank=replace(model.bank, channel_names=tuple(recording.channel_names))).save(tmp_path / name)
    host, board = (cli("replay", tmp_path / "small", path, "--target", t, "--json") for t in ("host", "stm32f405"))
    assert board.json == host.json | {"kernel": "cortex-m4"} != host.json
    refused = cli("replay", tmp_path / "large", path, "--target", "stm32f405")
    assert refused.status == 2
    assert "does not fit the STM32F405" in refused.err


def test_the_image_is_compiled_once_unless_the_cache_is_damaged_or_unusable(tmp_path, monkeypatch):
    compiled, uncached_elf = [], image.elf.__wrapped__
    monkeypatch.setattr(image, "_compile", lambda sources: compiled.append(sources) or b"code")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert (uncached_elf(), uncached_elf(), len(compiled)) == (b"code", b"code", 1)
    (cached,) = (tmp_path / "brainswitch").iterdir()
    cached.write_bytes(cached.read_bytes()[1:])
    assert (uncached_elf(), len(compiled)) == (b"code", 2)
    monkeypatch.setenv("XDG_CACHE_HOME", str(cached))  # not a folder
    assert (uncached_elf(), len(compiled)) == (b"code", 3)
