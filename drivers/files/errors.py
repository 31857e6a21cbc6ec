"""What every reader says about a file that it cannot use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from brainswitch.core.errors import InputError


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Copy or export it again from where it was recorded.")


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's refusal to read `path` into an InputError."""
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"{error.filename or path} does not exist. Check the name and folder.") from error
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or path}: {error.strerror}. Check the path and its permissions."
        ) from error
