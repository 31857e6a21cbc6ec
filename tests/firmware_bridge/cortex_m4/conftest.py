import pytest

from brainswitch.firmware_bridge.cortex_m4 import engine, image
from tests.c_src.compiler import DETECTOR, build
from tests.toolchains import need

GCC = "arm-none-eabi-gcc"
GCC_RUNTIME = """
typedef __SIZE_TYPE__ size_t;
void *memcpy(void *to, const void *from, size_t n) { while (n--) ((char *)to)[n] = ((char *)from)[n]; return to; }
void *memset(void *to, int value, size_t n) { while (n--) ((char *)to)[n] = (char)value; return to; }
"""


@pytest.fixture(scope="session")
def gcc_elf(tmp_path_factory):
    need(GCC)
    folder = tmp_path_factory.mktemp("gcc")
    (folder / "runtime.c").write_text(GCC_RUNTIME)
    flags = ["-mcpu=cortex-m4", "-mthumb", "-O2", "-ffreestanding", "-nostdlib", "-T", image.BOARD / "link.ld"]
    return build(folder / "elf", [*DETECTOR, image.BOARD / "entry.c", folder / "runtime.c"], flags, GCC).read_bytes()


@pytest.fixture(params=["zig", "gcc"])
def either_compiler(request, monkeypatch):
    if request.param == "gcc":
        built = request.getfixturevalue("gcc_elf")
        monkeypatch.setattr(engine, "elf", lambda: built)
