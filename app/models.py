"""The kinds of model that a session can run."""

from collections.abc import Callable
from os import PathLike
from typing import Any

from brainswitch.core import model as switch
from brainswitch.core import model_file
from brainswitch.core.imagery import model as imagery
from brainswitch.core.trajectory import model as trajectory

AnyModel = switch.Model | trajectory.TrajectoryModel | imagery.ImageryModel

_BUILDERS: dict[str, Callable[[dict[str, Any]], AnyModel]] = {
    switch.Model.KIND: switch.rebuild_model,
    trajectory.TrajectoryModel.KIND: trajectory.rebuild_trajectory_model,
    imagery.ImageryModel.KIND: imagery.rebuild_imagery_model,
}


def load_any_model(path: str | PathLike[str]) -> AnyModel:
    return model_file.load(path, _BUILDERS)
