"""`lines://N`: a serial adapter with modem lines, which a pty lacks. It exists only in this process."""

import errno
import itertools
from collections.abc import Callable

import serial

_adapters: dict[str, "Adapter"] = {}  # those plugged in, by URL
_numbers = itertools.count(1)


class Adapter:
    """The device's side of the port at the URL `port`. True is asserted."""

    def __init__(self, read_input: Callable[[str], bool], on_output: Callable[[], None]) -> None:
        self.port = f"lines://{next(_numbers)}"
        self.outputs = {"dtr": False, "rts": False}
        self.read_input = read_input
        self.holder: Serial | None = None
        self._on_output = on_output
        if __package__ not in serial.protocol_handler_packages:
            serial.protocol_handler_packages.append(__package__)
        self.replug()

    def drive(self, **levels: bool) -> None:
        self.outputs |= levels
        self._on_output()

    def hang_up(self) -> None:
        self.holder = None
        self.drive(dtr=False, rts=False)

    def unplug(self) -> None:
        _adapters.pop(self.port, None)
        self.hang_up()

    def replug(self) -> None:
        _adapters[self.port] = self


class Serial(serial.SerialBase):
    """The host's side, as on Linux with HUPCL set. It carries no bytes."""

    _adapter: Adapter

    def open(self) -> None:
        if self.port not in _adapters:
            raise serial.SerialException(errno.ENOENT, f"could not open port {self.port}")
        self._adapter = _adapters[self.port]
        if self._adapter.holder is not None:
            raise serial.SerialException(errno.EAGAIN, f"could not lock port {self.port}")
        self._adapter.holder, self.is_open = self, True
        self._adapter.drive(dtr=True, rts=True)  # The kernel does this before pyserial has a say.
        self._update_dtr_state()
        self._update_rts_state()

    def close(self) -> None:
        if self.is_open and self._adapter.holder is self:
            self._adapter.hang_up()
        self.is_open = False

    @property
    def in_waiting(self) -> int:
        self._held()
        return 0

    @property
    def cts(self) -> bool:
        return self._held().read_input("cts")

    @property
    def dsr(self) -> bool:
        return self._held().read_input("dsr")

    @property
    def cd(self) -> bool:
        return self._held().read_input("cd")

    @property
    def ri(self) -> bool:
        return self._held().read_input("ri")

    def _update_dtr_state(self) -> None:
        self._held().drive(dtr=bool(self.dtr))

    def _update_rts_state(self) -> None:
        self._held().drive(rts=bool(self.rts))

    def _reconfigure_port(self) -> None:
        """The baud rate and the like do not touch the lines."""

    def _held(self) -> Adapter:
        if not self.is_open:
            raise serial.PortNotOpenError
        if self._adapter.holder is not self:
            raise OSError(errno.EIO, "Input/output error")
        return self._adapter
