"""`make mutants`: has mutmut make small changes to a copy of the code, and lists those that no test notices.

mutmut changes the bodies of functions. It leaves out a module's constants, properties and other decorated functions.
"""

import argparse
import ast
import json
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import Counter
from contextlib import chdir
from pathlib import Path

from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.utils.format_utils import orig_function_and_class_names_from_key

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
TARGETS = tomllib.loads((HERE / "targets.toml").read_text())
CAUGHT = {"killed", "timeout"}
MAX_FILE_BYTES, MAX_MEMORY_BYTES = 64 << 20, 2 << 30
# Any failing example will do. The search for the smallest takes so long that the mutant would seem to hang.
NO_SHRINKING = """
settings.register_profile("mutants", settings.default, phases=["explicit", "generate"], report_multiple_bugs=False)
settings.load_profile("mutants")
"""


def in_package(path: str) -> Path:
    """Where setup.py puts a file or folder. mutmut needs paths that match the modules' names."""
    return Path("brainswitch", *(part for part in Path(path).parts if part != "app"))


def copy_project(copy: Path, target: dict) -> None:
    """The C extensions come along, as the editable install built them."""
    no_caches = shutil.ignore_patterns("__pycache__")
    for folder in "app", "c_src", "core", "drivers", "firmware_bridge", "hil":
        shutil.copytree(ROOT / folder, copy / in_package(folder), ignore=no_caches)
    shutil.copytree(ROOT / "tests", copy / "tests", ignore=no_caches)
    with (copy / "tests/conftest.py").open("a") as conftest:
        conftest.write(NO_SHRINKING)
    (copy / "pyproject.toml").write_text(
        (HERE / "mutmut.toml").read_text()
        + f'only_mutate = ["{in_package(target["file"])}"]\n'
        + f"pytest_add_cli_args_test_selection = {json.dumps(target['tests'])}\n"
    )


def limit_resources() -> None:
    """A mutant may loop for ever, and must not fill the disk or the memory before it is stopped."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (MAX_FILE_BYTES, MAX_FILE_BYTES))
    resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))


def mutmut(*arguments: str) -> str:
    environment = os.environ | {
        "OPENBLAS_NUM_THREADS": "1",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTEST_DEBUG_TEMPROOT": str(Path.cwd()),  # The tests' files go when the copy does.
    }
    command = [Path(sys.executable).with_name("mutmut"), *arguments]
    done = subprocess.run(command, env=environment, preexec_fn=limit_resources, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}\nmutmut failed. Check that the target's tests pass as they are.")
    return done.stdout


def describe(mutant: str, verdict: str, file: str) -> tuple[int, str]:
    """The mutant's line in the file, and its diff under a heading."""
    function, class_name = orig_function_and_class_names_from_key(mutant)
    node = ast.parse(in_package(file).read_text())
    for name in filter(None, [class_name, function]):
        node = next(child for child in node.body if getattr(child, "name", None) == name)
    _, _, hunk, *lines = get_diff_for_mutant(mutant, path=in_package(file)).splitlines()
    changes = {at: text for at, text in enumerate(lines) if text.startswith(("-", "+"))}
    line = node.lineno + int(re.match(r"@@ -(\d+)", hunk)[1]) - 1 + min(changes)  # The hunk counts from the `def`.
    diff = "".join(f"  {text[0]} {text[1:].strip()}\n" for text in changes.values())
    return line, f"{file}:{line}: {verdict}, in {function}\n{diff}"


def try_mutants(target: dict, jobs: int) -> tuple[Counter, list[str]]:
    """Returns how many mutants got each verdict, and the survivors in the order of their lines."""
    with tempfile.TemporaryDirectory(prefix="brainswitch-mutants-") as copy, chdir(copy):
        copy_project(Path(copy), target)
        mutmut("run", "--max-children", str(jobs))
        verdicts = dict(line.strip().split(": ") for line in mutmut("results", "--all", "true").splitlines())
        survivors = [describe(*each, target["file"]) for each in verdicts.items() if each[1] not in CAUGHT]
    return Counter(verdicts.values()), [text for _, text in sorted(survivors)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    all_survivors = []
    for name in options.only:
        started_s = time.monotonic()
        counts, survivors = try_mutants(TARGETS[name], options.jobs)
        tally = ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))
        print(f"{name}: {counts.total()} mutants in {time.monotonic() - started_s:.0f} s: {tally}", flush=True)
        all_survivors += survivors
    print("", *all_survivors, sep="\n")


if __name__ == "__main__":
    main()
