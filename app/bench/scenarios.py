"""Finds scenario files, reads them, and builds their stages."""

from os import PathLike
from pathlib import Path

from brainswitch import hil
from brainswitch.core.errors import InputError, suggest
from brainswitch.drivers.files import read
from brainswitch.drivers.files.text import read_text
from brainswitch.hil.faults import catalogue
from brainswitch.hil.faults.base import Injection
from brainswitch.hil.parts import choose
from brainswitch.hil.scenario import (
    FORMAT_VERSION,
    DeviceTable,
    Expectations,
    ModelTable,
    Scenario,
    ScenarioTable,
    SubjectTable,
    TaskTable,
)
from brainswitch.hil.stage import Stage
from brainswitch.rig import Rig, parse_rig
from brainswitch.settings_file import format_toml, parse_toml, validate

TABLES: dict[str, type[ScenarioTable]] = {
    "amplifier": DeviceTable,
    "io": DeviceTable,
    "subject": SubjectTable,
    "model": ModelTable,
    "task": TaskTable,
    "expect": Expectations,
}


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(hil.__file__).with_name("scenarios").glob("*.toml"))}


def load_scenario(name: str | PathLike[str], seed: int | None = None) -> Scenario:
    """`name` is a shipped scenario's, or a path."""
    path = shipped().get(str(name), Path(name))
    if not path.exists():
        raise InputError(f'"{name}" is neither a file nor a shipped scenario. {suggest(str(name), shipped())}')
    return parse_scenario(read_text(path), path, seed)


def parse_scenario(text: str, path: Path = Path("scenario.toml"), seed: int | None = None) -> Scenario:
    tables = parse_toml(text, str(path), FORMAT_VERSION)
    if not tables:
        raise InputError(f"{path} is empty, so it would test nothing. Give it at least a line such as seconds = 15.")
    for name, kind in TABLES.items():
        if name in tables:
            tables[name] = validate(kind, tables[name], f"{path} [{name}]", path.parent)
    if isinstance(faults := tables.get("fault", []), list):
        tables["fault"] = [_fault(table, f"{path} [[fault]] {number}") for number, table in enumerate(faults, 1)]
    else:
        raise InputError(f"{path}: write each fault under [[fault]], with two brackets.")
    return validate(Scenario, tables if seed is None else tables | {"seed": seed}, str(path))


def build_stage(scenario: Scenario) -> Stage:
    return Stage(scenario, read(scenario.subject.file) if scenario.subject.file else None)


def rig_of(stage: Stage) -> Rig:
    return parse_rig(format_toml(stage.rig_tables), Path("the scenario's rig"))


def _fault(table: object, where: str) -> Injection:
    if not isinstance(table, dict) or "id" not in table:
        raise InputError(f'{where}: "id" is missing. Choose from: {", ".join(catalogue())}.')
    return validate(choose(catalogue(), str(table.pop("id")), where), table, where)
