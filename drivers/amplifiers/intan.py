"""Intan amplifiers, through the TCP interface of the RHX program (3.4).

One socket takes text commands. The other streams little-endian blocks: a magic number, then 128
frames, each a 32-bit timestamp and an offset-binary 16-bit word for every enabled signal.
"""

import re
import struct
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from pydantic import Field, field_validator

from brainswitch.core.clock import Clock
from brainswitch.core.errors import InputError
from brainswitch.drivers.amplifiers.base import Amplifier, AmplifierSettings, Frames, StreamInfo
from brainswitch.drivers.amplifiers.framing import FrameFormat, Framer
from brainswitch.drivers.device import LinkLostError
from brainswitch.drivers.transports.link import quote
from brainswitch.drivers.transports.tcp_link import TcpLink

MAGIC = struct.pack("<I", 0x2EF07A08)
TIMESTAMP = struct.Struct("<I")
TIMESTAMP_MODULUS = 2**32
BLOCK_FRAMES = 128
UV_PER_COUNT = 0.195
ZERO = np.float32(32768)
PORT_CHANNELS = 128

REPLY_TIMEOUT_S = 3.0
COMMANDS_PER_WRITE = 16  # RHX forgets a command that straddles two of its reads
RUN_MODE = rb"(?i)Return: RunMode (Stop|Run|Record|Trigger)"
PRESS_CONNECT = (
    "In RHX, open Network > Remote TCP Control and press Connect on the {} tab; RHX needs this again "
    "after every run. Check that the host and port shown there are those in the rig file."
)


class BlockLayout:
    """Nothing in the stream says which signals it holds: that follows from what was enabled."""

    def __init__(self, channels: Sequence[str], digital_input: bool) -> None:
        self._channels = len(channels)
        self._digital_input = digital_input
        in_stream = sorted(channels)  # RHX keeps its own order
        self._columns = None if in_stream == list(channels) else [in_stream.index(name) for name in channels]
        self._frame_size = TIMESTAMP.size + 2 * (len(channels) + digital_input)
        self.format = FrameFormat(
            size=len(MAGIC) + BLOCK_FRAMES * self._frame_size,
            marks={offset: bytes([value]) for offset, value in enumerate(MAGIC)},
            follows=lambda first, second: True,  # four bytes of magic, twice over, are proof enough
            intact=self._ends_in_step,
            lock_frames=2,
        )

    def _ends_in_step(self, block: bytes) -> bool:
        """Bytes lost or gained in a block displace its last timestamps."""
        (before,) = TIMESTAMP.unpack_from(block, -2 * self._frame_size)
        (last,) = TIMESTAMP.unpack_from(block, -self._frame_size)
        return bool((last - before) % TIMESTAMP_MODULUS == 1)

    def decode(self, blocks: bytes) -> Frames:
        shape = len(blocks) // self.format.size, BLOCK_FRAMES
        strides = self.format.size, self._frame_size
        first_word = len(MAGIC) + TIMESTAMP.size
        timestamps = np.ndarray(shape, "<u4", blocks, len(MAGIC), strides).ravel()
        words = np.ndarray((*shape, self._channels), "<u2", blocks, first_word, (*strides, 2))
        counts = np.subtract(words, ZERO, dtype=np.float32).reshape(-1, self._channels)
        if self._columns:
            counts = counts.take(self._columns, axis=1)
        if not self._digital_input:
            return Frames(counts, timestamps)
        digital = np.ndarray(shape, "<u2", blocks, first_word + 2 * self._channels, strides)
        return Frames(counts, timestamps, digital.ravel())


class IntanSettings(AmplifierSettings):
    host: str = Field("127.0.0.1", min_length=1, description="The computer that runs RHX.")
    command_port: int = Field(5000, ge=1, le=65535, description="RHX's port for commands.")
    waveform_port: int = Field(5001, ge=1, le=65535, description="RHX's port for waveform output.")
    channels: list[str] = Field(description='Names such as ["A-000", "B-012"], or a count from A-000 on.')
    digital_input: bool = Field(False, description="Also stream the 16 digital inputs.")

    @field_validator("channels", mode="before")
    @classmethod
    def _expand_count(cls, channels: object) -> object:
        if type(channels) is not int:
            return channels
        if not 1 <= channels <= PORT_CHANNELS:
            raise ValueError(f"a count must be 1 to {PORT_CHANNELS}; for other ports, list the names")
        return [f"A-{number:03}" for number in range(channels)]

    @field_validator("channels")
    @classmethod
    def _check_names(cls, channels: list[str]) -> list[str]:
        names = [name.upper() for name in channels]
        for name in names:
            if not re.fullmatch(r"[A-H]-[0-9]{3}", name):
                raise ValueError(f'"{name}" is not an amplifier channel; they are named like "A-000"')
        if not names or len(set(names)) < len(names):
            raise ValueError("list at least one channel, and each only once")
        return names


