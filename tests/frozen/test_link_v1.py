"""tests/firmware/test_uno_emulator.py drives the image in the same folder."""

from pathlib import Path

from tests.app.rigs import cli


def test_a_scenario_with_the_first_releases_wrong_firmware_still_passes():
    assert cli("bench", Path(__file__).with_name("link-v1") / "wrong-firmware.toml").status == 0
