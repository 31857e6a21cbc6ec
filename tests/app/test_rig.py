from pathlib import Path

import pytest

from brainswitch.core.errors import InputError
from brainswitch.rig import load_rig, parse_rig

RIG = """[amplifier]
driver = "cyton"  # 24 µV
port = "COM3"

[io]
driver = "firmata"
port = "COM4"
pedal_pin = 2

[reward]
pulse_ms = 70
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_rig_file_survives_notepad(tmp_path, encoding):
    (tmp_path / "rig.toml").write_bytes(RIG.replace("\n", "\r\n").encode(encoding))
    assert load_rig(tmp_path / "rig.toml") == parse_rig(RIG)


def test_a_path_is_relative_to_the_rig_file():
    rig = parse_rig('[amplifier]\ndriver = "file"\npath = "a.edf"', Path("lab/rig.toml"))
    assert rig.amplifier_settings.path == Path("lab/a.edf")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pulse_ms", "puls_ms", r'\[reward\]: unknown key "puls_ms". Did you mean "pulse_ms"'),
        ('port = "COM3', 'prot = "COM3', r'^rig.toml \[amplifier\]: unknown key "prot". Did you mean "port"'),
        ("[reward]", "[rewards]", 'Did you mean "reward"'),
        ('driver = "cyton"', 'drver = "cyton"', 'unknown key "drver". Did you mean "driver"'),
        ('driver = "cyton"', "", '"driver" is missing.*cyton'),
        ('"cyton"', '"cython"', 'Did you mean "cyton"'),
        ("= 70", "= 7,5", "not valid TOML.*line 11"),
        ("= 70", "= 1500", "shorter than min_interval_s"),
        ("= 70", "= -1", "pulse_ms = -1"),
        ("= 70", "= nan", "pulse_ms = nan"),
        ("[amplifier]", "version = 2\n[amplifier]", "Upgrade brainswitch"),
        (RIG, "", r"Add an \[amplifier\] table"),
    ],
)
def test_a_mistake_is_named_with_its_cure(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_rig(RIG.replace(old, new))
