"""Sets a session up, runs its loop, and leaves the rig safe however that ends."""

from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import asdict, dataclass
from datetime import datetime

from brainswitch import __version__
from brainswitch.core.adaptation.changes import STARTING_MODEL
from brainswitch.core.clock import Clock, SystemClock
from brainswitch.core.errors import BrainswitchError, RigError
from brainswitch.core.imagery.model import ImageryModel
from brainswitch.core.model import Model
from brainswitch.drivers.amplifiers.base import StreamInfo
from brainswitch.drivers.boards.base import BoardInfo
from brainswitch.drivers.files.session.folder import check_session_target
from brainswitch.drivers.files.session.writer import SessionWriter
from brainswitch.drivers.outputs.publisher import Publisher, open_senders
from brainswitch.session.decoder import LiveDecoder
from brainswitch.session.devices import Devices
from brainswitch.session.imagery import LiveImagery
from brainswitch.session.journal import Journal
from brainswitch.session.loop import Loop
from brainswitch.session.pedals import Pedals
from brainswitch.session.plan import Plan
from brainswitch.session.realtime import real_time
from brainswitch.session.rewards import RewardPolicy
from brainswitch.session.stopping import StoppedError, signals_request
from brainswitch.session.summary import Summary, summarise
from brainswitch.session.switch import LiveSwitch
from brainswitch.session.trajectory import LiveTrajectory

LOW_DISK_MINUTES = 180


@dataclass(frozen=True)
class Running:
    """A session's parts, for use on the loop's thread only."""

    plan: Plan
    devices: Devices
    journal: Journal
    loop: Loop
    decoder: LiveDecoder | None
    rewards: RewardPolicy

    @property
    def switch(self) -> LiveSwitch | None:
        return self.decoder if isinstance(self.decoder, LiveSwitch) else None


Attach = Callable[[Running], None]


def run_session(
    plan: Plan,
    clock: Clock | None = None,
    tell: Callable[[str], None] = lambda _: None,
    watch: Callable[[Journal], None] = lambda _: None,
    attach: Attach | None = None,
) -> Summary:
    """Raises if the session cannot start. A failure after that is the summary's `error`.

    `watch` is handed the journal before the loop starts. Other threads may read its counts, faults and timings.
    `attach` is handed all the parts, and may add to `loop.between_turns`.
    """
    check_session_target(plan.folder, plan.force)
    devices = Devices(plan.rig, clock or SystemClock())
    with signals_request(devices.stop), open_senders(plan.rig.outputs) as senders, ExitStack() as on_exit:
        on_exit.callback(devices.make_safe)
        try:
            stream = devices.open_amplifier()
            decoder = _live_decoder(plan, stream)
            devices.open_board()  # last, since that alone can dispense
        except StoppedError:
            raise RigError("Stopped before the session began. Nothing was recorded.") from None
        plan.check_dispensers(devices.board_info)

        publisher = Publisher(senders, stream.rate_hz, devices.acquisition.age_s)
        journal = Journal(stream, _start_folder(plan, stream, devices.board_info), publisher, tell)
        on_exit.callback(journal.close)
        _announce(plan, devices, journal)
        watch(journal)
        summary, failure = _run(plan, devices, journal, decoder, on_exit, attach)
        journal.writer.note("clocks", devices.clock_figures())
        journal.writer.note("summary", asdict(summary))
    return summary.ended_by(failure or journal.writer.error)


def _live_decoder(plan: Plan, stream: StreamInfo) -> LiveDecoder | None:
    if isinstance(plan.model, Model):
        return LiveSwitch(plan.model, stream, plan.rig.limits.dispenser_for)
    if isinstance(plan.model, ImageryModel):
        return LiveImagery(plan.model, stream)
    return LiveTrajectory(plan.model, stream) if plan.model else None


def _run(
    plan: Plan,
    devices: Devices,
    journal: Journal,
    decoder: LiveDecoder | None,
    on_exit: ExitStack,
    attach: Attach | None,
) -> tuple[Summary, BrainswitchError | None]:
    pedals = Pedals(devices, journal)
    loop = Loop(devices, journal, pedals, decoder, plan.seconds)
    switch = decoder if isinstance(decoder, LiveSwitch) else None
    feeder = switch if switch and not plan.open_loop else pedals
    feeder.rewards = RewardPolicy(loop.board, devices.board_info.dispensers, devices.acquisition, journal)
    if switch and (plan.readjust_s or plan.forgetting):
        from brainswitch.session.adaptation import Adaptation  # the learners are slow to import

        lock_step = not isinstance(devices.clock, SystemClock)
        adaptation = Adaptation(journal, switch, plan.readjust_s, plan.forgetting, lock_step)
        on_exit.callback(adaptation.close)
        loop.between_turns.append(adaptation.step)
    if attach:
        attach(Running(plan, devices, journal, loop, decoder, feeder.rewards))
    failure = None
    # A loop that never sleeps must not outrank the rest of the computer.
    paced = isinstance(devices.clock, SystemClock) and getattr(plan.rig.amplifier_settings, "speed", 1) <= 1
    feeder.rewards.gives_way = paced and plan.rig.realtime.priority > 0
    try:
        with real_time(plan.rig.realtime, journal.tell) if paced else nullcontext():
            loop.run(warm_up=paced and plan.rig.realtime.warm_up)
    except BrainswitchError as error:
        failure = error
    finally:
        devices.make_safe()
    rate_hz, sensors = devices.acquisition.measured_rate_hz, devices.board_info.sensors
    return summarise(journal, pedals.press_samples, decoder, rate_hz, sensors), failure


def _start_folder(plan: Plan, stream: StreamInfo, board: BoardInfo) -> SessionWriter:
    copies = {"rig.toml": plan.rig.text.encode()}
    if plan.model:
        copies[STARTING_MODEL] = plan.model.to_bytes()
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


def _announce(plan: Plan, devices: Devices, journal: Journal) -> None:
    stream = devices.acquisition.info
    journal.tell(
        f"{plan.stage.capitalize()}: {len(stream.channel_names)} channels at {stream.rate_hz:g} Hz "
        f"from {stream.device}, into {plan.folder}. Ctrl-C ends it."
    )
    for notice in devices.notices():
        journal.tell(notice)
    minutes_left = journal.writer.minutes_left()
    if minutes_left < LOW_DISK_MINUTES + (plan.seconds or 0) / 60:
        journal.tell(f"Caution: the disk has room for {minutes_left:.0f} minutes.")
