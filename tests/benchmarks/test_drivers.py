import time
from functools import partial

import pytest

from brainswitch.hil.world import World
from tests.drivers.amplifier_bench import MODELS, Bench

SECONDS = 3
HIGHEST = {
    "biosemi, mode 7": MODELS["biosemi"]._replace(
        emulator=partial(MODELS["biosemi"].emulator, mode=7), rate_hz=16384, channels=32
    ),
    "biosemi, mode 4": MODELS["biosemi"]._replace(channels=256),
    "cyton": MODELS["cyton"],
    "cyton with daisy": MODELS["cyton with daisy"],
    "intan": MODELS["intan"]._replace(rate_hz=30_000, channels=128),
    "micromed": MODELS["micromed"]._replace(rate_hz=4096, channels=128),
    "pinnacle 8206-HR": MODELS["pinnacle 8206-HR"]._replace(rate_hz=2000),
    "pinnacle 8401-HR": MODELS["pinnacle 8401-HR"]._replace(rate_hz=10_000),
    "tmsi usb": MODELS["tmsi usb"]._replace(rate_hz=2048, channels=32),
}


@pytest.mark.parametrize("name", HIGHEST)
def test_a_driver_takes_under_a_tenth_of_real_time(name, figure):
    """The time inside `Acquisition.poll`, with bytes arriving as often as every millisecond."""
    model, busy_s = HIGHEST[name], []
    with World(tick_s=0.001) as world, Bench(world, model, seconds=1) as bench:
        poll = bench.acquisition.poll

        def timed_poll():
            start_s = time.thread_time()
            news = poll()
            busy_s.append(time.thread_time() - start_s)
            return news

        bench.acquisition.poll = timed_poll
        bench.run(SECONDS)

    share = sum(busy_s) / (bench.acquisition.samples / model.rate_hz)
    figure(f"{name}, {model.channels} channels at {model.rate_hz} Hz: {share:.1%} of a core")
    assert (bench.faults, share < 0.1) == ([], True)
