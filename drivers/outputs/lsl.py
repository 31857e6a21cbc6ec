"""A Lab Streaming Layer marker stream: one channel of text, at no regular rate."""

import socket
import time

from brainswitch.core.errors import InputError
from brainswitch.core.extras import require

LINGER_S = 0.2  # liblsl sends from a thread, and drops what is unsent when the outlet goes


class LslSender:
    def __init__(self, stream_name: str) -> None:
        self.name = f'the LSL stream "{stream_name}"'
        source_id = f"brainswitch/{socket.gethostname()}/{stream_name}"  # lets a recorder find the next session
        try:
            pylsl = require("pylsl", "lsl", "`lsl` under [output]")
            info = pylsl.StreamInfo(stream_name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source_id)
            self._outlet = pylsl.StreamOutlet(info)
        except RuntimeError as error:
            raise InputError(
                f"Cannot offer {self.name}: {error} Check liblsl, or remove `lsl` from [output]."
            ) from None
        self._now_s = pylsl.local_clock

    def send(self, message: bytes, age_s: float) -> None:
        self._outlet.push_sample([message.decode()], self._now_s() - age_s)

    def close(self) -> None:
        if self._outlet.have_consumers():
            time.sleep(LINGER_S)
        del self._outlet  # pylsl has no other way to close one
