import errno
import json
import socket

import pytest

from brainswitch.core.errors import InputError
from brainswitch.drivers.boards.firmata import Firmata
from brainswitch.drivers.files import read_session_events
from brainswitch.drivers.outputs.publisher import OutputSettings, Publisher, open_senders
from brainswitch.drivers.outputs.udp import UdpSender
from brainswitch.rig import parse_rig
from tests.app.rigs import SimulatedRig, eager_model
from tests.netns import run_isolated


@pytest.fixture
def listener():
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(5)
        yield listener


def address(listener):
    return "{}:{}".format(*listener.getsockname())


@pytest.fixture
def rig(world, listener):
    rig = SimulatedRig(world, presses_s=[3])
    rig.tables["output"] = {"udp": address(listener)}
    return rig


def test_every_event_goes_out_once_and_numbered(rig, listener, tmp_path):
    rig.run(tmp_path, eager_model(), seconds=5)

    stored = read_session_events(tmp_path, [])
    sent = [json.loads(listener.recv(2000)) for _ in stored]
    assert [(each["version"], each["sequence"]) for each in sent] == [(1, number) for number in range(len(stored))]
    assert sorted((each["label"], each["detail"]) for each in sent) == sorted((e.label, e.detail) for e in stored)
    assert {each["label"] for each in sent} == {"detection", "reward", "press", "release"}
    assert [(each["sample"], each["time_s"]) for each in sent if each["label"] == "press"] == [(750, 3.0)]


def test_the_pulse_comes_before_any_message_of_its_turn(rig, tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(Firmata, "pulse", lambda *_: calls.append("pulse"))
    monkeypatch.setattr(UdpSender, "send", lambda _, message, age_s: calls.append(json.loads(message)["label"]))
    rig.run(tmp_path, eager_model(), seconds=2.5)
    assert calls == ["pulse", "reward", "detection", "unconfirmed"]


def test_a_failing_output_is_reported_once_and_costs_no_reward(rig, tmp_path, monkeypatch):
    def send(*_):
        raise OSError(errno.ENETUNREACH, "Network is unreachable")

    monkeypatch.setattr(UdpSender, "send", send)
    summary = rig.run(tmp_path, eager_model(), seconds=5)
    assert ([fault.id for fault in summary.faults], summary.error) == (["output-lost"], None)
    assert rig.dispenser.delivered == 2


def test_a_message_carries_numbers_and_stays_small_whatever_its_detail(listener):
    with open_senders(OutputSettings(udp=[address(listener)] * 2)) as senders:
        publisher = Publisher(senders, 250, lambda _: 0)
        assert publisher.send(5, "prediction", '\x01"µ' * 9999, values={"x": 0.5}) == []
    first, second = listener.recv(99999), listener.recv(99999)
    assert first == second
    assert len(first) < 1400
    assert json.loads(first)["values"] == {"x": 0.5}


@pytest.mark.parametrize("udp", ["9000", "127.0.0.1", "127.0.0.1:0", "127.0.0.1:65536", ":9000"])
def test_a_bad_address_is_refused_when_the_rig_is_read(udp):
    with pytest.raises(InputError, match=r"\[output\]: udp = .*a host, a colon and a port"):
        parse_rig(f'[amplifier]\ndriver = "file"\npath = "a.edf"\n[output]\nudp = "{udp}"')


def test_an_lsl_marker_bears_the_time_of_its_sample():
    pulled = run_isolated("""
import json, pylsl
from brainswitch.drivers.outputs.publisher import OutputSettings, Publisher, open_senders

with open_senders(OutputSettings(lsl="rig 7")) as senders:
    (found,) = pylsl.resolve_byprop("name", "rig 7", timeout=20)
    inlet = pylsl.StreamInlet(found, recover=False)
    inlet.open_stream(20)
    publisher = Publisher(senders, 250, lambda sample: 100.0)
    before_s = pylsl.local_clock()
    publisher.send(500, "detection", "réach")
    (marker,), time_s = inlet.pull_sample(20)
    print(json.dumps([found.type(), json.loads(marker), before_s <= time_s + 100 <= pylsl.local_clock()]))
""")
    kind, marker, backdated = json.loads(pulled)
    assert (kind, marker["time_s"], marker["detail"], backdated) == ("Markers", 2, "réach", True)
