"""OpenBCI Cyton, firmware 3, with or without a Daisy, through its USB dongle.

Implements the "Cyton Data Format" page of the OpenBCI documentation. A packet is A0, a counter,
8 signed 24-bit big-endian channels, 6 aux bytes, and a footer Cx that says what the aux bytes hold.
"""

import struct
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import Literal

import numpy as np
from pydantic import Field

from brainswitch.core.clock import Clock
from brainswitch.core.errors import InputError
from brainswitch.core.recording import numbered_channels
from brainswitch.drivers.amplifiers.base import Amplifier, AmplifierSettings, Frames, StreamInfo
from brainswitch.drivers.amplifiers.framing import FrameFormat, Framer
from brainswitch.drivers.device import LinkLostError
from brainswitch.drivers.transports.link import quote
from brainswitch.drivers.transports.serial_link import SerialLink

BAUD = 115200
RATE_HZ = 250.0
CHANNELS = 8
CHANNEL_CODES = b"12345678QWERTYUI"
GAINS = (1, 2, 4, 6, 8, 12, 24)
REFERENCE_UV = 4_500_000
FULL_SCALE = 2**23 - 1
REPLY_TIMEOUT_S = 3.0

# A packet's last seven bytes in digital mode (D11, D12, D13, D17, unused, D18, footer), and the inputs that they mean.
INPUTS_BY_TAIL = {
    bytes([d11, d12, d13, d17, unused, d18, 0xC1]): d11 | d12 << 1 | d13 << 2 | d17 << 3 | d18 << 4
    for d11, d12, d13, d17, unused, d18 in product((0, 1), repeat=6)
}
FIELDS = struct.Struct(">xB" + "hB" * CHANNELS + "7s")  # Each count is read as its top 16 bits and its low 8.
COUNTS = struct.Struct(f"{CHANNELS}f")
FLOAT, BYTE = np.dtype(np.float32), np.dtype(np.uint8)
PACKET = FrameFormat(
    size=33,
    marks={0: b"\xa0", 32: bytes(range(0xC0, 0xD0))},
    follows=lambda first, second: (second[1] - first[1]) % 256 == 1,
)


class PacketDecoder:
    """Where a packet carries no digital inputs, or damaged ones, they keep their last level.

    Reading them as zero would press a pedal that is wired to be low when down.
    """

    def __init__(self) -> None:
        self._inputs = 0

    def decode(self, packets: bytes) -> Frames:
        """Packets come one at a time, and for so few values struct is several times as quick as NumPy."""
        counts, counters, inputs = [], bytearray(), bytearray()
        for counter, *halves, tail in FIELDS.iter_unpack(packets):
            counts.append(COUNTS.pack(*[high << 8 | low for high, low in zip(halves[::2], halves[1::2], strict=True)]))
            counters.append(counter)
            self._inputs = INPUTS_BY_TAIL.get(tail, self._inputs)
            inputs.append(self._inputs)
        frames = len(counts)
        return Frames(
            np.ndarray((frames, CHANNELS), FLOAT, b"".join(counts)),
            np.ndarray(frames, BYTE, counters),
            np.ndarray(frames, BYTE, inputs),
        )


