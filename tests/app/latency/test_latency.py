import json

import pytest

from brainswitch.hil.world import World
from brainswitch.session.timing import STAGES
from tests.app.rigs import SimulatedRig, cli


def test_without_a_rig_it_times_emulated_devices_by_stage(tmp_path):
    result = cli("latency", "--seconds", 3, "--out", tmp_path, "--json").json
    stages = result["stages"]
    assert result["simulated"]
    assert stages["decision"]["count"] <= 75
    assert stages["outside"]["count"] == stages["total"]["count"] > 0
    assert result["not_software_ms"]["hop"] == 40
    assert result["not_software_ms"]["amplifier_link"] == pytest.approx(33 * 10 / 115.2, abs=0.01)
    events = json.loads((tmp_path / "trace.json").read_text())["traceEvents"]
    assert {event["name"] for event in events} == set(STAGES)
    assert min(event["dur"] for event in events) >= 0
    assert (tmp_path / "histogram.png").read_bytes().startswith(b"\x89PNG")
    assert cli("latency", "--out", tmp_path).status == 2  # it would replace them


@pytest.mark.parametrize("wired", [True, False])
def test_a_loopback_is_measured_within_the_reward_limits(tmp_path, wired):
    with World() as world:
        rig = SimulatedRig(world, min_interval_s=0.1, pulse_ms=40, max_count=5)
        pedal, set_level = rig.subject.pedal, rig.dispenser.set_level

        def wire(high, now_s):
            set_level(high, now_s)
            if pedal.is_down != high:
                pedal.edge_samples.append(rig.subject.taken_samples)
                for watcher in pedal.watchers:
                    watcher()

        if wired:
            rig.dispenser.set_level = wire
        with world.in_real_time():
            result = cli("latency", rig.write(tmp_path / "rig.toml"), "--seconds", 3.2, "--json")
    assert "This pulses the dispenser output" in result.err
    assert len(rig.dispenser.pulses) == 5
    if wired:
        assert 3 <= result.json["stages"]["wire"]["count"] <= 4
    else:
        assert result.status == 1
        assert "0 came back" in result.err


@pytest.mark.parametrize("seconds", [0, -1, 601, "nan"])
def test_a_bad_length_is_refused(seconds):
    result = cli("latency", "--seconds", seconds)
    assert result.status == 2
    assert "up to 600" in result.err
