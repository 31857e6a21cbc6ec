from tests.c_src.compiler import C_SRC, HERE, SANITIZED, build, run


def test_no_damaged_frame_gives_a_pulse_and_no_frame_trips_a_sanitizer(tmp_path):
    firmware = [*(C_SRC / "firmware/rig").glob("*.c"), C_SRC / "firmware/boards/host/bs_chip.c"]
    fuzz = build(tmp_path / "fuzz", [HERE / "link_fuzz.c", *firmware], SANITIZED)
    assert run(fuzz, 1000) == "100000"
