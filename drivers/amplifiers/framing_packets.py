"""Splits a stream of checksummed packets: runs of fixed-size data, with replies of any size between them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from brainswitch.drivers.transports.link import Link


@dataclass(frozen=True)
class DataFormat:
    head: bytes  # how every data packet begins
    size: int
    intact: Callable[[NDArray[np.uint8]], NDArray[np.bool_]]  # packets x bytes -> whether each checks out


class PacketFramer:
    """Gives the same packets however the bytes are chunked, and keeps less than one of them.

    A checksum proves each boundary, so there is no lock to gain as in `Framer`, and a reply costs no delay.
    `reply_size(data, start)` is that of the intact reply there: 0 if there is none, None if it is too soon to say.
    """

    def __init__(
        self, sync: bytes, reply_size: Callable[[bytes, int], int | None], data_format: DataFormat | None = None
    ) -> None:
        self.skipped_bytes = 0
        self._sync = sync  # the first byte of every packet
        self._reply_size = reply_size
        self._format = data_format
        self._pending = b""

    def feed(self, data: bytes) -> tuple[bytes, list[bytes]]:
        """Return the data packets that `data` completes, joined, and the replies."""
        data = self._pending + data
        runs: list[bytes] = []
        replies: list[bytes] = []
        start = 0
        while start < len(data):
            if self._format and data.startswith(self._format.head, start):
                size = _run_size(self._format, data, start)
                packets = runs
            else:
                size = self._reply_size(data, start)
                packets = replies
            if size is None:
                break
            if size:
                packets.append(data[start : start + size])
            else:
                found = data.find(self._sync, start + 1)
                size = (len(data) if found < 0 else found) - start
                self.skipped_bytes += size
            start += size
        self._pending = data[start:]
        return b"".join(runs), replies

    def await_reply(self, link: Link, wanted: Callable[[bytes], bool], timeout_s: float) -> bytes:
        """The first wanted reply, or nothing once time is up. All else is discarded."""
        deadline_s = link.clock.now_s() + timeout_s
        while link.clock.now_s() < deadline_s:
            _, replies = self.feed(link.read_before(deadline_s))
            if reply := next(filter(wanted, replies), None):
                return reply
        return b""


def _run_size(data_format: DataFormat, data: bytes, start: int) -> int | None:
    """The bytes in the intact data packets from `start` on; None if the first is not yet whole."""
    size = data_format.size
    count = (len(data) - start) // size
    if not count:
        return None
    rows = np.ndarray((count, size), np.uint8, data, start)
    heads = np.ndarray(count, f"V{len(data_format.head)}", data, start, (size,))
    good = data_format.intact(rows) & (heads == heads[0])
    first_bad = int(good.argmin())
    return size * (count if good[first_bad] else first_bad)
