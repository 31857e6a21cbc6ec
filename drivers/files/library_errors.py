"""Other people's parsers meet a damaged file with any exception at all."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from brainswitch.core.errors import InputError
from brainswitch.drivers.files.errors import damaged, reading


@contextmanager
def library_reading(path: Path) -> Iterator[None]:
    """Silence a library's warnings, and put whatever it raises down to the file."""
    with reading(path), warnings.catch_warnings(action="ignore"):
        try:
            yield
        except (InputError, FileNotFoundError, PermissionError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise damaged(path, f'reading it stopped at "{cause}"') from error
