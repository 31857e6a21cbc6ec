"""`make data`, with files at hand in place of the download."""

import numpy as np

import brainswitch as bs
from tests import cohort


def test_the_build_keeps_the_central_electrodes_and_renames_the_cues_of_movements(shared_data, tmp_path, monkeypatch):
    path, asked = shared_data / "motor-imagery/S001R04.edf", []
    monkeypatch.setattr(cohort, "PEOPLE", [3])
    monkeypatch.setattr(cohort.eegbci, "load_data", lambda person, runs, **_: asked.extend(runs) or [path])

    cohort.build(tmp_path)
    cohort.build(tmp_path)

    original, moved, imagined = map(bs.read, (path, tmp_path / "S003/move1.edf", tmp_path / "S003/imagine3.edf"))
    assert asked == [3, 7, 11, 4, 8, 12]
    assert moved.channel_names == imagined.channel_names == bs.read(shared_data / "cohort/S003/move1.edf").channel_names
    assert np.array_equal(moved.microvolts, original.microvolts[:, :21])
    assert imagined.events == original.events
    assert moved.events == [bs.Event(e.onset_s, "move", e.duration_s) for e in original.events if e.label != "T0"]
