"""What only the real Uno image can show, by cycle stamps."""

import random
from itertools import pairwise

import pytest

from tests.firmware import host as link
from tests.firmware.codec import encode
from tests.firmware.host import MS, Kind, Result

pytestmark = pytest.mark.parametrize("target", ["uno"], indirect=True)


def rattle(host, rng, duration_us):
    """Keep every interrupt busy: bouncing inputs on all ports, and traffic both ways."""
    end_us = host.target.now_us + duration_us
    host.target.send(encode(link.Frame(link.HEARTBEAT, 0)) + encode(link.Frame(link.HELLO, 0)))
    while host.target.now_us < end_us:
        host.hold(rng.choice(host.target.pedal_pins + host.target.sensor_pins), rng.random() < 0.5, rng.uniform(5, 80))


# 16.896 ms is where a pulse first takes two steps of the timer, and 32.768 ms is one lap.
@pytest.mark.parametrize("width_us", [1000, 16_384, 16_895, 16_896, 32_768, 50_000, 2_000_000])
def test_pulse_width_is_within_one_percent(host, width_us):
    host.start(pulse_us=width_us)
    host.pulse()
    host.wait(width_us + 40 * MS)
    (pulse,) = host.pulses()
    assert pulse.width_us == pytest.approx(width_us, abs=10)


def test_shortest_pulse_keeps_its_width_under_a_storm_of_interrupts(host):
    rng = random.Random(0)
    host.start(pulse_us=MS, sensors=host.target.sensor_pins, max_misses=255)
    for _ in range(40):
        host.target.send(encode(host.numbered(link.PULSE, b"\0")))
        rattle(host, rng, 5 * MS)
        host.wait(25 * MS)
    assert [pulse.width_us for pulse in host.pulses()] == pytest.approx([MS] * 40, rel=0.01)
    assert host.target.boots == 1
    assert host.target.image.ram_bytes + 1.5 * host.target.stack_bytes < 2048  # with half as much stack again to spare


def test_an_input_that_oscillates_at_20_khz_does_not_reset_the_board(host):
    host.start()
    for edge in range(6000):
        host.hold(host.target.pedal_pins[0], edge % 2 == 1, 25)
    assert (host.target.boots, host.pulse()) == (1, Result.DONE)


def test_clock_keeps_time_through_timer_laps(host):
    host.start(pulse_us=MS)
    offsets_us = [host.clock_offset_us() for _ in range(90)]
    assert max(offsets_us) - min(offsets_us) < 30


def test_pulse_ends_on_time_when_the_host_dies(host):
    host.start(pulse_us=200 * MS, heartbeat_ms=50)
    host.pulse()
    host.target.send(encode(host.numbered(link.DISARM))[:5])  # its last words
    host.wait(300 * MS)
    assert host.events(Kind.HOST_LOST)
    assert [pulse.width_us for pulse in host.pulses()] == pytest.approx([200 * MS], abs=10)


def test_flood_never_passes_the_interval_or_the_cap(host):
    host.start(interval_us=30 * MS, max_count=5)
    host.target.send(b"".join(encode(host.numbered(link.PULSE, b"\0")) for _ in range(400)))
    host.wait(550 * MS)
    pulses = host.pulses()
    assert len(pulses) == 5
    assert all(later.start_us - pulse.start_us >= 30 * MS for pulse, later in pairwise(pulses))
    assert (host.pulse(), host.target.boots) == (Result.BUDGET_SPENT, 1)


@pytest.mark.parametrize("on", [True, False], ids=["active high", "active low"])
def test_no_pulse_at_boot_or_reset(host, on):
    for _ in range(2):
        host.wait(150 * MS)
        host.start(polarity=0 if on else link.DISPENSERS_ACTIVE_LOW)
        host.reset()
    for pin in host.target.dispenser_pins:
        assert [edge.level for edge in host.target.edges() if edge.pin == pin] == [not on, None] * 2


def test_reset_in_mid_pulse_ends_it_and_it_stays_booked(host):
    host.start(pulse_us=500 * MS, max_count=1)
    host.pulse()
    host.reset()
    host.start(max_count=1)
    assert host.pulse() == Result.BUDGET_SPENT
    (pulse,) = host.pulses()
    assert pulse.width_us < 10 * MS


@pytest.mark.parametrize(
    ("interrupts_on", "width_ms", "lasts_ms"),
    [(True, 50, 50), (True, 2000, 128), (False, 50, 128)],
    ids=["by its timer", "cut short by the reset", "by the reset, with interrupts off"],
)
def test_hung_board_is_reset_and_its_pulse_ends(host, interrupts_on, width_ms, lasts_ms):
    host.start(pulse_us=width_ms * MS)
    host.pulse()
    host.target.hang(interrupts_on)
    host.wait(400 * MS)
    assert [pulse.width_us for pulse in host.pulses()] == pytest.approx([lasts_ms * MS], rel=0.05)
    status = host.heartbeat()
    assert (host.target.boots, status.state, status.spent) == (2, 0, 1)


def test_serial_pins_are_refused_and_the_led_pin_is_only_an_input(host):
    refused = [{"pedals": [0]}, {"pedals": [1]}, {"dispensers": [13]}, {"sync": 13}, {"dispensers": [20]}]
    assert [host.configure(**pins) for pins in refused] == [Result.BAD_PIN] * 5
    host.start(pedals=[13, 19])
    host.hold(13, False, 10 * MS)
    host.hold(19, False, 10 * MS)
    assert [event.line for event in host.events(Kind.PRESS)] == [0, 1]


def test_reset_at_any_moment_of_a_pulse_command_keeps_the_count(host):
    for session, delay_us in enumerate(range(1000, 2000, 20), start=1):
        host.start(session, spent=3)
        host.wait(3 * MS)
        host.target.send(encode(host.numbered(link.PULSE, b"\0")))
        host.wait(delay_us)
        host.reset()
        assert host.heartbeat().spent in (3, 4), delay_us
    assert 0 < len(host.pulses()) < session  # the resets fell on both sides of the pulse's start
