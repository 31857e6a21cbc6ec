"""How well the real Uno image times trains, by cycle stamps. With -s, it prints the figures."""

import random

import pytest

from tests.firmware import host as link
from tests.firmware.codec import encode
from tests.firmware.host import MS, Kind, Result, named_input, named_output

pytestmark = pytest.mark.parametrize("target", ["uno"], indirect=True)

CAMERA, OUTPUTS, SPARE_INPUTS = 12, (7, 8, 9, 10, 11, 14, 15, 16), (4, 5, 13, 17, 18, 19)
PULSES = 200


def edge_errors_us(host, pin, period_us):
    """Each edge against the schedule that the train's first edge sets."""
    pulses = host.pulses_on(pin)
    assert len(pulses) == PULSES
    rises_us = [pulse.start_us - pulses[0].start_us - n * period_us for n, pulse in enumerate(pulses)]
    return rises_us + [rise_us + pulse.width_us - MS for rise_us, pulse in zip(rises_us, pulses, strict=True)]


def storm(host, rng, frames):
    """A camera line, a bouncing pedal, and a serial line full of noise and commands."""
    for _ in range(frames):
        pulse = encode(host.numbered(link.PULSE, b"\0"))
        host.target.send(rng.randbytes(75) + pulse + encode(link.Frame(link.HEARTBEAT, len(set(host.events())))))
        host.hold(CAMERA, False, MS)
        host.target.set_input(CAMERA, True)
        end_us = host.target.now_us + 9 * MS + rng.uniform(0, 50)
        for _ in range(20):
            host.hold(2, rng.random() < 0.5, rng.uniform(5, 80))
        host.wait(end_us - host.target.now_us)


@pytest.mark.parametrize(("trains", "stormy"), [(1, False), (1, True), (2, True), (8, True)])
def test_edges_at_200_hz_are_on_time(host, trains, stormy):
    named = [named_input(CAMERA), *map(named_input, SPARE_INPUTS), *map(named_output, OUTPUTS)]
    host.start(pedals=[2, 3], dispensers=[6], pulse_us=MS, interval_us=25 * MS, named=named)
    periods_us = [5 * MS + 13 * line for line in range(trains)]  # so that their edges slide across each other
    for line, period_us in enumerate(periods_us):
        assert host.train(line, MS, period_us, PULSES) == Result.DONE
    if stormy:
        storm(host, random.Random(0), 105)
    host.wait_for(lambda: len(set(host.events(Kind.RUN_ENDED))) == trains)
    host.wait(100 * MS)  # for what the storm has left queued

    errors_us = [
        us for pin, period_us in zip(OUTPUTS, periods_us, strict=False) for us in edge_errors_us(host, pin, period_us)
    ]
    widths_us = [pulse.width_us - MS for pulse in host.pulses()] or [0]
    print(
        f"edges {min(errors_us):.1f} to {max(errors_us):.1f} us; dispenser {max(widths_us):.1f} us too long;", end=" "
    )
    print(f"stack {host.target.stack_bytes} bytes")
    assert max(map(abs, errors_us)) <= (50 if trains <= 2 else 80)
    assert max(map(abs, widths_us)) <= 10
    assert len(set(host.events(Kind.INPUT_ON, Kind.INPUT_OFF))) == 2 * 105 * stormy
    assert host.target.boots == 1
    assert host.target.image.ram_bytes + host.target.stack_bytes < 2048 - 128


def test_a_hung_main_loop_leaves_no_output_on(host):
    host.start(named=[named_output(10), named_output(11, 20 * MS)])
    host.set_output(0, 1)
    host.set_output(1, 1)
    host.target.hang(interrupts_on=True)
    host.wait(200 * MS)
    assert [pulse.width_us for pulse in host.pulses_on(11)] == pytest.approx([20 * MS], abs=50)
    assert host.pulses_on(10)[0].width_us < 140 * MS  # the watchdog's reset
