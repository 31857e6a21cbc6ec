"""Sets a session up, runs its loop, and leaves the rig safe however that ends."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import asdict, replace
from datetime import datetime

from brainswitch import __version__
from brainswitch.core.adaptation.changes import STARTING_MODEL
from brainswitch.core.clock import Clock, SystemClock
from brainswitch.core.detector.stream import Detector
from brainswitch.core.errors import BrainswitchError, RigError
from brainswitch.drivers.files.session.folder import check_session_target, store_adapted_model
from brainswitch.drivers.files.session.writer import SessionWriter
from brainswitch.drivers.outputs.publisher import Publisher, open_senders
from brainswitch.rig import Rig
from brainswitch.session.decoders import decoder_for
from brainswitch.session.decoding import columns_for
from brainswitch.session.devices import Devices, open_devices
from brainswitch.session.earning import Earning
from brainswitch.session.housekeeping import Broadcast, Housekeeping
from brainswitch.session.journal import Journal
from brainswitch.session.loop import Loop
from brainswitch.session.observer import Observer
from brainswitch.session.parts import MakeObserver, Session
from brainswitch.session.plan import Plan
from brainswitch.session.realtime import Sweeper, real_time
from brainswitch.session.resume import CarriedOver, carry_over, unfinished_nearby
from brainswitch.session.stopping import DriverClock, StoppedError, ending_on_signals
from brainswitch.session.summary import Summary, summarise
from brainswitch.session.teller import Printer, Tell, Teller
from brainswitch.session.timing import Timings

ROOMY_DISK_MINUTES = 180  # With less room than this to spare, the session starts with a caution.


def run_session(
    plan: Plan, clock: Clock | None = None, tell: Tell = lambda _: None, observers: Sequence[MakeObserver] = ()
) -> Summary:
    """Raises if the session cannot start. A failure after that is the summary's `error`."""
    clock, decoder = clock or SystemClock(), decoder_for(plan.model) if plan.model else None
    check_session_target(plan.folder, plan.force)
    carried = carry_over(plan)
    warnings = [*_model_warnings(plan), *unfinished_nearby(plan)]
    with ExitStack() as on_exit:
        ending = on_exit.enter_context(ending_on_signals())
        printer = on_exit.enter_context(closing(Printer(tell)))
        for message in (*(f"Warning: {warning}" for warning in warnings), *carried.notices):
            printer.print(message)
        senders = on_exit.enter_context(open_senders(plan.rig.outputs))
        opening = open_devices(
            _with_what_is_left(plan.rig, carried),
            DriverClock(clock, ending),
            check_stream=lambda stream: decoder and columns_for(decoder, stream),
        )
        try:
            devices = on_exit.enter_context(opening)
        except StoppedError:
            raise RigError("Stopped before the session began. Nothing was recorded.") from None
        plan.check_dispensers(devices.board_info)

        rate_hz = devices.stream.rate_hz
        writer = on_exit.enter_context(_start_folder(plan, devices, carried))
        end_sample = sys.maxsize if plan.seconds is None else max(round(plan.seconds * rate_hz), 1)
        timings = Timings(decoder.hop_samples / rate_hz if decoder else math.inf)
        # A loop that never sleeps, on a simulated clock or a fast playback, must not outrank the rest of the computer.
        paced = isinstance(clock, SystemClock) and getattr(plan.rig.amplifier_settings, "speed", 1) <= 1
        journal = Journal(devices.stream, writer, end_sample, timings)
        session = Session(plan, devices, journal, decoder, carried, ending, paced)
        for message in _announcements(session):
            printer.print(message)
        adapted_file = _restore_detector(session, carried)

        own: list[MakeObserver] = [
            lambda session: Broadcast(session, Publisher(senders, rate_hz, devices.acquisition.age_s)),
            lambda session: Teller(printer, session.now_s, lambda: session.signal_s),
            Housekeeping,
            lambda _: Sweeper(),
        ]
        if plan.readjust_s or plan.forgetting:
            from brainswitch.session.adaptation import Adaptation  # The learners are slow to import.

            lock_step = not isinstance(clock, SystemClock)
            own.append(lambda session: Adaptation(session, adapted_file or STARTING_MODEL, lock_step))
        made = [on_exit.enter_context(closing(make(session))) for make in (*own, *observers)]
        return _run(session, clock, made, warnings)


def _run(session: Session, clock: Clock, observers: list[Observer], warnings: list[str]) -> Summary:
    earning, writer = Earning(session), session.journal.writer
    loop = Loop(session, clock, [*observers, earning])

    def conclude(failure: BrainswitchError | None) -> Summary:
        earning.close()
        writer.note("clocks", session.devices.clock_figures())
        writer.close()  # Its last write can still fail, which the summary must tell.
        summary = summarise(session, earning.fraction, warnings).ended_by(failure or writer.error)
        writer.note("summary", asdict(summary))
        return summary.ended_by(failure or writer.error)

    failure = None
    try:
        try:
            with real_time(session.plan.rig.realtime, session.journal.tell) if session.paced else nullcontext():
                loop.run()
        except BrainswitchError as error:
            failure = error
        finally:
            session.devices.make_safe()
        loop.finish()
    except BaseException as bug:
        with suppress(Exception):
            loop.finish()
        conclude(RigError(f"The session stopped on an unexpected {bug!r}. What was recorded can be read."))
        raise
    return conclude(failure)


def _model_warnings(plan: Plan) -> list[str]:
    return [f"At calibration: {warning}" for warning in (plan.model.notes.get("warnings", []) if plan.model else [])]


def _with_what_is_left(rig: Rig, carried: CarriedOver) -> Rig:
    """The board's own limit, which backs up the gate's, must also leave out the rewards that are already spent."""
    left = max(rig.limits.max_count - carried.rewards, 0)
    return replace(rig, limits=rig.limits.model_copy(update={"max_count": left}))


def _restore_detector(session: Session, carried: CarriedOver) -> str | None:
    """These are stored as changes on sample 0, so the session replays with the model that the user named."""
    file = None
    if carried.adapted:
        file = store_adapted_model(session.journal.writer.folder, carried.adapted.to_bytes())
        session.swap_to(Detector(carried.adapted), file)
    for output, threshold in carried.thresholds.items():
        session.set_threshold(output, threshold)
    return file


def _start_folder(plan: Plan, devices: Devices, carried: CarriedOver) -> SessionWriter:
    stream, copies = devices.stream, {"rig.toml": plan.rig.text.encode()}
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
                for role, info in (("amplifier", stream), ("io", devices.board_info))
            },
            "reward": plan.rig.limits.model_dump(),
            **carried.metadata(),
        },
        copies=copies,
        force=plan.force,
    )


def _announcements(session: Session) -> Iterator[str]:
    plan, stream = session.plan, session.devices.stream
    yield (
        f"{plan.stage.capitalize()}: {len(stream.channel_names)} channels at {stream.rate_hz:g} Hz "
        f"from {stream.device}, into {plan.folder}. Ctrl-C ends it."
    )
    yield from session.devices.notices()
    minutes_left = session.journal.writer.minutes_left()
    if minutes_left < ROOMY_DISK_MINUTES + (plan.seconds or 0) / 60:
        yield f"Caution: the disk has room for {minutes_left:.0f} minutes."
