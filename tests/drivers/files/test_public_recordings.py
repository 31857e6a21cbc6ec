import json

import mne
import numpy as np
import pytest

from brainswitch.drivers.files import read


def test_edf_and_bdf_samples_agree_with_the_baseline(shared_data):
    entries = json.loads((shared_data / "formats/expected.json").read_text())
    entries = [entry for entry in entries if entry["file"].endswith((".edf", ".bdf"))]
    assert entries
    for entry in entries:
        recording = read(shared_data / "formats" / entry["file"])
        assert recording.rate == entry["rate"]
        assert recording.microvolts.shape == (entry["samples"], entry["channels"])
        assert len(recording.events) == entry["events"]
        assert recording.channel_names[0] == entry["first_channel"]
        assert recording.microvolts[:, 0].std() == pytest.approx(entry["first_channel_sd_uv"], rel=1e-5)


@pytest.mark.parametrize("folder", ["ecog-reach", "eeg-selfpaced", "motor-imagery", "rat-position"])
def test_public_recordings_read_as_in_mne(shared_data, folder):
    paths = sorted((shared_data / folder).glob("*.?df"))
    assert paths
    for path in paths:
        recording, raw = read(path), mne.io.read_raw(path, verbose="error")
        assert (recording.rate, recording.channel_names) == (raw.info["sfreq"], raw.ch_names)
        assert abs(recording.microvolts - raw.get_data().T * 1e6).max() < 1e-6
        assert [event.label for event in recording.events] == list(raw.annotations.description)
        np.testing.assert_allclose([event.onset_s for event in recording.events], raw.annotations.onset)
        assert recording.warnings == []


def test_status_triggers_fall_where_mne_finds_them(shared_data):
    path = shared_data / "formats/bdf/Newtest17-256.bdf"
    raw = mne.io.read_raw(path, verbose="error")
    found = mne.find_events(raw, consecutive=True, mask=0xFFFF, verbose="error")
    expected = [(sample / 256, str(code)) for sample, _, code in found]
    assert [(event.onset_s, event.label) for event in read(path).events] == expected
