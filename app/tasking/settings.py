"""A task's settings are the annotated attributes of its class, less those that start with an underscore."""

import copy
import inspect
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar, NamedTuple, get_origin

from pydantic import ConfigDict, TypeAdapter, ValidationError

from brainswitch.core.errors import InputError, suggest

# What a task uses to act. A setting of the same name would hide it.
TAKEN = {"after", "log", "prepare", "pulse_train", "random", "reward", "set_output", "stop", "time_s"}


class Setting(NamedTuple):
    name: str
    default: object  # None if it has none
    required: bool
    help: str


def annotations_of(task_class: type) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for each in reversed(task_class.__mro__):
        public = [name for name in inspect.get_annotations(each) if not name.startswith("_")]
        if public and "_running" not in vars(each):  # Task's own annotations are no settings.
            found |= {name: inspect.get_annotations(each, eval_str=True)[name] for name in public}
    for name in TAKEN & set(found):
        raise InputError(f'{task_class.__name__} has a setting "{name}", which hides Task.{name}. Rename it.')
    return {name: kind for name, kind in found.items() if ClassVar not in (kind, get_origin(kind))}


def apply_settings(task: object, given: Mapping[str, object]) -> None:
    """Checks each value, given or not, and sets it on the instance. Text, as from --set, is converted."""
    kinds, task_name = annotations_of(type(task)), type(task).__name__
    for name in given.keys() - kinds.keys():
        raise InputError(f'The task {task_name} has no setting "{name}". {suggest(name, kinds)}')
    for name, kind in kinds.items():
        if name in given:
            setattr(task, name, _checked(kind, given[name], f"The setting {name} of {task_name}"))
        elif name not in vars(task) and hasattr(task, name):
            setattr(task, name, copy.deepcopy(getattr(task, name)))  # Two runs must not share one list.


def settings_of(task: object) -> dict[str, Any]:
    """As JSON can hold them. Raises InputError if one has no value."""
    values = {}
    for name in annotations_of(type(task)):
        if not hasattr(task, name):
            raise InputError(f"The task {type(task).__name__} needs the setting {name}. Add --set {name}=VALUE.")
        values[name] = json.loads(json.dumps(getattr(task, name), default=str), parse_constant=str)
    return values


def describe_settings(task_class: type) -> list[Setting]:
    """A setting's help is the comment at the end of its line."""
    comments = dict(re.findall(r"(?m)^    (\w+):[^#\n]*# (.*)$", inspect.getsource(task_class)))
    return [
        Setting(name, getattr(task_class, name, None), not hasattr(task_class, name), comments.get(name, ""))
        for name in annotations_of(task_class)
    ]


def parse_assignments(assignments: list[str]) -> dict[str, str]:
    settings = {}
    for assignment in assignments:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not (name and equals) or name in settings:
            problem = "sets it a second time" if name in settings else "is not KEY=VALUE"
            raise InputError(f"--set {assignment} {problem}. Give each setting once, as in --set ratio=5.")
        settings[name] = value
    return settings


def _checked(kind: Any, value: object, what: str) -> object:
    adapter = TypeAdapter(tuple[kind], config=ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True))
    try:
        return adapter.validate_python((value,))[0]
    except ValidationError as error:
        if isinstance(value, str):  # A list, or null, is written as in JSON. A list may leave its brackets out.
            for read in json.loads, lambda text: [part.strip() for part in text.split(",")]:
                with suppress(ValueError):
                    return adapter.validate_python((read(value),))[0]
        raise InputError(f"{what} cannot be {value!r}: {error.errors()[0]['msg']}.") from None
