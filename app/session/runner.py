"""Sets a session up, runs its loop, and leaves the rig safe however that ends."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from brainswitch import __version__
from brainswitch.core.clock import Clock, SystemClock
from brainswitch.core.errors import BrainswitchError, InputError, RigError
from brainswitch.core.model import Model
from brainswitch.drivers.acquisition import Acquisition
from brainswitch.drivers.amplifiers.base import StreamInfo
from brainswitch.drivers.boards.base import Board, BoardInfo
from brainswitch.drivers.files.session_folder import check_session_target
from brainswitch.drivers.files.session_writer import SessionWriter
from brainswitch.drivers.sync import SyncFit
from brainswitch.rig import Rig
from brainswitch.session.journal import Journal
from brainswitch.session.links import Link
from brainswitch.session.loop import Loop
from brainswitch.session.rewards import RewardPolicy
from brainswitch.session.stopping import DriverClock, Stop, StoppedError, signals_request
from brainswitch.session.summary import Summary, summarise
from brainswitch.session.switch import LiveSwitch

MAX_SECONDS = 31 * 24 * 3600
LOW_DISK_MINUTES = 180


@dataclass(frozen=True)
class Plan:
    rig: Rig
    folder: Path
    model: Model | None = None
    open_loop: bool = False
    seconds: float | None = None
    force: bool = False

    def __post_init__(self) -> None:
        if self.seconds is not None and not 0 < self.seconds <= MAX_SECONDS:
            raise InputError(f"--seconds is {self.seconds:g}. Give a time above 0 and up to {MAX_SECONDS} (31 days).")
        for _, source in self.rig.amplifier_settings:
            if isinstance(source, Path) and source.resolve().is_relative_to(self.folder.resolve()) and self.force:
                raise InputError(f"The rig plays {source}, which this session would replace. Choose another --out.")

    @property
    def stage(self) -> str:
        return "training" if self.model is None else "open loop" if self.open_loop else "closed loop"


def run_session(plan: Plan, clock: Clock | None = None, tell: Callable[[str], None] = lambda _: None) -> Summary:
    """Raises if the session cannot start. A failure after that is the summary's `error`."""
    check_session_target(plan.folder, plan.force)
    clock, stop = clock or SystemClock(), Stop()
    driver_clock = DriverClock(clock, stop)
    acquisition = Acquisition(plan.rig.amplifier(driver_clock), driver_clock)
    board = plan.rig.board(driver_clock)

    def make_safe() -> None:
        driver_clock.stop, driver_clock.idle = None, clock.wait
        try:
            board.close()  # first: it holds the valve
        finally:
            acquisition.close()

    with signals_request(stop), ExitStack() as on_exit:
        on_exit.callback(make_safe)
        try:
            stream = acquisition.open()
            switch = LiveSwitch(plan.model, stream) if plan.model else None
            board_info = board.open()
            sync = _sync_fit(acquisition.amplifier.settings.sync_input, stream, board_info)
        except StoppedError:
            raise RigError("Stopped before the session began. Nothing was recorded.") from None

        journal = Journal(_start_folder(plan, stream, board_info), stream.rate_hz, len(stream.channel_names), tell)
        on_exit.callback(journal.close)
        _announce(plan, stream, board_info, journal)
        amplifier_link = Link("amplifier", acquisition, acquisition.reopen, clock, journal)
        board_link = Link("I/O board", board, lambda: _reopen(board, board_info), clock, journal)
        rewards = RewardPolicy(board_link, board_info.dispensers, acquisition, journal)
        closed = plan.stage == "closed loop"
        loop = Loop(
            clock,
            amplifier_link,
            board_link,
            journal,
            rewards,
            switch,
            sync=sync,
            closed=closed,
            seconds=plan.seconds,
            stop=stop,
        )
        driver_clock.idle = loop.idle

        failure: BrainswitchError | None = None
        try:
            loop.run()
        except BrainswitchError as error:
            failure = error
        finally:
            make_safe()
        summary = summarise(journal, loop.press_samples, switch, acquisition.measured_rate_hz, board_info.sensors)
        fits = {"amplifier": acquisition.clock_fit, "io": board.clock_fit, "sync": sync}
        journal.writer.note("clocks", {name: fit.figures() for name, fit in fits.items() if fit})
        journal.writer.note("summary", asdict(summary))
    return summary.ended_by(failure or journal.writer.error)


def _sync_fit(sync_input: int | None, stream: StreamInfo, board: BoardInfo) -> SyncFit | None:
    if sync_input is None:
        return None
    if sync_input > stream.digital_inputs:
        raise InputError(
            f"sync_input is {sync_input}, but {stream.device} streams {stream.digital_inputs} digital inputs. "
            "Choose one that it has; an Intan streams them with digital_input = true."
        )
    if not board.sync_output:
        raise InputError(
            'sync_input needs a board that sends edges. Under [io], set driver = "brainswitch" and sync_pin.'
        )
    return SyncFit(sync_input - 1, stream.rate_hz)


def _reopen(board: Board[Any], first: BoardInfo) -> None:
    if (found := board.open()) != first:
        raise InputError(
            f"Another board came back: {found.device} {found.identity}, not {first.device} {first.identity}. "
            "Connect the first one again."
        )


def _start_folder(plan: Plan, stream: StreamInfo, board: BoardInfo) -> SessionWriter:
    copies = {"rig.toml": plan.rig.text.encode()}
    if plan.model:
        copies["detector.model"] = plan.model.to_bytes()
    return SessionWriter(
        plan.folder,
        rate_hz=stream.rate_hz,
        channel_names=stream.channel_names,
        uv_per_count=stream.uv_per_count,
        count_range=stream.count_range,
        metadata={
            "software_version": __version__,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "stage": plan.stage,
            "devices": {
                role: {"device": info.device, "identity": info.identity}
                for role, info in (("amplifier", stream), ("io", board))
            },
            "reward": plan.rig.limits.model_dump(),
        },
        copies=copies,
        force=plan.force,
    )


def _announce(plan: Plan, stream: StreamInfo, board: BoardInfo, journal: Journal) -> None:
    journal.tell(
        f"{plan.stage.capitalize()}: {len(stream.channel_names)} channels at {stream.rate_hz:g} Hz "
        f"from {stream.device}, into {plan.folder}. Ctrl-C ends it."
    )
    for caution in board.cautions:
        journal.tell(f"Caution: {caution}")
    minutes_left = journal.writer.minutes_left()
    if minutes_left < LOW_DISK_MINUTES + (plan.seconds or 0) / 60:
        journal.tell(f"Caution: the disk has room for {minutes_left:.0f} minutes.")
