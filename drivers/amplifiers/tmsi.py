"""TMSi Porti, over anything that appears as a serial port. The device describes its own channels."""

import math
import statistics
import struct
from collections.abc import Sequence
from contextlib import suppress

from pydantic import Field

from brainswitch.core.clock import Clock
from brainswitch.core.errors import InputError
from brainswitch.drivers.amplifiers import tmsi_protocol as protocol
from brainswitch.drivers.amplifiers.base import Amplifier, AmplifierSettings, Frames, StreamInfo
from brainswitch.drivers.amplifiers.tmsi_protocol import SAW_MODULUS, Type
from brainswitch.drivers.device import LinkLostError
from brainswitch.drivers.transports.serial_link import SerialLink

REPLY_TIMEOUT_S = 1.5
GREETINGS = 3
KEEP_ALIVE_S = 1.0
TRIAL_SAMPLES = 16
ID_WORDS = 128  # in one block

INFO = struct.Struct("<16H")
RATE_SETTING, MODE, SERIAL_LIMIT_HZ, BASE_RATE_HZ = 1, 2, 3, 13  # words of it
STREAMING, STOPPED = 2, 3  # modes; neither stores to the card
INFO_HEAD = bytes([INFO.size // 2, Type.INFO])
INFO_ACKNOWLEDGED = bytes([2, Type.ACKNOWLEDGE]) + INFO_HEAD
REFUSALS = {1: "unknown block", 2: "bad checksum", 3: "bad data", 4: "too long", 0x19: "bad rate", 0x1A: "bad channels"}


class TmsiSettings(AmplifierSettings):
    port: str = Field(min_length=1, description="The serial port, such as /dev/rfcomm0 or COM3.")
    rate_hz: float = Field(512, gt=0, description="The base rate, usually 2048, divided by 1, 2, 4, 8 or 16.")
    baud: int = Field(230400, gt=0, le=12_000_000, description="For a wired serial link; Bluetooth ignores it.")


class Tmsi(Amplifier[TmsiSettings]):
    settings_type = TmsiSettings
    _decoder: protocol.SampleDecoder  # once open

    def __init__(self, settings: TmsiSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._link = SerialLink(settings.port, settings.baud, clock)
        self._framer = protocol.framer()
        self._info: list[int] = []  # the front-end info, which is written back to change the mode
        self._keep_alive_at_s = math.inf

    def open(self) -> StreamInfo:
        with self.closed_on_error():
            self._link.open()
            self._framer = protocol.framer()
            self._info = self._greet()
            self._stop()
            try:
                identity = protocol.parse_id(self._read_id())
                self._decoder = decoder = protocol.SampleDecoder(identity.channels)
            except ValueError as error:
                raise InputError(
                    f"The channel list of the device on {self._link.name} cannot be used: {error}. Connect a Porti."
                ) from error
            self._info[RATE_SETTING] = self._rate_setting()
            decoder.saw_step = self._measure_saw_step()
        return StreamInfo(
            device=f"TMSi {identity.name}",
            rate_hz=float(self.settings.rate_hz),
            channel_names=tuple(signal.name for signal in decoder.signals),
            uv_per_count=tuple(signal.uv_per_count for signal in decoder.signals),
            counter_modulus=SAW_MODULUS // decoder.saw_step,
            digital_inputs=2,
            identity=str(identity.serial_number),
        )

    def _exchange(self, request: bytes, reply_start: bytes) -> bytes:
        """The first block that has `reply_start` after its sync word, or nothing."""
        self._link.write(request)
        return self._framer.await_reply(self._link, lambda block: block.startswith(reply_start, 2), REPLY_TIMEOUT_S)

    def _greet(self) -> list[int]:
        for _ in range(GREETINGS):
            if reply := self._exchange(protocol.encode(Type.ASK_INFO), INFO_HEAD):
                return list(INFO.unpack_from(reply, 4))
            self._framer = protocol.framer()  # noise may have posed as the start of a long block
        raise InputError(
            f"No TMSi Porti answers on {self._link.name}. Switch it on, and check `port` and `baud` in the rig file."
        )

    def _ask(self, request: bytes, reply_start: bytes) -> bytes:
        if reply := self._exchange(request, reply_start):
            return reply
        raise InputError(f"The Porti on {self._link.name} stopped answering. Check its battery and its link.")

    def _mode_block(self, mode: int) -> bytes:
        self._info[MODE] = mode
        return protocol.encode(Type.INFO, INFO.pack(*self._info))

    def _stop(self) -> None:
        self._check(self._ask(self._mode_block(STOPPED), INFO_ACKNOWLEDGED))

    def _check(self, block: bytes) -> None:
        if block.startswith(INFO_ACKNOWLEDGED, 2) and (code := int.from_bytes(block[6:8], "little")):
            raise InputError(
                f"The Porti on {self._link.name} refused its settings: {REFUSALS.get(code, f'error {code}')}. "
                "Check `rate_hz`, or switch it off and on."
            )

    def _read_id(self) -> bytes:
        data, total_words = b"", ID_WORDS
        while len(data) < 2 * total_words:
            span = struct.pack("<HH", len(data) // 2, ID_WORDS)
            data += self._ask(protocol.encode(Type.ASK_ID, span), bytes([2 + ID_WORDS, Type.ID]) + span)[8:-2]
            total_words = int.from_bytes(data[2:4], "little")
        return data

    def _rate_setting(self) -> int:
        rates_hz = [self._info[BASE_RATE_HZ] / 2**setting for setting in range(5)]
        on_usb = self._decoder.signals[0].bits == 32  # nothing else tells the links apart
        offered = [rate_hz for rate_hz in rates_hz if on_usb or rate_hz <= self._info[SERIAL_LIMIT_HZ]]
        if self.settings.rate_hz not in offered:
            raise InputError(
                f"rate_hz is {self.settings.rate_hz:g}, which this Porti does not offer over this link. "
                f"Choose from {', '.join(f'{rate_hz:g}' for rate_hz in offered)}."
            )
        return rates_hz.index(self.settings.rate_hz)

    def _measure_saw_step(self) -> int:
        """The step may depend on the rate. This trial run also shows now whether the stream can be read."""
        self.start()
        blocks, deadline_s = b"", self.clock.now_s() + REPLY_TIMEOUT_S
        while len(blocks) < TRIAL_SAMPLES * self._decoder.format.size:
            if self.clock.now_s() >= deadline_s:
                raise InputError(
                    f"The Porti on {self._link.name} sends no samples that fit its channel list. Switch it off and on."
                )
            blocks += self._data_in(self._link.read_before(deadline_s))
        self._keep_alive_at_s = math.inf
        self._stop()
        step = statistics.mode(self._decoder.saw_steps(blocks))
        if not step or SAW_MODULUS % step:
            raise InputError(
                f"The Porti's Saw channel steps by {step}, so lost samples could not be counted. Try another `rate_hz`."
            )
        return step

    def _data_in(self, received: bytes) -> bytes:
        blocks, replies = self._framer.feed(received)
        self.skipped_bytes = self._framer.skipped_bytes
        for reply in replies:
            self._check(reply)
            if reply[3] == Type.COMPRESSED:
                raise InputError(
                    f"The Porti on {self._link.name} sends compressed samples, whose coding is unconfirmed. "
                    "Try a lower `rate_hz`, or use the USB adapter."
                )
        return blocks

    def start(self) -> None:
        self._framer = protocol.framer(self._decoder.format)
        self.skipped_bytes = 0
        self._link.write(self._mode_block(STREAMING))
        self._keep_alive_at_s = self.clock.now_s() + KEEP_ALIVE_S

    def read(self) -> Frames | None:
        if (now_s := self.clock.now_s()) >= self._keep_alive_at_s:
            self._keep_alive_at_s = now_s + KEEP_ALIVE_S
            self._link.write(protocol.encode(Type.KEEP_ALIVE))
        blocks = self._data_in(self._link.read())
        return self._decoder.decode(blocks) if blocks else None

    def filenos(self) -> Sequence[int]:
        return self._link.filenos

    def wake_at_s(self) -> float:
        return min(self._link.wake_at_s(), self._keep_alive_at_s)

    def close(self) -> None:
        if self._info:
            with suppress(LinkLostError):
                self._link.write(self._mode_block(STOPPED))
        self._info, self._keep_alive_at_s = [], math.inf
        self._link.close()
