"""A missing toolchain never passes unseen. `apt-get` and `id` are stand-ins."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.toolchains import need

SCRIPT = Path(__file__).parents[2] / ".ci" / "toolchains"


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)], ids=["at a desk", "in CI"])
def test_missing_tool_skips_a_test_except_in_ci(monkeypatch, tmp_path, ci, outcome):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="install gcc-avr") as stopped:
        need("avr-gcc")
    assert stopped.type is outcome.Exception


@pytest.mark.parametrize("ci", ["", "true"])
@pytest.mark.parametrize(("user", "apt_works"), [(0, True), (0, False), (1000, True)])
def test_missing_packages_are_installed_once_or_named(tmp_path, ci, user, apt_works):
    tool, log = tmp_path / "tool", tmp_path / "apt-get.log"
    (tmp_path / "apt-packages").write_text(f"# note\nbash | bash | the shell\n{tool} | one two | the widget\n")
    install = f'[ "$1" = update ] || touch "{tool}"' if apt_works else "exit 100"
    for name, body in {"id": f"echo {user}", "apt-get": f'echo "$@" >>"{log}"; {install}'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)

    script, environment = shutil.copy(SCRIPT, tmp_path), {"PATH": f"{tmp_path}:/usr/bin:/bin", "CI": ci}
    for _ in range(2):
        done = subprocess.run([script], env=environment, capture_output=True, text=True)

    installed = user == 0 and apt_works
    assert (done.returncode == 0) == (installed or not ci)
    assert ("the widget" in done.stderr) != installed
    assert log.exists() == (user == 0)
    if installed:
        assert log.read_text() == "update -qq\ninstall -qq -y --no-install-recommends one two\n"
