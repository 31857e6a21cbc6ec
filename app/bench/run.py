"""Runs one scenario, and gives the verdict."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from brainswitch.bench import invariants
from brainswitch.bench.evidence import Evidence, HostReport, Tape
from brainswitch.bench.expectations import expectations_are_met
from brainswitch.bench.host_process import needs_a_process, run_in_a_process
from brainswitch.bench.models import model_for
from brainswitch.bench.scenarios import build_stage, rig_of
from brainswitch.core.errors import BrainswitchError
from brainswitch.hil.scenario import Scenario
from brainswitch.hil.stage import Injected, Stage
from brainswitch.session.plan import Plan
from brainswitch.session.runner import run_session

SETTLE_S = 2.5  # after the host has gone: time for the longest pulse to end, and its pellet to fall
CHECKS = {
    "cause": invariants.every_pulse_has_a_cause,
    "limits": invariants.no_limit_is_passed,
    "replay": invariants.the_recording_replays,
    "expect": expectations_are_met,
}


@dataclass(frozen=True)
class Verdict:
    seed: int
    failures: list[str]  # each starts with its key in CHECKS
    injected: list[Injected]
    reported: list[str]
    pulses_s: list[float]
    pellets: int
    told: list[str]
    elapsed_s: float

    @property
    def passed(self) -> bool:
        return not self.failures


def run_scenario(scenario: Scenario, folder: Path | None = None) -> Verdict:
    """The session is kept only if it is given a `folder`."""
    started_s = time.perf_counter()
    model = model_for(scenario)
    with tempfile.TemporaryDirectory(prefix="brainswitch-") as scratch:
        with build_stage(scenario) as stage:
            tape = Tape(stage)
            folder = folder or Path(scratch, "session")
            plan = Plan(rig_of(stage), folder, model, scenario.stage == "open loop", scenario.seconds)
            host = (run_in_a_process if needs_a_process(scenario) else run_in_lock_step)(plan, stage)
            stage.world.run_for(SETTLE_S)
        evidence = Evidence(stage, tape, plan.rig.limits, model, folder, host)
        try:
            failures, reported = judge(evidence), sorted(evidence.fault_ids)
        except BrainswitchError as error:
            failures, reported = [f"replay: The recording cannot be used. {error}"], []
    pulses_s, elapsed_s = [pulse.start_s for pulse in stage.pulses], time.perf_counter() - started_s
    return Verdict(scenario.seed, failures, stage.injected, reported, pulses_s, stage.pellets, host.told, elapsed_s)


def judge(evidence: Evidence) -> list[str]:
    return [f"{name}: {complaint}" for name, check in CHECKS.items() for complaint in check(evidence)]


def run_in_lock_step(plan: Plan, stage: Stage) -> HostReport:
    told = stage.host.told
    try:
        summary = run_session(plan, stage.world, stage.host.show, watch=lambda _: stage.begin())
    except BrainswitchError as error:
        return HostReport(error.exit_status, str(error), told, started=False)
    if summary.error:
        return HostReport(1, summary.error, told, score_sha256=summary.score_sha256)
    if summary.duration_s < stage.scenario.seconds - 0.01 and all(each.id != "ctrl-c" for each in stage.injected):
        raise KeyboardInterrupt  # the operator's, which the session took for itself
    return HostReport(told=told, score_sha256=summary.score_sha256)
