import tomllib

import pytest

from brainswitch.core.errors import InputError
from brainswitch.rig import parse_rig
from brainswitch.rig_template import RigTemplate
from brainswitch.settings_file import PLACEHOLDER, format_toml

NINE = "".join(f"line{pin} = {pin}\n" for pin in range(20, 29))


def settings(driver, lines):
    port = "" if driver == "none" else 'port = "b"'
    return parse_rig(
        f'[amplifier]\ndriver = "cyton"\nport = "a"\n[io]\ndriver = "{driver}"\n{port}\n{lines}'
    ).board_settings


def test_a_line_is_a_pin_or_a_table():
    read = settings(
        "brainswitch", '[io.outputs]\nlight = 69\nlaser = { pin = "PB5", max_on_ms = 20 }\n[io.inputs]\npoke = 3'
    )
    assert [tuple(line.model_dump().values()) for line in read.outputs.values()] == [
        (69, None, True),
        ("PB5", 20, True),
    ]
    assert read.inputs["poke"].model_dump() == {"pin": 3, "active_high": False, "debounce_ms": 0.5}


@pytest.mark.parametrize(
    ("driver", "lines", "told"),
    [
        ("brainswitch", "[io.outputs]\nlight = 8", "pin 8 is used twice; give each line its own"),
        ("brainswitch", '[io.outputs]\nlight = 3\n[io.inputs]\npoke = "PA3"', "pin 3 is used twice"),
        ("brainswitch", "[io.outputs]\nx = 3\n[io.inputs]\nx = 4", '"x" names both an output and an input'),
        ("brainswitch", "[io.outputs]\nlight = 72", r"outputs.light = 72: a pin is a number from 0 to 71"),
        ("brainswitch", "[io.outputs]\nlight = { max_on_ms = 5 }", '"outputs.light.pin" is missing'),
        ("brainswitch", "[io.outputs]\nlaser = { pin = 9, max_on = 5 }", '"max_on" in "outputs.laser".* max_on_ms'),
        ("brainswitch", "[io.outputs]\nlaser = { pin = 9, max_on_ms = 0 }", "outputs.laser.max_on_ms = 0: .* 1"),
        ("brainswitch", "[io.inputs]\npoke = { pin = 9, max_on_ms = 5 }", '"max_on_ms" in "inputs.poke"'),
        ("brainswitch", '[io.inputs]\n"nose poke" = 3', '"nose poke" cannot name a line; start with'),
        ("brainswitch", "[io.inputs]\n" + NINE, "there are 9 of them, and a board takes 8"),
        ("brainswitch", "outputs = [9]", "give each line a name"),
        ("firmata", "[io.outputs]\nlaser = 13", "blinks at every reset"),
        ("firmata", "[io.inputs]\npoke = 1", "serial link"),
        ("firmata", "[io.inputs]\npoke = 2", "pin 2 is used twice"),
        ("harp", '[io.outputs]\nlight = "do1"', 'no output "do1". Did you mean "DO1"'),
        ("harp", '[io.outputs]\nlight = "DO0"', "output DO0 is used twice"),
        ("harp", "[io.inputs]\npoke = 0", "input 0 is used twice"),
        ("harp", '[io.outputs]\nx = { pin = "DO1", max_on_ms = 5, active_high = false }', 'cannot limit "x"'),
        ("modem-lines", "[io.outputs]\nlight = 9", r"no named lines. Remove \[io.outputs\], or use"),
        ("none", "[io.inputs]\npoke = 3", r"no named lines. Remove \[io.inputs\]"),
    ],
)
def test_a_bad_line_is_refused_with_its_cause(driver, lines, told):
    with pytest.raises(InputError, match=told):
        settings(driver, lines)


def test_tables_of_lines_are_written_as_toml():
    tables = {"io": {"outputs": {"cue-light": 9, "laser": {"pin": "DO1", "max_on_ms": 2.5, "active_high": False}}}}
    assert tomllib.loads(format_toml(tables)) == tables


@pytest.mark.parametrize("driver", ["brainswitch", "firmata", "harp"])
def test_the_templates_example_works(driver):
    text = RigTemplate("cyton", driver, []).text.replace(PLACEHOLDER, "port")
    example = text.replace("\n# ", " ").split("named outputs, as in ")[1].split(". A table")[0]
    rig = parse_rig(text.replace("# outputs = {}", f"outputs = {example}"))
    assert rig.board_settings.outputs["laser"].max_on_ms == 20
