"""Chooses channels from a source that describes its own."""

from collections.abc import Sequence
from typing import NamedTuple

from brainswitch.core.errors import InputError, suggest
from brainswitch.drivers.files.channels import unique_names


class Selection(NamedTuple):
    columns: tuple[int, ...]
    names: tuple[str, ...]
    uv_per_count: tuple[float, ...]


def choose_voltages(
    source: str, labels: Sequence[str], uv_per_count: Sequence[float | None], wanted: Sequence[str] | None
) -> Selection:
    """The channels in `wanted`, or else all that are voltages. A scale of None marks one that is not."""
    names = unique_names(labels, warnings=[])
    voltages = {name: scale for name, scale in zip(names, uv_per_count, strict=True) if scale}
    if not voltages:
        raise InputError(f"{source} sends no channel that is a voltage. Add one there.")
    wanted = wanted or list(voltages)
    for name in wanted:
        if name not in voltages:
            raise InputError(f'{source} has no voltage channel "{name}". {suggest(name, voltages)}')
        if wanted.count(name) > 1:
            raise InputError(f'"{name}" is in `channels` twice. List each only once.')
    return Selection(tuple(map(names.index, wanted)), tuple(wanted), tuple(voltages[name] for name in wanted))
