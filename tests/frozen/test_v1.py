import hashlib
import json
import shutil
import struct
from pathlib import Path

import pytest

import brainswitch as bs
from brainswitch.rig import load_rig
from brainswitch.study.plan import load_study
from tests.app.rigs import cli
from tests.frozen.replays import REPLAYS, replay

V1 = Path(__file__).parent / "v1"
EXPECTED = json.loads((V1 / "expected.json").read_bytes())
NEWER = 999


@pytest.mark.parametrize("model", REPLAYS)
def test_each_model_replays_as_when_it_was_made(model):
    result, expected = replay(V1, model), EXPECTED[model]
    assert result["exact"] == expected["exact"]
    assert result["predicted"] == {name: pytest.approx(each, abs=1e-9) for name, each in expected["predicted"].items()}


def test_the_session_keeps_its_events_and_the_scores_of_the_live_run():
    labels = {event["label"] for event in cli("info", V1 / "session", "--json").json["events"]}
    assert labels >= {"press", "detection", "reward", "gap", "threshold", "swap"}
    live = json.loads((V1 / "session/session.json").read_bytes())["summary"]
    assert live["score_sha256"] == EXPECTED["session/detector.model"]["exact"]["score_sha256"]


def test_every_table_of_the_rig_keeps_its_meaning():
    rig = load_rig(V1 / "rig.toml")
    assert (rig.amplifier_settings.gain, rig.amplifier_settings.channel_names) == (12, list("abcdefgh"))
    assert (rig.board_settings.dispenser_pin, rig.board_settings.active_high) == ([8, 9], False)
    assert (rig.limits.pulse_ms, rig.limits.max_count, rig.limits.dispenser_for) == (40, 120, {"press": 2})
    assert (rig.outputs.udp, rig.outputs.lsl) == (["127.0.0.1:9000"], "events")
    assert (rig.realtime.priority, rig.realtime.cpu) == (5, 1)
    assert load_rig(V1 / "session/rig.toml").board_settings.pedal_pin == [2]


def test_the_playback_rig_records_its_file(tmp_path):
    recorded = cli("record", V1 / "playback-rig.toml", "--out", tmp_path / "day", "--seconds", 2, "--json").json
    assert recorded["samples"] == 500
    assert bs.read(tmp_path / "day").microvolts == pytest.approx(bs.read(V1 / "rat.edf").read(0, 500), abs=0.01)


def test_the_scenario_passes():
    assert cli("bench", V1 / "scenario.toml", "--json").json["passed"]


def test_the_study_plans_the_same_work():
    study = load_study(V1 / "study.toml")
    (rat,) = study.animals
    assert [[each.path.name for each in part] for part in (rat.training, rat.testing)] == [["session"], ["rat.edf"]]
    assert rat.keywords == {"event": "press", "tolerance_s": 1.0, "lockout_s": 2.0}
    assert study.methods == {"plain": {}, "sparse": {"method": "l1", "electrodes": 4}}


def assert_refused_as_newer(*arguments):
    result = cli(*arguments)
    assert result.status == 2
    assert f" {NEWER}, " in result.err
    assert "Upgrade brainswitch" in result.err


@pytest.mark.parametrize("model", ["switch.model", "trajectory-pnpls.model", "imagery-auto.model"])
def test_a_newer_model_is_refused(tmp_path, model):
    body = bytearray((V1 / model).read_bytes()[: -hashlib.sha256().digest_size])
    struct.pack_into("<I", body, len(b"brainswitch model\n"), NEWER)
    (tmp_path / model).write_bytes(body + hashlib.sha256(body).digest())
    command, signal = REPLAYS[model]
    assert_refused_as_newer(*command, tmp_path / model, V1 / signal)


def test_a_newer_session_is_refused(tmp_path):
    path = shutil.copytree(V1 / "session", tmp_path / "session") / "session.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format_version": NEWER}))
    assert_refused_as_newer("info", path.parent)


@pytest.mark.parametrize(
    ("command", "name"), [("check", "playback-rig.toml"), ("bench", "scenario.toml"), ("study", "study.toml")]
)
def test_a_newer_settings_file_is_refused(tmp_path, command, name):
    (tmp_path / name).write_text((V1 / name).read_text().replace("version = 1", f"version = {NEWER}"))
    assert_refused_as_newer(command, tmp_path / name)
