"""The README's experiment, typed as it stands, on a simulated rig in lock-step."""

import re
import shlex
from functools import partial

from brainswitch import api
from brainswitch.bench.scenarios import rig_of
from brainswitch.hil.scenario import Scenario
from brainswitch.hil.stage import Stage
from tests.app.rigs import cli
from tests.docs.manual import command_lines

RIG = {"amplifier": {"driver": "intan"}, "io": {"driver": "brainswitch"}, "subject": {"channels": 4}}
SECONDS = {"record": 200, "run": 30}
TICK_S = 0.04  # one decision; a finer one only slows the test


def suggested(result):
    assert result.status == 0, result.err
    return shlex.split(re.fullmatch(r"Next: brainswitch (.*)", result.out.splitlines()[-1])[1])


def test_the_readme_goes_from_recording_to_replay_and_each_step_suggests_a_next(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = [shlex.split(line.replace("--console", "")) for line in command_lines("README.md")]
    steps = [step for step in steps if step[0] in ("record", "calibrate", "run", "replay")]

    with Stage(Scenario.model_validate(RIG)) as stage:
        stage.world.tick_s = TICK_S
        (tmp_path / "rig.toml").write_text(rig_of(stage).text, encoding="utf-8")
        monkeypatch.setattr(api, "run_session", partial(api.run_session, clock=stage.world))
        results = [cli(*step, *(["--seconds", SECONDS[step[0]]] if step[0] in SECONDS else [])) for step in steps]

    after_record, after_calibrate, _, after_run, after_replay = map(suggested, results)
    assert after_record[:-1] == steps[1][:-1]
    assert (after_calibrate, after_run) == (steps[2], steps[4])
    live_detections = re.search(r"press: [1-9]\d* detections", results[3].out)[0]
    assert live_detections in results[4].out

    after_report = suggested(cli(*after_replay))
    after_export = suggested(cli(*after_report))
    assert (after_report[0], suggested(cli(*after_export))[0]) == ("export", "report")