class Intan(Amplifier[IntanSettings]):
    settings_type = IntanSettings

    def __init__(self, settings: IntanSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        host = settings.host
        self._commands = TcpLink(host, settings.command_port, clock, PRESS_CONNECT.format("Commands"))
        self._waveforms = TcpLink(host, settings.waveform_port, clock, PRESS_CONNECT.format("Data Output"))
        self._layout = BlockLayout(settings.channels, settings.digital_input)
        self._framer = Framer(self._layout.format)
        self._started = False

    def open(self) -> StreamInfo:
        channels = self.settings.channels
        with self.closed_on_error():
            self._commands.open()
            self._stop()
            controller, version, rate_hz = self._get("Type"), self._get("Version"), self._get_rate_hz()
            signals = list(channels)
            if self.settings.digital_input:
                signals.append("DIGITAL-IN-00" if controller.endswith("USB2") else "DIGITAL-IN-01")
            self._do("execute clearalldataoutputs", "set tcpnumberdatablocksperwrite 1")
            self._do(*(f"set {signal.lower()}.tcpdataoutputenabled true" for signal in signals))
            self._open_waveforms()
        return StreamInfo(
            device=f"Intan {controller}, RHX {version}",
            rate_hz=rate_hz,
            channel_names=tuple(channels),
            uv_per_count=(UV_PER_COUNT,) * len(channels),
            count_range=(-32768, 32767),
            counter_modulus=TIMESTAMP_MODULUS,
            least_delay_s=BLOCK_FRAMES / rate_hz,  # RHX holds its newest block back
            digital_inputs=16 if self.settings.digital_input else 0,
        )

    def _exchange(self, *commands: str, timeout_s: float = REPLY_TIMEOUT_S) -> tuple[bytes, str]:
        """What RHX says to `commands`, and its run mode after them.

        Replies have no terminator and success is silent, so the run mode serves as the end mark.
        """
        self._commands.write("".join(f"{command};" for command in (*commands, "get runmode")).encode())
        reply = self._commands.read_until(RUN_MODE, timeout_s)
        if not (mode := re.search(RUN_MODE, reply)):
            raise InputError(
                f"No RHX answers on {self._commands.name}: asked for the run mode and got {quote(reply)}. "
                "Check `command_port`, and that no other program is connected to RHX."
            )
        return reply[: mode.start()].strip(), mode[1].decode().lower()

    def _get(self, name: str) -> str:
        reply, _ = self._exchange(f"get {name.lower()}")
        if not (value := re.fullmatch(rb"(?i)Return: %b ([!-~]+)" % name.encode(), reply)):
            raise InputError(f"Asked for its {name}, RHX said {quote(reply)}. Use RHX 3.")
        return value[1].decode()

    def _get_rate_hz(self) -> float:
        rate = self._get("SampleRateHertz")
        if not re.fullmatch(r"[1-9][0-9]*(\.[0-9]*)?", rate):
            raise InputError(f'RHX gives its sample rate as "{rate}", which is not a rate. Use RHX 3.')
        return 10000 / 3 if rate == "3333" else float(rate)

    def _do(self, *commands: str) -> None:
        for first in range(0, len(commands), COMMANDS_PER_WRITE):
            batch = commands[first : first + COMMANDS_PER_WRITE]
            complaint, _ = self._exchange(*batch)
            if complaint and len(batch) == 1:
                raise InputError(
                    f'RHX refused "{batch[0]}": {quote(complaint)}. '
                    "Check that the headstage is plugged in, and that RHX shows every one of `channels`."
                )
            if complaint:  # it does not say about which
                for command in batch:
                    self._do(command)

    def _stop(self) -> None:
        deadline_s = self.clock.now_s() + REPLY_TIMEOUT_S
        _, mode = self._exchange()
        if mode in ("record", "trigger"):
            raise InputError(
                "RHX is recording, or waiting for a trigger to record, and choosing channels would end that. "
                "Stop it in RHX first."
            )
        if mode == "run":
            _, mode = self._exchange("set runmode stop")
        while mode != "stop":
            if self.clock.now_s() >= deadline_s:
                raise InputError("RHX keeps running when told to stop. Press Stop in RHX, then try again.")
            self.clock.wait((), 0.05)
            _, mode = self._exchange()

    def _open_waveforms(self) -> None:
        try:
            self._waveforms.open()
        except InputError:
            self._exchange("execute connecttcpwaveformdataoutput")
            self._waveforms.open()
        if not self._waveforms.drain(quiet_s=0.1, timeout_s=REPLY_TIMEOUT_S):
            raise InputError(f"{self._waveforms.name} keeps sending while RHX is stopped. Check `waveform_port`.")

    def start(self) -> None:
        self._framer = Framer(self._layout.format)
        self.skipped_bytes = 0
        self._started = True
        self._commands.write(b"set runmode run;")

    def read(self) -> Frames | None:
        blocks = self._framer.feed(self._waveforms.read())
        self.skipped_bytes = self._framer.skipped_bytes
        return self._layout.decode(blocks) if blocks else None

    def restart_in_place(self) -> bool:
        """RHX would not listen again after we hung up. If it is still running, it just refuses this command."""
        self._commands.write(b"set runmode run;")
        return True

    def filenos(self) -> Sequence[int]:
        return self._waveforms.filenos

    def close(self) -> None:
        self._waveforms.close()  # first: RHX waits for each of its writes, and nobody is reading
        if self._started:
            self._started = False
            with suppress(InputError, LinkLostError):
                _, mode = self._exchange(timeout_s=0.5)
                if mode == "run":  # not if the operator has begun a recording since
                    self._exchange("set runmode stop", timeout_s=0.5)
        self._commands.close()
