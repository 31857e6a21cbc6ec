"""Tells cffi how to build the C core. The declarations are read from the headers themselves."""

import re
import sys
from pathlib import Path

from cffi import FFI

ROOT = Path("c_src")  # setuptools wants paths relative to the project
HEADERS = ["detector/bs_model.h", "detector/bs_detector.h", "host/bs_stream.h"]
SOURCES = ["detector", "host"]

# Without trapping math, gcc may vectorise the clipping of floats. No result changes.
GCC_FLAGS = ["-std=c99", "-O3", "-fno-trapping-math"]


def declarations(header: str) -> str:
    """The header without what cffi cannot parse: guards, includes and macros other than numbers."""
    text = (ROOT / header).read_text(encoding="utf-8")
    return re.sub(r"^#(?!define \w+ +-?\d).*$", "", text, flags=re.MULTILINE)


ffi = FFI()
ffi.cdef("".join(map(declarations, HEADERS)))
ffi.set_source(
    "brainswitch.core._native",
    "".join(f'#include "{header}"\n' for header in HEADERS),
    sources=sorted(str(path) for folder in SOURCES for path in (ROOT / folder).rglob("*.c")),
    depends=sorted(map(str, ROOT.rglob("*.h"))),
    include_dirs=[str(ROOT)],
    extra_compile_args=["/O2"] if sys.platform == "win32" else GCC_FLAGS,
)
