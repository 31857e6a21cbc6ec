"""Writing a user's file whole or not at all, and never over another unasked."""

import os
import secrets
from os import PathLike
from pathlib import Path

from brainswitch.core.errors import InputError, RigError


def check_target(path: str | PathLike[str], *, force: bool) -> None:
    """Refuse now what `write_file` would refuse after the work is done."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give a file name.")
    if target.exists() and not force:
        raise InputError(f"{target} already exists. Choose another name, or add --force (force=True) to replace it.")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {target}: {folder} is not a folder that you may write to. Choose another.")


def write_file(path: str | PathLike[str], data: bytes, *, force: bool) -> None:
    check_target(path, force=force)
    target = Path(path)
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise RigError(f"Cannot write {target}: {error.strerror}. Free some space, or choose another place.") from None
    finally:
        draft.unlink(missing_ok=True)
