"""A USB device with two bulk endpoints, which pyusb finds in place of the machine's own."""

import errno
import socket
import threading
from array import array
from collections.abc import Iterator
from types import SimpleNamespace

import usb.backend.libusb1
from usb.backend import IBackend
from usb.core import USBError, USBTimeoutError

from brainswitch.hil.endpoints import READ_BYTES, Endpoint

FIFO_BYTES = 1 << 20
READER_PATIENCE_S = 1.0  # of real time
BULK, HIGH_SPEED, PACKET_BYTES = 2, 3, 512


class Descriptor(SimpleNamespace):
    def __getattr__(self, field: str) -> int:
        return 0  # pyusb copies every field of the standard, and few of them matter


class UsbEndpoint(Endpoint, IBackend):  # type: ignore[misc]
    """Stands in for pyusb's libusb backend until it is closed, and is the only device on that bus.

    A bulk read blocks until it is full, so a host reads from a thread. To keep that thread in lock-step,
    sending waits until it is back in a read that cannot be filled. A reader that stays away is waited for once.
    """

    def __init__(self, vendor: int, product: int, out_address: int, in_address: int) -> None:
        super().__init__(backlog_limit=1 << 24)
        self._device = Descriptor(
            idVendor=vendor, idProduct=product, bNumConfigurations=1, bus=1, address=2, speed=HIGH_SPEED
        )
        self._device.port_number, self._device.port_numbers = 1, (1,)
        self._out_address, self._in_address = out_address, in_address
        self._device_end, self._host_end = socket.socketpair()  # for commands, so that the world can wait on them
        self._device_end.setblocking(False)
        self._changed = threading.Condition()
        self._plugged_in = True
        self._handle: object | None = None
        self._configuration = 0
        self._fifo = bytearray()
        self._wanted_bytes = 0  # by the read in progress
        self._reader_is_away = False
        self._real_backend = usb.backend.libusb1.get_backend
        usb.backend.libusb1.get_backend = lambda find_library=None: self

    def unplug(self) -> None:
        self._plugged_in, self._configuration = False, 0
        self.close_device(self._handle)

    def replug(self) -> None:
        self._device.address += 1
        self._plugged_in = True

    def filenos(self) -> list[int]:
        return [fileno] if (fileno := self._device_end.fileno()) >= 0 else []

    def close(self) -> None:
        if self.filenos():
            self.unplug()
            self._device_end.close()
            self._host_end.close()
            usb.backend.libusb1.get_backend = self._real_backend

    def _read(self) -> bytes:
        try:
            return self._device_end.recv(READ_BYTES)
        except BlockingIOError:
            return b""

    def _write(self, data: bytearray) -> int:
        with self._changed:
            if self._handle is None:
                return len(data)
            taken = data[: FIFO_BYTES - len(self._fifo)]
            self._fifo += taken
            self._changed.notify_all()
            if not self._reader_is_away:
                self._reader_is_away = not self._changed.wait_for(self._reader_has_caught_up, READER_PATIENCE_S)
            return len(taken)

    def _reader_has_caught_up(self) -> bool:
        return self._handle is None or self._wanted_bytes > len(self._fifo)

    def _check(self, handle: object) -> None:
        if handle is not self._handle or not self._plugged_in:
            raise USBError("No such device", -4, errno.ENODEV)

    # The rest is what pyusb asks of a backend.

    def enumerate_devices(self) -> Iterator[Descriptor]:
        if self._plugged_in:
            yield self._device

    def get_device_descriptor(self, device: Descriptor) -> Descriptor:
        return device

    def get_configuration_descriptor(self, device: Descriptor, configuration: int) -> Descriptor:
        return Descriptor(bConfigurationValue=1, bNumInterfaces=1)

    def get_interface_descriptor(self, device: Descriptor, interface: int, setting: int, _: int) -> Descriptor:
        if interface or setting:
            raise IndexError("There is one interface, with one setting.")
        return Descriptor(bNumEndpoints=2)

    def get_endpoint_descriptor(self, device: Descriptor, index: int, *_: int) -> Descriptor:
        address = (self._out_address, self._in_address)[index]
        return Descriptor(bEndpointAddress=address, bmAttributes=BULK, wMaxPacketSize=PACKET_BYTES)

    def open_device(self, device: Descriptor) -> object:
        self._check(self._handle)
        if self._handle is not None:
            raise USBError("Resource busy", -6, errno.EBUSY)
        self._handle, self._reader_is_away = object(), False
        return self._handle

    def close_device(self, handle: object) -> None:
        with self._changed:
            if handle is self._handle:
                self._handle = None
                self._fifo.clear()
                self._changed.notify_all()

    def set_configuration(self, handle: object, value: int) -> None:
        self._check(handle)
        self._configuration = value

    def get_configuration(self, handle: object) -> int:
        self._check(handle)
        return self._configuration

    def claim_interface(self, handle: object, interface: int) -> None:
        self._check(handle)

    def release_interface(self, handle: object, interface: int) -> None:
        self._check(handle)

    def clear_halt(self, handle: object, address: int) -> None:
        self._check(handle)

    def bulk_write(self, handle: object, address: int, interface: int, data: "array[int]", timeout_ms: int) -> int:
        self._check(handle)
        self._host_end.sendall(data)
        return len(data)

    def bulk_read(self, handle: object, address: int, interface: int, buffer: "array[int]", timeout_ms: int) -> int:
        """As with libusb, a read that times out returns what it has, and fails only if that is nothing."""
        room = memoryview(buffer).cast("B")
        with self._changed:
            self._check(handle)
            self._wanted_bytes, self._reader_is_away = len(room), False
            self._changed.notify_all()
            self._changed.wait_for(
                lambda: handle is not self._handle or len(self._fifo) >= len(room), timeout_ms / 1000 or None
            )
            self._wanted_bytes = 0
            self._check(handle)
            data = self._fifo[: len(room)]
            del self._fifo[: len(data)]
        if not data:
            raise USBTimeoutError("Operation timed out", -7, errno.ETIMEDOUT)
        room[: len(data)] = data
        return len(data)
