import numpy as np
import pytest

from brainswitch.core.errors import InputError
from brainswitch.drivers import files
from brainswitch.drivers.amplifiers import file
from brainswitch.drivers.amplifiers.base import EndOfStreamError
from tests.drivers.emulated import acquisition_for, microvolts
from tests.drivers.files.edf_files import write_edf
from tests.drivers.scripted import ScriptedClock


@pytest.mark.parametrize("speed", [0.25, 1, 20, 1e6])
def test_a_file_plays_whole_and_fresh_at_the_pace_asked(tmp_path, monkeypatch, speed):
    monkeypatch.setattr(file, "CHUNK_VALUES", 100)
    write_edf(path := tmp_path / "rat.edf")
    recording, clock, news = files.read(path), ScriptedClock(), []
    acquisition = acquisition_for({"driver": "file", "path": str(path), "speed": speed}, clock)
    info = acquisition.open()
    acquisition.start()
    started_s = clock.now_s()
    while acquisition.samples < recording.samples:
        clock.wait((), acquisition.wake_at_s() - clock.now_s())
        news += acquisition.poll()
        assert acquisition.age_s(acquisition.samples - 1) < 0.01
    with pytest.raises(EndOfStreamError):
        acquisition.poll()
    assert np.array_equal(microvolts(news, info), recording.microvolts.astype(np.float32))
    assert clock.now_s() - started_s == pytest.approx((recording.samples - 1) / recording.rate / speed, abs=0.003)


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"absent\.edf"):
        acquisition_for({"driver": "file", "path": tmp_path / "absent.edf"}, ScriptedClock()).open()
