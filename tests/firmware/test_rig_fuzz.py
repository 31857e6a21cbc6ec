from pathlib import Path

from tests.c_src.compiler import C_SRC, SANITIZED, build, run


def test_no_command_trips_a_sanitizer_or_keeps_an_output_on_too_long(tmp_path):
    firmware = [*C_SRC.glob("firmware/rig/*.c"), *C_SRC.glob("firmware/boards/host/*.c")]
    fuzz = build(tmp_path / "fuzz", [Path(__file__).with_name("rig_fuzz.c"), *firmware], [*SANITIZED, "-O0"])
    assert min(map(int, run(fuzz, 20_000).split())) > 50  # Each outcome was reached.
