"""The bench's fixtures. pytest loads this at every start, so the rest is imported only on use."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from os import PathLike
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from brainswitch.bench.run import Verdict
    from brainswitch.hil.scenario import Scenario
    from brainswitch.hil.stage import Stage

Source = str | PathLike[str]  # a shipped scenario's name, a path, or TOML text


@pytest.fixture
def brainswitch_stage() -> Iterator[Callable[..., "Stage"]]:
    """(scenario, seed=None): builds a simulated rig for your own program, and closes it after the test."""
    from brainswitch.bench.scenarios import build_stage

    with ExitStack() as stages:

        def build(scenario: Source, seed: int | None = None) -> "Stage":
            stage = stages.enter_context(build_stage(_scenario(scenario, seed)))
            stage.begin()
            return stage

        yield build


@pytest.fixture
def brainswitch_bench(tmp_path_factory: pytest.TempPathFactory) -> Callable[..., "Verdict"]:
    """(scenario, seed=None): runs brainswitch on a simulated rig, and fails the test if the judge objects."""
    from brainswitch.bench.run import run_scenario

    def run(scenario: Source, seed: int | None = None) -> "Verdict":
        folder = tmp_path_factory.mktemp("bench") / "session"
        verdict = run_scenario(_scenario(scenario, seed), folder)
        if not verdict.passed:
            pytest.fail("\n".join([*verdict.failures, f"Seed {verdict.seed}; session in {folder}."]), pytrace=False)
        return verdict

    return run


def _scenario(source: Source, seed: int | None) -> "Scenario":
    from brainswitch.bench.scenarios import load_scenario, parse_scenario

    is_text = isinstance(source, str) and "=" in source
    return parse_scenario(str(source), seed=seed) if is_text else load_scenario(source, seed)
