import json
import os
from dataclasses import replace
from datetime import datetime

import mne
import numpy as np
import pytest

from brainswitch.cli.main import main
from brainswitch.core import recording as recording_module
from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event, Recording
from brainswitch.drivers.files import read
from brainswitch.drivers.files.export import edf
from brainswitch.drivers.files.export.formats import check_output, choose_format, export
from tests.app.rigs import cli
from tests.drivers.files import lab_files

NAMES = ["Schädel, links", "a very long channel name 1", "a very long channel name 2", "Status"]
EVENTS = [Event(0.1234, "press", 0.25), Event(0.5, "drück"), Event(0.6, "7")]


def awkward(rate=250.0, samples=1009):
    noise = np.random.default_rng(0).normal(size=(samples, 4))
    return Recording.from_array(noise * [50, 0, 20, 1e3] + [0, 3.3, -187500.3, 2e8], rate, NAMES, EVENTS)


def write(recording, out):
    return export(recording, out, choose_format(out, None))


def assert_same(raw, recording, written):
    assert raw.info["sfreq"] == pytest.approx(recording.rate, rel=1e-10)
    assert raw.n_times == written.samples
    assert (abs(raw.get_data().T[: recording.samples] * 1e6 - recording.microvolts) <= written.steps_uv).all()
    assert list(raw.annotations.description) == [event.label for event in EVENTS]
    assert raw.annotations.onset == pytest.approx([event.onset_s for event in EVENTS])
    assert raw.annotations.duration == pytest.approx([event.duration_s for event in EVENTS])


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(recording_module, "BLOCK_VALUES", 1200)
    monkeypatch.setattr(edf, "BLOCK_VALUES", 1200)


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
@pytest.mark.parametrize(("rate", "samples", "padding"), [(250.0, 1009, 0), (10000 / 3, 7001, 0), (2048.0, 4099, 29)])
def test_mne_reads_edf_and_bdf_back_within_a_step(tmp_path, suffix, rate, samples, padding):
    recording, out = awkward(rate, samples), tmp_path / f"a.{suffix}"
    written = write(recording, out)
    raw = mne.io.read_raw(out, verbose="error")
    assert_same(raw, recording, written)
    assert written.samples == samples + padding
    assert written.steps_uv[0] < 1.001 * np.ptp(recording.microvolts[:, 0]) / 2 ** (16 if suffix == "edf" else 24)
    assert raw.ch_names == ["Schadel, links", "a very long chan", "a very long ch-2", "Status-2"]
    assert len(written.warnings) == 1 + bool(padding)
    assert read(out).events == EVENTS


def test_nwb_is_valid_and_reads_back(tmp_path):
    pynwb, recording = pytest.importorskip("pynwb"), awkward()
    written = write(recording, tmp_path / "a.nwb")
    assert pynwb.validate(path=str(tmp_path / "a.nwb")) == []
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as file:
        nwb = file.read()
        series = nwb.acquisition["ElectricalSeries"]
        assert (
            abs(series.data[:].astype(float) * series.conversion * 1e6 - recording.microvolts) <= written.steps_uv
        ).all()
        assert list(nwb.electrodes["channel_name"][:]) == NAMES
        assert list(nwb.intervals["events"]["label"][:]) == [event.label for event in EVENTS]


def test_nwb_with_the_subjects_details_is_dated_and_has_nothing_critical(tmp_path):
    inspector, out = pytest.importorskip("nwbinspector"), tmp_path / "a.nwb"
    details = ["--subject", "rat-7", "--species", "rat", "--sex", "female", "--age", "12w"]
    assert cli("export", lab_files.brainvision(tmp_path, 100).path, out, *details).status == 0
    assert list(inspector.inspect_nwbfile(out, importance_threshold="CRITICAL")) == []
    assert read(out).started == lab_files.STARTED.astimezone()
    with pytest.importorskip("pynwb").NWBHDF5IO(out) as file:
        subject = file.read().subject
        assert (subject.subject_id, subject.species, subject.sex, subject.age) == (
            "rat-7",
            "Rattus norvegicus",
            "F",
            "P12W",
        )


def test_a_sessions_subject_goes_into_its_exports(tmp_path):
    recording = replace(awkward(), subject="rat 07")
    write(recording, tmp_path / "dataset")
    assert (tmp_path / "dataset" / "sub-rat07").is_dir()
    write(recording, tmp_path / "a.nwb")
    with pytest.importorskip("pynwb").NWBHDF5IO(tmp_path / "a.nwb") as file:
        assert file.read().subject.subject_id == "rat 07"


def test_export_says_which_details_it_lacks_guesses_or_cannot_store(tmp_path):
    command = ["export", source := lab_files.npy(tmp_path).path, "--rate", 1000, "--unit", "uV", "--json", "--force"]
    os.utime(source, (lab_files.STARTED.timestamp(),) * 2)
    guessed, lacking = cli(*command, tmp_path / "a.nwb", "--sex", "M").json["warnings"]
    assert ("dated 2025-03-04 09:59:53" in guessed, "add --subject, --species, --age" in lacking) == (True, True)
    cli(*command, tmp_path / "a.nwb", "--started", "2024-01-02T03:04")
    assert read(tmp_path / "a.nwb").started == datetime(2024, 1, 2, 3, 4).astimezone()
    assert "--age had no effect" in cli(*command, tmp_path / "a.edf", "--age", "P9D").json["warnings"][0]
    for option, value in [("--age", "90"), ("--sex", "x"), ("--started", "2999-01-01")]:
        assert cli(*command, tmp_path / "a.nwb", option, value).err.startswith(f'Error: {option} is "{value}"')


def test_mne_bids_reads_the_folder_back(tmp_path):
    mne_bids, recording = pytest.importorskip("mne_bids"), awkward(10000 / 3, 7001)
    written = write(recording, tmp_path / "set")
    path = mne_bids.BIDSPath(subject="01", task="pedal", datatype="eeg", root=tmp_path / "set")
    raw = mne_bids.read_raw_bids(path, verbose="error")
    assert_same(raw, recording, written)
    assert raw.ch_names == NAMES


@pytest.mark.parametrize("name", ["a.edf", "a.nwb", "set"])
def test_an_interrupted_export_changes_nothing(tmp_path, name):
    def interrupt(start, stop):
        raise KeyboardInterrupt

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    write(awkward(), tmp_path / name)
    before = contents()
    for out in (tmp_path / name, tmp_path / "new" / name):
        with pytest.raises(KeyboardInterrupt):
            write(replace(awkward(), read=interrupt), out)
    assert contents() == before


def test_force_replaces_an_export_but_no_input_and_nothing_added(tmp_path, capsys):
    source, out = tmp_path / "a.edf", tmp_path / "set"
    write(awkward(), source)
    for options, status in [([], 0), ([], 2), (["--force", "--subject", "rat7"], 0)]:
        with pytest.raises(SystemExit) as stopped:
            main(["export", str(source), str(out), "--json", *options])
        assert stopped.value.code == status
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["events"] == 3
    assert [path.name for path in out.glob("sub-*")] == ["sub-rat7"]
    assert set(tmp_path.iterdir()) == {source, out}

    (out / "notes.txt").touch()
    with pytest.raises(InputError, match="not even --force"):
        check_output(out, "bids", [source], force=True)
    with pytest.raises(InputError, match="the input"):
        check_output(source, "edf", [source], force=True)
