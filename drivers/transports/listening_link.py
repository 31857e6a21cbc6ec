"""A TCP connection that the device makes to us."""

import socket

from brainswitch.core.clock import Clock
from brainswitch.core.errors import InputError
from brainswitch.drivers.transports.tcp_link import TcpLink


class ListeningLink(TcpLink):
    """Listens only while opening, and takes the first caller."""

    def __init__(self, host: str, port: int, clock: Clock, remedy: str, wait_s: float) -> None:
        """`remedy` tells the user how to make the device connect."""
        super().__init__(host, port, clock, remedy)
        self._wait_s = wait_s

    def open(self) -> None:
        try:
            with socket.create_server(self._address) as listener:
                self._socket = self._accept(listener)
        except (OSError, UnicodeError, TypeError) as error:  # the last two: not a host name at all
            raise InputError(
                f"Cannot listen on {self.name}: {getattr(error, 'strerror', None) or error}. "
                "`host` must be an address of this computer, and `port` one that no other program uses."
            ) from error
        self._socket.setblocking(False)
        self.is_open, self.filenos = True, (self._socket.fileno(),)

    def _accept(self, listener: socket.socket) -> socket.socket:
        listener.setblocking(False)
        deadline_s = self.clock.now_s() + self._wait_s
        while True:
            try:
                return listener.accept()[0]
            except (BlockingIOError, ConnectionAbortedError):
                if (left_s := deadline_s - self.clock.now_s()) <= 0:
                    raise InputError(
                        f"Nothing connected to {self.name} in {self._wait_s:g} s. {self._remedy}"
                    ) from None
            self.clock.wait((listener.fileno(),), left_s)
