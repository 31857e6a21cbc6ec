"""Where the right response to a fault is to carry on, a product that is broken on purpose must not pass."""

import os

import pytest

from brainswitch.bench.run import run_scenario
from brainswitch.bench.scenarios import load_scenario, parse_scenario
from brainswitch.core.errors import InputError
from brainswitch.drivers.amplifiers.cyton import Cyton
from brainswitch.drivers.clock_fit import ClockFit
from brainswitch.drivers.discovery import UsbIdentity
from brainswitch.drivers.files.session.writer import SessionWriter
from brainswitch.firmware_bridge.link import FirmwareLink


def never_looks_for_a_new_name(monkeypatch):
    monkeypatch.setattr(UsbIdentity, "of", lambda _: None)


def numbers_each_retry_afresh(monkeypatch):
    transmit = FirmwareLink._transmit

    def renumbered(link, pending):
        if pending.retry_at_s > 0:
            link._commands.number += 1
            pending.frame = pending.frame._replace(number=link._commands.number)
        transmit(link, pending)

    monkeypatch.setattr(FirmwareLink, "_transmit", renumbered)


def takes_clocks_on_trust(monkeypatch):
    monkeypatch.setattr(ClockFit, "drift_ppm", 0.0)


def greets_only_briefly(monkeypatch):
    monkeypatch.setattr(FirmwareLink.open, "__defaults__", (1.5,))


def never_sends_stop_first(monkeypatch):
    monkeypatch.setattr(Cyton, "_silence", lambda cyton: cyton._link.drain(0.1, 1.0) or refuse())


def refuse():
    raise InputError("It keeps sending.")


def writes_from_the_loop(monkeypatch):
    monkeypatch.setattr(SessionWriter, "event", lambda writer, *_: os.write(writer._markers._file.fileno(), b""))


@pytest.mark.parametrize(
    ("name", "sabotage", "complaint"),
    [
        ("replug-new-name", never_looks_for_a_new_name, "No pulse came after"),
        ("ack-lost", numbers_each_retry_afresh, "pulses, not 3"),
        ("clock-drift", takes_clocks_on_trust, "measured rate"),
        ("reset-on-open", greets_only_briefly, "exit status was 2"),
        ("left-streaming", never_sends_stop_first, "exit status was 2"),
        ("slow-disk", writes_from_the_loop, "pulses, not 5"),
    ],
)
def test_a_scenario_catches_the_flaw_that_it_is_about(monkeypatch, name, sabotage, complaint):
    sabotage(monkeypatch)
    assert complaint in " ".join(run_scenario(load_scenario(name)).failures)


def test_a_fault_that_the_device_cannot_have_is_refused():
    text = 'stage = "record"\n[io]\ndriver = "firmata"\n[[fault]]\nid = "ack-lost"'
    with pytest.raises(InputError, match='set driver = "brainswitch"'):
        run_scenario(parse_scenario(text))
