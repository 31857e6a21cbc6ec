"""A Cyton and a Firmata board on ptys, in a process that does almost nothing else.

The emulators spend longer on each sample than the loop does. That would be added to both sides of a comparison,
and flatter the ratio.
"""

import json
import os
import random
import select
import subprocess
import sys
import time
import tty
from contextlib import contextmanager

PERIOD_S = 1 / 250
PULSE = b"\xf5\x08\x01"
FIRMATA_REPLIES = {
    b"\xf9": b"\xf9\x02\x05",
    b"\xf0\x6b\xf7": b"\xf0\x6c" + b"\x01\x01\x0b\x01\x7f" * 14 + b"\xf7",
    b"\xd0\x01": b"\x90\x04\x00",
}


class StandIns:
    def __init__(self, process):
        self._process = process
        self.cyton, self.firmata = json.loads(process.stdout.readline())
        self.tables = {
            "amplifier": {"driver": "cyton", "port": self.cyton},
            "io": {"driver": "firmata", "port": self.firmata},
        }

    def delays_s(self, deciding_samples):
        """Ends the process. For each pulse: from writing its sample to reading the command."""
        sent_s, pulses_s = json.loads(self._process.communicate()[0])
        return [pulse_s - sent_s[sample] for sample, pulse_s in zip(deciding_samples, pulses_s, strict=True)]


@contextmanager
def stand_ins():
    with subprocess.Popen([sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield StandIns(process)


def serve():
    (cyton, cyton_port), (firmata, firmata_port) = os.openpty(), os.openpty()
    for port in cyton_port, firmata_port:
        tty.setraw(port)
    print(json.dumps([os.ttyname(cyton_port), os.ttyname(firmata_port)]), flush=True)
    noise = [b"".join(random.randint(-999, 999).to_bytes(3, signed=True) for _ in range(8)) for _ in range(2560)]
    packets = [bytes([0xA0, n % 256, *samples, *bytes(6), 0xC1]) for n, samples in enumerate(noise)]
    sent_s, pulses_s, due_s = [], [], None
    while True:
        timeout_s = None if due_s is None else max(due_s - time.perf_counter(), 0)
        ready = select.select([cyton, firmata, sys.stdin], [], [], timeout_s)[0]
        now_s = time.perf_counter()
        if firmata in ready:
            commands = os.read(firmata, 999)
            level = PULSE in commands
            pulses_s += [now_s] * level
            replies = FIRMATA_REPLIES | {b"\xf0\x6d\x08\xf7": bytes([0xF0, 0x6E, 8, 1, level, 0xF7])}
            os.write(firmata, b"".join(reply for query, reply in replies.items() if query in commands))
        elif cyton in ready:
            command = os.read(cyton, 999)
            due_s = now_s + PERIOD_S if command == b"b" else None
            if command not in (b"b", b"s"):
                os.write(cyton, b"$$$")
        elif ready:
            print(json.dumps([sent_s, pulses_s]))
            return
        else:
            sent_s.append(time.perf_counter())
            os.write(cyton, packets[(len(sent_s) - 1) % len(packets)])
            due_s += PERIOD_S


if __name__ == "__main__":
    serve()
