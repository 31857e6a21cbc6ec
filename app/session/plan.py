"""What a session is to be, checked before any device is opened."""

from dataclasses import dataclass
from pathlib import Path

from brainswitch.core.errors import InputError, suggest
from brainswitch.core.model import Model
from brainswitch.drivers.boards.base import BoardInfo
from brainswitch.models import AnyModel
from brainswitch.rig import Rig

MAX_SECONDS = 31 * 24 * 3600


@dataclass(frozen=True)
class Plan:
    rig: Rig
    folder: Path
    model: AnyModel | None = None
    open_loop: bool = False
    seconds: float | None = None
    force: bool = False
    readjust_s: float | None = None  # re-tune the thresholds after this long
    forgetting: float | None = None  # if set, the weights adapt

    def __post_init__(self) -> None:
        if self.seconds is not None and not 0 < self.seconds <= MAX_SECONDS:
            raise InputError(f"--seconds is {self.seconds:g}. Give a time above 0 and up to {MAX_SECONDS} (31 days).")
        if self.readjust_s is not None and not 0 < self.readjust_s < (self.seconds or MAX_SECONDS):
            raise InputError(f"--readjust is {self.readjust_s:g}. Give a time above 0 and before the session's end.")
        if not isinstance(self.model, Model) and (self.readjust_s or self.forgetting is not None):
            raise InputError("--readjust and --adapt learn from presses, so they need a model made by calibrate.")
        if self.forgetting is not None:
            from brainswitch.core.adaptation.learner import check_forgetting

            check_forgetting(self.forgetting)
        for label in self.rig.limits.dispenser_for or ():
            if isinstance(self.model, Model) and label not in self.model.labels:
                remedy = suggest(label, self.model.labels)
                raise InputError(f'[reward] dispenser_for names "{label}", which the model does not detect. {remedy}')
        for _, source in self.rig.amplifier_settings:
            if isinstance(source, Path) and source.resolve().is_relative_to(self.folder.resolve()) and self.force:
                raise InputError(f"The rig plays {source}, which this session would replace. Choose another --out.")

    @property
    def stage(self) -> str:
        if isinstance(self.model, Model):
            return "open loop" if self.open_loop else "closed loop"
        return "decoding" if self.model else "training"

    def check_dispensers(self, board: BoardInfo) -> None:
        for label, number in (self.rig.limits.dispenser_for or {}).items():
            if number > board.dispensers > 0:
                raise InputError(
                    f'[reward] dispenser_for sends "{label}" to dispenser {number}, '
                    f"and the board has {board.dispensers}. Correct it, or add the dispenser under [io]."
                )
