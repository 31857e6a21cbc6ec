"""Heavy dependencies are extras, imported when first used."""

from importlib import import_module
from types import ModuleType

from brainswitch.core.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {error.name or module}, which is not installed. "
            f'In the brainswitch source folder, run: pip install ".[{extra}]"'
        ) from None
