from pathlib import Path

from tests.c_src.compiler import C_SRC, DETECTOR, SANITIZED, build, run
from tests.models import brain_like, random_model


def test_no_upload_or_sample_command_trips_a_sanitizer_or_runs_a_damaged_program(tmp_path):
    firmware = [*C_SRC.glob("firmware/rig/*.c"), *C_SRC.glob("firmware/standalone/*.c")]
    sources = [Path(__file__).with_name("standalone_fuzz.c"), *firmware, *DETECTOR]
    fuzz = build(tmp_path / "fuzz", sources, [*SANITIZED, "-O0"])
    random_model(brain_like(4, 250, 3), 250, labels="abcde", threshold=0).program().tofile(tmp_path / "program")

    hops, *refusals = map(int, run(fuzz, tmp_path / "program", 600).split())
    assert hops > 500
    assert min(refusals) > 10