class DaisyPairs:
    """An even packet holds channels 9 to 16, and the odd one after it 1 to 8.

    A half without its partner is dropped, which leaves a gap in the pairs' counters.
    """

    def __init__(self) -> None:
        self._decoder = PacketDecoder()
        self._newest = b""  # may be a first half
        self._at_start = True

    def join(self, packets: bytes) -> Frames | None:
        packets = self._newest + packets
        self._newest = packets[-PACKET.size :]
        counts, _, digital = self._decoder.decode(packets)
        counters = np.frombuffer(packets, np.uint8)[1 :: PACKET.size]
        even = np.flatnonzero((counters[:-1] % 2 == 0) & (counters[1:] == counters[:-1] + 1))
        if self._at_start and len(even):
            self._at_start = False
            even = even[1:] if counters[even[0]] == 0 else even  # a stream's first packet is invalid
        if not len(even):
            return None
        assert digital is not None
        return Frames(np.hstack([counts[even + 1], counts[even]]), counters[even] // 2, digital[even + 1])


class CytonSettings(AmplifierSettings):
    port: str = Field(min_length=1, description="The dongle's serial port, such as /dev/ttyUSB0 or COM3.")
    gain: Literal[1, 2, 4, 6, 8, 12, 24] = Field(24, description="For all channels; 24 spans ±187.5 mV.")
    daisy: bool | None = Field(None, description="16 channels at 125 Hz, not 8 at 250. By default, if one is fitted.")


class Cyton(Amplifier[CytonSettings]):
    settings_type = CytonSettings

    def __init__(self, settings: CytonSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._link = SerialLink(settings.port, BAUD, clock)
        self._framer = Framer(PACKET)
        self._daisy = False
        self._decoder, self._pairs = PacketDecoder(), DaisyPairs()

    def open(self) -> StreamInfo:
        gain = self.settings.gain
        with self.closed_on_error():
            self._link.open()
            self._silence()
            self._daisy = self._choose_daisy(fitted=b"On Daisy" in self._ask(b"v"))
            halves = 2 if self._daisy else 1
            channels = CHANNELS * halves
            self._ask(b"d")
            if gain != 24:
                for code in CHANNEL_CODES[:channels]:
                    self._ask(b"x%c0%d0110X" % (code, GAINS.index(gain)))
            self._ask(b">")  # time stamps off, and
            self._ask(b"/3")  # digital inputs in the aux bytes: a reset changes neither
        return StreamInfo(
            device="OpenBCI Cyton with Daisy" if self._daisy else "OpenBCI Cyton",
            rate_hz=RATE_HZ / halves,
            channel_names=tuple(numbered_channels(channels)),
            uv_per_count=(REFERENCE_UV / gain / FULL_SCALE,) * channels,
            count_range=(-FULL_SCALE - 1, FULL_SCALE),
            counter_modulus=256 // halves,
            first_counter=1 if self._daisy else 0,
            digital_inputs=5,
        )

    def _choose_daisy(self, fitted: bool) -> bool:
        wanted = fitted if self.settings.daisy is None else self.settings.daisy
        if wanted and not (fitted and b"16$$$" in self._ask(b"C")):
            raise InputError(
                f"The Cyton on {self._link.name} finds no Daisy. Switch it off and seat the Daisy, "
                "or set `daisy = false` in the rig file."
            )
        if fitted and not wanted:
            self._ask(b"c")  # or every other packet would carry the Daisy's channels
        return wanted

    def _silence(self) -> None:
        """The board may have been left streaming, and the radio may drop a stop."""
        for _ in range(3):
            self._link.write(b"s")
            if self._link.drain(quiet_s=0.1, timeout_s=1.0):
                return
        raise InputError(
            f"The device on {self._link.name} keeps sending when told to stop, so it is not a Cyton. "
            "Check `port` in the rig file."
        )

    def _ask(self, command: bytes) -> bytes:
        self._link.write(command)
        reply = self._link.read_until(rb"\$\$\$", REPLY_TIMEOUT_S)
        if b"$$$" not in reply or b"Failure" in reply:
            raise InputError(
                f'No Cyton answers on {self._link.name}: sent "{command.decode()}" and got {quote(reply)}. '
                "Switch the board on, bring it near the dongle, and check `port` in the rig file."
            )
        return reply

    def start(self) -> None:
        self._framer = Framer(PACKET)
        self._pairs = DaisyPairs()
        self.skipped_bytes = 0
        self._link.write(b"b")

    def read(self) -> Frames | None:
        packets = self._framer.feed(self._link.read())
        self.skipped_bytes = self._framer.skipped_bytes
        if not packets:
            return None
        return self._pairs.join(packets) if self._daisy else self._decoder.decode(packets)

    def filenos(self) -> Sequence[int]:
        return self._link.filenos

    def wake_at_s(self) -> float:
        return self._link.wake_at_s()

    def close(self) -> None:
        with suppress(LinkLostError):
            self._link.write(b"s")
        self._link.close()
