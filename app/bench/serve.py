"""Serves a stage in real time, to any program."""

import math
from collections.abc import Callable

from brainswitch.core.errors import InputError
from brainswitch.hil.scenario import Scenario
from brainswitch.hil.stage import Stage
from brainswitch.session.stopping import MAX_WAIT_S, ending_on_signals

IN_PROCESS_ONLY = ("biosemi", "modem-lines")  # they stand in for a library, not for a port


def check_servable(scenario: Scenario) -> None:
    for device in scenario.amplifier, scenario.io:
        if device.driver.lower() in IN_PROCESS_ONLY:
            raise InputError(f"No other program can reach an emulated {device.driver}. Use bench, or another driver.")
    for fault in scenario.fault:
        if fault.strikes_host():
            raise InputError(f'"{fault.id}" strikes the host, which simulate does not run. Use bench, or leave it out.')


def serve(stage: Stage, seconds: float | None, announce: Callable[[], None]) -> None:
    """Until `seconds` have passed, or a signal comes. Clients may come and go."""
    world = stage.world
    stage.begin()
    with ending_on_signals() as ending, world.in_real_time():
        announce()
        end_s = world.now_s() + (seconds or math.inf)
        while not ending.reason and (left_s := end_s - world.now_s()) > 0:
            world.run_for(min(left_s, MAX_WAIT_S))
