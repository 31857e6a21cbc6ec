"""Pinnacle 8206-HR and 8401-HR, over their USB serial port. The device says which of the two it is."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from pydantic import Field

from brainswitch.core.clock import Clock
from brainswitch.core.errors import InputError
from brainswitch.drivers.amplifiers import pinnacle_protocol as pod
from brainswitch.drivers.amplifiers.base import Amplifier, AmplifierSettings, Frames, StreamInfo
from brainswitch.drivers.amplifiers.pinnacle_protocol import Command
from brainswitch.drivers.device import LinkLostError
from brainswitch.drivers.transports.serial_link import SerialLink

REPLY_TIMEOUT_S = 1.0
GREETINGS = 3
STREAM_ON, STREAM_OFF = pod.encode(Command.STREAM, b"\x01"), pod.encode(Command.STREAM, b"\x00")
ALL_CHANNELS, ALL_TTL_PINS, SECOND_STAGE_X1 = 0x0F, 0xCF, 0x02  # masks of the 8401-HR


class PinnacleSettings(AmplifierSettings):
    port: str = Field(min_length=1, description="The serial port, such as /dev/ttyUSB0 or COM3.")
    preamp_gain: Literal[10, 100] = Field(description="That of the preamplifier in use; the device cannot tell.")
    rate_hz: int = Field(1000, ge=100, le=10_000, description="Up to 2000 on an 8206-HR, 10000 on an 8401-HR.")
    baud: int = Field(9600, gt=0, le=12_000_000, description="The vendor's library uses 9600, at any rate_hz.")


class Pinnacle(Amplifier[PinnacleSettings]):
    settings_type = PinnacleSettings
    _model: pod.PodModel  # once open

    def __init__(self, settings: PinnacleSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._link = SerialLink(settings.port, settings.baud, clock)
        self._framer = pod.framer()

    def open(self) -> StreamInfo:
        with self.closed_on_error():
            self._link.open()
            self._model = model = self._identify()
            self._set_rate()
            stage_gains = self._set_up_8401() if model is pod.POD_8401 else self._set_up_8206()
        return StreamInfo(
            device=f"Pinnacle {model.name}",
            rate_hz=float(self.settings.rate_hz),
            channel_names=model.channel_names,
            uv_per_count=tuple(model.uv_per_count(self.settings.preamp_gain * gain) for gain in stage_gains),
            count_range=(-model.zero_count, model.top_count - model.zero_count),
            counter_modulus=256,
            digital_inputs=model.digital_inputs,
        )

    def _identify(self) -> pod.PodModel:
        """The device may have been left streaming, or be deaf while it boots."""
        for _ in range(GREETINGS):
            self._link.write(STREAM_OFF)
            if not self._link.drain(quiet_s=0.1, timeout_s=1.0):
                continue
            reply = self._exchange(Command.TYPE)
            if not reply or pod.command_of(reply) == Command.NACK:
                continue
            if model := pod.MODELS.get(pod.value_of(reply)):
                return model
            raise InputError(
                f"The Pinnacle device on {self._link.name} is of type {pod.value_of(reply)}. "
                "Connect an 8206-HR (type 48) or an 8401-HR (type 49)."
            )
        raise InputError(
            f"No Pinnacle amplifier answers on {self._link.name}. "
            "Check its cable, and `port` and `baud` in the rig file."
        )

    def _set_rate(self) -> None:
        model, rate_hz = self._model, self.settings.rate_hz
        if rate_hz > model.highest_rate_hz:
            raise InputError(f"rate_hz is {rate_hz}, but an {model.name} goes up to {model.highest_rate_hz}. Lower it.")
        self._ask(Command.SET_SAMPLE_RATE, *rate_hz.to_bytes(2), remedy="Choose another `rate_hz`.")
        if (true_hz := self._ask(Command.GET_SAMPLE_RATE)) != rate_hz:
            raise InputError(f"Asked for {rate_hz} Hz, the {model.name} chose {true_hz} Hz. Choose another `rate_hz`.")

    def _set_up_8206(self) -> list[int]:
        for pin in range(4):
            self._ask(Command.GET_TTL_IN_8206, pin)  # makes it an input, which releases an output left high
        return [1, 1, 1]

    def _set_up_8401(self) -> list[int]:
        """Returns the gain of each second stage."""
        self._ask(Command.SET_UP_TTL_8401, 0, ALL_TTL_PINS)
        self._ask(Command.SET_INPUT_GROUNDING_8401, ALL_CHANNELS)
        for channel in range(4):
            self._ask(Command.SET_DC_MODE_8401, channel, 1)  # EEG or EMG
        return [1 if self._ask(Command.GET_SECOND_STAGE_8401, channel) & SECOND_STAGE_X1 else 5 for channel in range(4)]

    def _exchange(self, command: Command, *payload: int) -> bytes:
        self._link.write(pod.encode(command, bytes(payload)))
        answers = command, Command.NACK
        return pod.framer().await_reply(self._link, lambda reply: pod.command_of(reply) in answers, REPLY_TIMEOUT_S)

    def _ask(self, command: Command, *payload: int, remedy: str = "Replug it, then try again.") -> int:
        reply = self._exchange(command, *payload)
        if not reply or pod.command_of(reply) == Command.NACK:
            outcome = "refused" if reply else "did not answer"
            raise InputError(f"The {self._model.name} on {self._link.name} {outcome} {command.name}. {remedy}")
        return pod.value_of(reply)

    def start(self) -> None:
        self._framer = pod.framer(self._model)
        self.skipped_bytes = 0
        self._link.write(STREAM_ON)

    def read(self) -> Frames | None:
        packets, replies = self._framer.feed(self._link.read())
        self.skipped_bytes = self._framer.skipped_bytes
        if any(pod.command_of(reply) == Command.RESET for reply in replies):
            raise LinkLostError(f"The {self._model.name} on {self._link.name} restarted. Check its USB power.")
        return self._model.decode(packets) if packets else None

    def filenos(self) -> Sequence[int]:
        return self._link.filenos

    def wake_at_s(self) -> float:
        return self._link.wake_at_s()

    def close(self) -> None:
        with suppress(LinkLostError):
            self._link.write(STREAM_OFF)
        self._link.close()
