"""BioSemi ActiveTwo, through its USB receiver. A switch on the AD box sets the rate; the stream tells it."""

from collections.abc import Sequence
from contextlib import suppress

from pydantic import Field, StrictInt, field_validator

from brainswitch.core.clock import Clock
from brainswitch.core.errors import InputError
from brainswitch.drivers.amplifiers.base import Amplifier, AmplifierSettings, Frames, StreamInfo
from brainswitch.drivers.amplifiers.biosemi_protocol import (
    PROOF_BYTES,
    START,
    STOP,
    UV_PER_COUNT,
    FrameLayout,
    Mode,
    find_mode,
)
from brainswitch.drivers.amplifiers.framing import Framer
from brainswitch.drivers.device import LinkLostError
from brainswitch.drivers.transports.usb_link import READ_TIMEOUT_S, UsbLink, UsbProduct

RECEIVER = UsbProduct("BioSemi USB receiver", 0x0547, 0x1005, out_endpoint=0x01, in_endpoint=0x82)
ANSWER_TIMEOUT_S = 3.0


class BioSemiSettings(AmplifierSettings):
    channels: StrictInt | list[str] = Field(description='Names such as ["A1", "B32", "EX1"], or a count from A1 on.')
    transfer_bytes: int = Field(
        16384, ge=512, le=1 << 17, description="The size of a USB read, a power of two. Smaller means less delay."
    )
    pedal_active_high: bool = Field(False, description="The inputs are pulled up, so a pedal to ground reads 0.")

    @field_validator("channels")
    @classmethod
    def _check_channels(cls, channels: int | list[str]) -> int | list[str]:
        if isinstance(channels, int):
            if channels < 1:
                raise ValueError("a count must be 1 or more")
            return channels
        names = [name.upper() for name in channels]
        if not names or len(set(names)) < len(names):
            raise ValueError("list at least one channel, and each only once")
        return names

    @field_validator("transfer_bytes")
    @classmethod
    def _check_transfer(cls, size: int) -> int:
        if size.bit_count() != 1:
            raise ValueError("give a power of two, such as 4096")
        return size


class BioSemi(Amplifier[BioSemiSettings]):
    settings_type = BioSemiSettings
    _layout: FrameLayout
    _framer: Framer

    def __init__(self, settings: BioSemiSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._link = UsbLink(RECEIVER, settings.transfer_bytes, clock)
        self._unframed = b""  # the newest bytes, while framing is lost
        self._framed = False  # whether a frame has come since `start`

    def open(self) -> StreamInfo:
        with self.closed_on_error():
            self._link.open()
            self._silence()
            mode = self._learn_mode()
            channels = self._choose_channels(mode)
            self.close()  # ends the transfer under way, so that none of those frames is taken for sample 0
            self._link.open()
            self._silence()
        self._layout = FrameLayout(mode, channels)
        return StreamInfo(
            device=f"BioSemi ActiveTwo {mode}",
            rate_hz=float(mode.rate_hz),
            channel_names=tuple(channels),
            uv_per_count=(UV_PER_COUNT,) * len(channels),
            count_range=(-(2**23), 2**23 - 1),
            digital_inputs=16,
            frame_bytes=mode.format.size,
        )

    def _silence(self) -> None:
        self._link.write(STOP)
        if not self._link.drain(quiet_s=2.5 * READ_TIMEOUT_S, timeout_s=ANSWER_TIMEOUT_S):
            raise InputError("The BioSemi receiver keeps sending when told to stop. Plug it in again.")

    def _learn_mode(self) -> Mode:
        self._link.write(START)
        deadline_s = self.clock.now_s() + ANSWER_TIMEOUT_S
        heard = b""
        while self.clock.now_s() < deadline_s:
            heard = (heard + self._link.read_before(deadline_s))[-PROOF_BYTES:]
            if mode := find_mode(heard):
                return mode
        if heard:
            raise InputError("The BioSemi sends no frames of a known speed mode. Set the AD box's switch to 4 to 7.")
        raise InputError("The BioSemi receiver is silent. Switch the AD box on, and check its battery and its fibre.")

    def _choose_channels(self, mode: Mode) -> list[str]:
        if mode.mk2 and mode.number < 4:
            raise InputError(
                f"This is a BioSemi {mode}, which is for chained boxes and whose order of channels is unconfirmed. "
                "Set the AD box's switch to 4 to 7."
            )
        wanted, names = self.settings.channels, mode.channel_names
        if isinstance(wanted, int):
            if wanted <= mode.electrodes:
                return names[:wanted]
            missing = f"electrode {wanted}"
        elif unknown := [name for name in wanted if name not in names]:
            missing = f'channel "{unknown[0]}"'
        else:
            return wanted
        extras = ", and EX1 to EX8" if "EX1" in names else ""
        raise InputError(
            f"A BioSemi {mode} has no {missing}: it has {mode.electrodes} electrodes, A1 to "
            f"{names[mode.electrodes - 1]}{extras}. Change `channels`, or the speed mode."
        )

    def start(self) -> None:
        self._framer = Framer(self._layout.mode.format)
        self.skipped_bytes, self._unframed, self._framed = 0, b"", False
        self._link.write(START)

    def read(self) -> Frames | None:
        data = self._link.read()
        frames = self._framer.feed(data)
        if not self._framed and self._framer.skipped_bytes < self._framer.format.size:
            if not frames:
                return None
            self._framer.skipped_bytes = 0  # a stream may begin in mid-frame, and that is no fault
        self._framed = self._framed or bool(frames)
        if self._unframed or self._framer.skipped_bytes > self.skipped_bytes:
            self.skipped_bytes = self._framer.skipped_bytes
            self._check_speed_switch(data)
        return self._layout.decode(frames) if frames else None

    def _check_speed_switch(self, data: bytes) -> None:
        self._unframed = (self._unframed + data)[-PROOF_BYTES:]
        mode = find_mode(self._unframed)
        if mode == self._layout.mode:
            self._unframed = b""
        elif mode:
            raise LinkLostError(
                f"The BioSemi's speed switch went from {self._layout.mode.number} to {mode.number}. Turn it back."
            )

    def filenos(self) -> Sequence[int]:
        return self._link.filenos

    def close(self) -> None:
        with suppress(LinkLostError):
            self._link.write(STOP)
        self._link.close()
