import numpy as np
import pytest
from scipy.io import savemat

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event
from brainswitch.drivers.files import read

COUNTS = np.array([[10, 20], [30, 40], [50, 60], [70, 80]])


def write_brainvision(folder):
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=C3,,0.5,mV\nCh2=C4,,2,odd\n"
    )
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\nMk1=Stimulus,S  1,3,1,0\n"
    )
    (folder / "a.eeg").write_bytes(COUNTS.astype("<f4").tobytes() + b"\0")


@pytest.mark.parametrize("name", ["a.vhdr", "a.vmrk", "a.eeg"])
def test_brainvision_opens_by_any_of_its_files(tmp_path, name):
    write_brainvision(tmp_path)
    recording = read(tmp_path / name, unit="nV")
    np.testing.assert_allclose(recording.microvolts, COUNTS * [500, 0.002], rtol=1e-6)
    assert recording.events == [Event(0.02, "Stimulus/S  1", 0.01)]
    assert "mid-sample" in recording.warnings[0]


def test_a_missing_data_file_is_named_and_a_contrary_rate_refused(tmp_path):
    write_brainvision(tmp_path)
    with pytest.raises(InputError, match="its own rate, 100 Hz"):
        read(tmp_path / "a.vhdr", rate=250)
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match=r"a\.eeg"):
        read(tmp_path / "a.vhdr")


def test_eeglab_reads_samples_from_an_fdt_file_and_refuses_epochs(tmp_path):
    dataset = {"data": "a.fdt", "nbchan": 2, "pnts": 4, "trials": 1, "srate": 100.0, "chanlocs": [], "event": []}
    savemat(tmp_path / "a.set", {"EEG": dataset})
    COUNTS.astype("<f4").tofile(tmp_path / "a.fdt")
    np.testing.assert_allclose(read(tmp_path / "a.fdt").microvolts, COUNTS, rtol=1e-6)
    savemat(tmp_path / "a.set", {"EEG": dataset | {"trials": 2}})
    with pytest.raises(InputError, match="cut into epochs"):
        read(tmp_path / "a.set")


@pytest.mark.parametrize("value_type", ["int16", "int32", "float32"])
def test_bci2000_1_1_applies_offsets_gains_and_their_units(tmp_path, value_type):
    header = (
        f"BCI2000V= 1.1 HeaderLen= 512 SourceCh= 2 StatevectorLen= 2 DataFormat= {value_type}\r\n"
        "[ State Vector Definition ]\r\nStimulusCode 8 0 0 4\r\n[ Parameter Definition ]\r\n"
        "Source int SamplingRate= 100Hz // rate\r\nSource floatlist SourceChGain= 2 0.1muV 0.5mV % %\r\n"
        "Source floatlist SourceChOffset= 2 10 0\r\nSource list ChannelNames= 2 C%203 C4\r\n"
    )
    states = np.array([15, 0x21F, 0x210, 0], "<u2")
    rows = [row.tobytes() + state.tobytes() for row, state in zip(COUNTS.astype(value_type), states, strict=True)]
    (tmp_path / "a.dat").write_bytes(header.ljust(512).encode() + b"".join(rows))
    recording = read(tmp_path / "a.dat")
    np.testing.assert_allclose(recording.microvolts, (COUNTS - [10, 0]) * [0.1, 500])
    assert (recording.channel_names, recording.events) == (["C 3", "C4"], [Event(0.01, "33")])


def test_bci2000_lists_take_labels_in_either_bracket_and_names_are_unescaped(tmp_path):
    header = (
        "HeaderLen= 400 SourceCh= 2 StatevectorLen= 0\r\n[ Parameter Definition ]\r\n"
        "Source int SamplingRate= 100\r\nSource floatlist SourceChGain= [ a b ] 2 3\r\n"
        "Source floatlist SourceChOffset= { a b } 0 0\r\nSource list ChannelNames= 2 %B5%201 %\r\n"
    )
    (tmp_path / "a.dat").write_bytes(header.ljust(400).encode() + COUNTS.astype("<i2").tobytes())
    recording = read(tmp_path / "a.dat")
    assert (recording.channel_names, recording.microvolts.tolist()) == (["µ 1", "2"], (COUNTS * [2, 3]).tolist())


@pytest.mark.parametrize("point", ".,")
def test_an_old_ganglion_file_has_four_channels_in_any_locale(tmp_path, point):
    values = "1.25, -2.50, 3.00, 4.75, 0.00, 0.00, 1.00".replace(".", point)
    rows = "".join(f"{index}, {values}, 12:00:53.329\n" for index in range(3))
    (tmp_path / "a.txt").write_text(f"%OpenBCI Raw EEG Data\n%\n%Sample Rate = 200.0 Hz\n{rows}")
    assert read(tmp_path / "a.txt").microvolts.tolist() == [[1.25, -2.5, 3, 4.75]] * 3


def test_openbci_keeps_markers_and_leaves_out_a_torn_line(tmp_path):
    (tmp_path / "a.txt").write_text(
        "%OpenBCI Raw EXG Data\n%Sample Rate = 200 Hz\nSample Index, EXG Channel 0, Marker Channel\n"
        "0, 1.5, 0.0\n1, 2.5, 4.0\n2, 3"
    )
    recording = read(tmp_path / "a.txt")
    assert (recording.microvolts.tolist(), recording.events) == ([[1.5], [2.5]], [Event(0.005, "4")])
    assert "mid-line" in recording.warnings[0]


@pytest.mark.parametrize("name", ["a.vhdr", "a.eeg", "a.set", "a.fdt", "a.dat", "a.csv"])
@pytest.mark.parametrize("content", [bytes(range(256)), b"HeaderLen= 9000 SourceCh= 2", b"%OpenBCI\n"], ids=range(3))
def test_a_file_that_is_not_what_its_name_says_is_refused_by_name(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        read(tmp_path / name)
