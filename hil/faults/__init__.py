"""Faults that a scenario can inject, by id."""

import importlib
import pkgutil
from functools import cache

from brainswitch.hil.faults.base import Injection


@cache
def catalogue() -> dict[str, type[Injection]]:
    modules = [importlib.import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]
    kinds = [kind for module in modules for kind in vars(module).values() if isinstance(kind, type)]
    return dict(sorted({k.id: k for k in kinds if issubclass(k, Injection) and hasattr(k, "id")}.items()))
