from dataclasses import replace

import pytest

from brainswitch.core.detector.engine import available_kernels
from tests.c_src.compiler import C_SRC, CC, DETECTOR, HERE, SANITIZED, STRICT, build, run
from tests.models import SMALL, THESIS, brain_like, random_model
from tests.toolchains import need


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("programs")
    coarse_thesis = replace(THESIS, bands_hz=THESIS.bands_hz[::9])
    laplacian = replace(
        SMALL, hold_sd=0.5, reference="laplacian", neighbours=tuple(((n - 1) % 17, (n + 1) % 17) for n in range(17))
    )
    for rate_hz, channels, design in (1000, 14, coarse_thesis), (125, 1, SMALL), (3000, 17, laplacian):
        model = random_model(
            brain_like(6, rate_hz, channels),
            rate_hz,
            design,
            factors=9,
            labels=("a", "b"),
            heads=channels == 1,
            mixtures=3 * (channels == 14),
        )
        model.program().tofile(folder / f"{rate_hz}.program")
    return sorted(folder.iterdir())


def test_no_input_and_no_damaged_program_trips_a_sanitizer(programs, tmp_path):
    test = build(tmp_path / "test", [HERE / "detector_test.c", *DETECTOR], SANITIZED)

    _, accepted, refused, *kernels = run(test, 1000, *programs).split()

    assert min(int(accepted), int(refused)) > 300
    assert kernels == list(available_kernels())


def test_neon_gives_the_scalar_kernels_bits_and_the_hosts(programs, tmp_path):
    need("aarch64-linux-gnu-gcc", "qemu-aarch64")
    sources = [HERE / "detector_test.c", *DETECTOR]
    arm = build(tmp_path / "arm", sources, ["-O3", "-static"], "aarch64-linux-gnu-gcc")
    host = build(tmp_path / "host", sources, ["-O3"])

    digest, _, _, *kernels = run("qemu-aarch64", arm, 30, *programs).split()

    assert kernels == ["neon", "scalar"]
    assert digest == run(host, 30, *programs).split()[0]


def test_the_core_needs_no_library_no_floats_and_no_writable_globals(tmp_path):
    bare = ["-O2", "-ffreestanding", "-fno-pic", "-fno-stack-protector", "-mgeneral-regs-only", "-c"]
    sources = [C_SRC / "detector" / name for name in ("bs_model.c", "bs_detector.c", "bs_scores.c", "kernels/scalar.c")]
    objects = [build(tmp_path / f"{source.stem}.o", [source], bare) for source in sources]

    symbols = [line.split()[-2:] for line in run("nm", "-A", *objects).splitlines()]

    assert not [name for kind, name in symbols if kind in "bBdDC"]
    assert {name for kind, name in symbols if kind == "U" and "bs_" not in name} <= {"memset", "memcpy"}


def test_the_host_glue_is_warning_free():
    assert run(CC, *STRICT, "-fsyntax-only", *(C_SRC / "host").glob("*.c")) == ""
