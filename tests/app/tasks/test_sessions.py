import json
import socket
from dataclasses import replace
from threading import Thread

import pytest

from brainswitch.cli import imagery_tasks as commands
from brainswitch.core.errors import InputError
from brainswitch.core.imagery.calibration import calibrate_imagery
from brainswitch.core.imagery.model import load_imagery_model
from brainswitch.core.imagery.replay import replay_imagery
from brainswitch.drivers.files import read
from brainswitch.drivers.files.session.reader import read_session_metadata
from brainswitch.hil.amplifiers.tmsi import TmsiEmulator
from brainswitch.hil.subjects.person import VirtualPerson, follow
from brainswitch.hil.world import World
from brainswitch.models import load_any_model
from brainswitch.rig import parse_rig
from brainswitch.session.plan import Plan
from brainswitch.session.runner import run_session
from brainswitch.settings_file import format_toml
from brainswitch.tasks.cue import CueTask
from brainswitch.tasks.maze import MazeTask
from brainswitch.tasks.runner import run_task
from brainswitch.tasks.train import TrainTask
from brainswitch.tasks.training import run_training
from tests.app.console.pages import ask
from tests.app.rigs import at_start, details
from tests.app.tasks.test_machines import Driven

CLASSES = ["left", "right"]


def wire(world, person, **tables):
    return parse_rig(format_toml({"amplifier": world.add(TmsiEmulator(person)).rig_table, **tables}))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Calibrated on a session of the cue task."""
    folder, person = tmp_path_factory.mktemp("cues"), VirtualPerson()
    task = CueTask(CLASSES, 12, 1, seed=2, autostart=True)
    with World() as world:
        follow(world, person, task)
        run_task(Plan(wire(world, person), folder), task, world)
    return calibrate_imagery([read(folder)], {name: name for name in CLASSES}, preset="csp")


def test_a_cue_session_stores_each_cue_on_its_sample_and_stops_itself(model):
    recording = read(model.notes["recordings"][0])
    cues = [cue for cue in model.labels.cues(recording) if cue.name != "rest"]
    assert [(cue.start_s, cue.end_s) for cue in cues] == [(5 + 9 * n, 9 + 9 * n) for n in range(12)]
    assert recording.duration_s == pytest.approx(12 * 9 + 5 + 1, abs=0.1)


def test_live_decisions_go_out_and_agree_with_a_replay(world, model, tmp_path):
    person = VirtualPerson()
    world.at(world.now_s() + 5, lambda: setattr(person, "intent", "left"))
    model.save(tmp_path / "model")
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(5)
        rig = wire(world, person, output={"udp": f"127.0.0.1:{listener.getsockname()[1]}"})
        run_session(Plan(rig, tmp_path / "s", load_any_model(tmp_path / "model"), seconds=12), world)
        sent = next(each for each in iter(lambda: json.loads(listener.recv(2000)), None) if each["label"] == "decision")

    live, recording = details(tmp_path / "s", "decision"), read(tmp_path / "s")
    replayed = replay_imagery(model, recording)
    assert live == replayed.decisions
    assert len(set(live)) > 1
    assert list(recording.onsets_s("decision")) == pytest.approx(replayed.times_s, abs=1e-4)
    assert (sent["detail"], sent["trusted"]) == (live[0], True)


def train(world, model, folder, told):
    person, task = VirtualPerson(), TrainTask(CLASSES, 1, seed=0, runs=2, autostart=True)
    plan = Plan(wire(world, person), folder, model)
    return run_training(model, plan, task, world, None, told.append, [at_start(lambda _: follow(world, person, task))])


def test_each_run_of_training_uses_the_model_updated_after_the_last(world, model, tmp_path):
    first, second = train(world, model, tmp_path, [])
    assert [(run.state["run"], run.state["trial"]) for run in (first, second)] == [(1, 1), (2, 1)]
    assert (second.folder / "detector.model").read_bytes() == first.updated.read_bytes() != model.to_bytes()
    assert load_imagery_model(second.updated).notes["feedback"] == [str(tmp_path / f"run-{n}") for n in (1, 2)]
    assert replay_imagery(model, read(first.folder)).scores.trials == 1
    with pytest.raises(InputError, match="--force"):
        train(world, model, tmp_path, [])


def test_training_goes_on_with_the_old_model_if_its_recordings_are_gone(world, model, tmp_path):
    model, told = replace(model, notes={"recordings": [str(tmp_path / "gone")]}), []
    runs = train(world, model, tmp_path, told)
    assert [run.updated for run in runs] == [None, None]
    assert (runs[1].folder / "detector.model").read_bytes() == model.to_bytes()
    assert sum("not updated" in line and "gone" in line for line in told) == 2


def test_the_maze_command_is_played_from_its_page_with_no_rig(tmp_path, monkeypatch, capsys):
    def press_keys(page):
        for choice in ["jump", "left", "right", *route]:
            while ask(f"{page}actions/command", json.dumps({"choice": choice})).status == 429:
                ask(f"{page}state")

    route, driven = [], Driven(guide := MazeTask())
    while advice := guide.state()["advice"]:
        route.append(advice)
        driven.send(0, "action", advice)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(commands, "show_console", lambda page: Thread(target=press_keys, args=[page.url]).start())
    commands.maze(keyboard=True, as_json=True)

    result = json.loads(capsys.readouterr().out)
    assert [result[key] for key in ("finished", "commands", "right", "faults")] == [True, 21, 20, []]
    assert read_session_metadata(result["folder"])["task"]["right"] == 20
    assert details(result["folder"], "declined") == ["command: The commands are left, right, feet."]


def test_the_commands_say_so_when_the_signal_ends_before_the_task(model, tmp_path, capsys):
    rig = tmp_path / "rig.toml"
    rig.write_text(format_toml({"amplifier": {"driver": "file", "path": model.notes["recordings"][0], "speed": 1e3}}))
    model.save(tmp_path / "model")
    commands.cue(rig, tmp_path / "cues")
    assert "Recorded 0 of 120 cues" in capsys.readouterr().out
    commands.train(rig, tmp_path / "model", tmp_path / "training", as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert [(run["finished"], run["updated"]) for run in result["runs"]] == [(False, False)]
    assert result["model"] == str(tmp_path / "model")
