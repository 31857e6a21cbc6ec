"""A closed-loop neural controller. docs/api.md describes these names; all else is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from brainswitch.api import record, run
    from brainswitch.core.detector.stream import Detection, Detector
    from brainswitch.core.errors import BrainswitchError, InputError
    from brainswitch.core.learning.calibration import calibrate
    from brainswitch.core.model import Model, load_model
    from brainswitch.core.recording import Event, Recording
    from brainswitch.core.replay import replay
    from brainswitch.drivers.files import read
    from brainswitch.tasking.task import Output, Task, TaskEvent

__version__ = "0.1.0"
__all__ = [
    "BrainswitchError",
    "Detection",
    "Detector",
    "Event",
    "InputError",
    "Model",
    "Output",
    "Recording",
    "Task",
    "TaskEvent",
    "calibrate",
    "load_model",
    "read",
    "record",
    "replay",
    "run",
]

# Imported on first use, so that `brainswitch --help` does not wait for NumPy.
_HOMES = {
    "BrainswitchError": "core.errors",
    "Detection": "core.detector.stream",
    "Detector": "core.detector.stream",
    "Event": "core.recording",
    "InputError": "core.errors",
    "Model": "core.model",
    "Output": "tasking.task",
    "Recording": "core.recording",
    "Task": "tasking.task",
    "TaskEvent": "tasking.task",
    "calibrate": "core.learning.calibration",
    "load_model": "core.model",
    "read": "drivers.files",
    "record": "api",
    "replay": "core.replay",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'brainswitch' has no attribute {name!r}")
    return getattr(import_module(f"brainswitch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
