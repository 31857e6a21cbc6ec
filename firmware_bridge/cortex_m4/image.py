"""Compiles the detector for the Cortex-M4 with zig, once for each version of its source."""

import hashlib
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from brainswitch.core.errors import BrainswitchError, RigError
from brainswitch.core.extras import require
from brainswitch.core.storage import write_file
from brainswitch.firmware_bridge.cortex_m4.sources import C_SRC

PURPOSE = "Running Cortex-M4 code"
BOARD = C_SRC / "firmware/boards/unicorn"
FLAGS = (
    "-target thumb-freestanding-eabi -mcpu=cortex_m4 -std=c99 -ffreestanding -nostdlib "
    "-O2 -g0 -fomit-frame-pointer -ffunction-sections"
)


@cache
def elf() -> bytes:
    """From the user's cache if it is there and whole. Without a usable cache, each process compiles it anew."""
    require("ziglang", "firmware", PURPOSE)
    files = sorted(
        [*(C_SRC / "detector").rglob("*.[ch]"), C_SRC / "host/bs_stream.h", *BOARD.glob("*.c"), BOARD / "link.ld"]
    )
    recipe = b"\0".join([FLAGS.encode(), version("ziglang").encode(), *map(Path.read_bytes, files)])
    cached = _cache_folder() / f"cortex-m4-{_digest(recipe).hex()[:32]}"
    with suppress(OSError):
        kept = cached.read_bytes()
        if _digest(kept[:-32]) == kept[-32:]:
            return kept[:-32]
    image = _compile([file for file in files if file.suffix == ".c"])
    with suppress(BrainswitchError, OSError):
        write_file(cached, image + _digest(image), force=True)
    return image


def _cache_folder() -> Path:
    home_cache = os.path.expanduser("~/.cache")  # noqa: PTH111 (Path.home raises for a user with no home)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or home_cache, "brainswitch")


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _compile(sources: list[Path]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        image = Path(folder, "detector.elf")
        link = ["-Wl,-e,start", "-T", str(BOARD / "link.ld"), "-o", str(image)]
        done = subprocess.run(
            [sys.executable, "-m", "ziglang", "cc", *FLAGS.split(), *link, *map(str, sources)],
            cwd=folder,
            env=os.environ | {"ZIG_GLOBAL_CACHE_DIR": folder, "ZIG_LOCAL_CACHE_DIR": folder},
            capture_output=True,
            errors="replace",
        )
        if done.returncode:
            raise RigError(
                f"zig could not compile the detector for the Cortex-M4:\n{done.stderr.strip()}\n"
                "Check that the temporary folder has room, or run: pip install --upgrade ziglang"
            )
        return image.read_bytes()
