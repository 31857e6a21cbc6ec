"""What the console's own actions do to a session. A handler declines by raising InputError."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from brainswitch.console.actions import Action, Arm, Disarm, Note, Pellet, Resume, Stop, Threshold
from brainswitch.core.errors import InputError

if TYPE_CHECKING:
    from brainswitch.session.runner import Running

Handler = Callable[["Running", Any], None]


def _arm(session: "Running", action: Arm | Disarm) -> None:
    session.rewards.armed = isinstance(action, Arm)


def _give_pellet(session: "Running", action: Pellet) -> None:
    devices = session.devices
    if action.dispenser > devices.board_info.dispensers:
        raise InputError(f"The rig has no dispenser {action.dispenser}.")
    session.rewards.request(action.dispenser - 1, "manual", devices.acquisition.sample_at(devices.clock.now_s()))


def _set_threshold(session: "Running", action: Threshold) -> None:
    if not session.switch:
        raise InputError("This session has no detector.")
    session.switch.set_threshold(action.output, action.value)


def _resume(session: "Running", _: Resume) -> None:
    if not session.loop.board.up:
        raise InputError("The I/O board is away. Resume once it is back.")
    session.loop.board.device.resume()


HANDLERS: dict[type[Action], Handler] = {
    Arm: _arm,
    Disarm: _arm,
    Pellet: _give_pellet,
    Threshold: _set_threshold,
    Resume: _resume,
    Note: lambda *_: None,  # its event is all there is to it
    Stop: lambda session, _: session.devices.stop.request(),
}
