"""One datagram for each message."""

import socket

from brainswitch.core.errors import InputError


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    if not (host and port.isdecimal() and 0 < int(port) < 1 << 16):
        raise ValueError("give a host, a colon and a port from 1 to 65535")
    return host, int(port)


class UdpSender:
    def __init__(self, address: str) -> None:
        self.name = f"UDP {address}"
        try:
            # Looked up once, here, since that can block. IPv4 first: it is what most listeners bind.
            found = socket.getaddrinfo(*split_address(address), type=socket.SOCK_DGRAM)
            family, kind, _, _, target = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            self._socket = socket.socket(family, kind)  # not connected, so that an absent listener is no error
        except (OSError, UnicodeError) as error:
            raise InputError(f"Cannot send to {self.name}: {error}. Check `udp` under [output].") from None
        self._address: tuple[object, ...] = target
        self._socket.setblocking(False)

    def send(self, message: bytes, age_s: float) -> None:
        self._socket.sendto(message, self._address)

    def close(self) -> None:
        self._socket.close()
