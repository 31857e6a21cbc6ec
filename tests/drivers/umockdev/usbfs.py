"""Plays the kernel's part for one USB device, whose bulk endpoints lead to a loopback port, and runs a command.

Usage: umockdev-wrapper /usr/bin/python3 usbfs.py DEVICE_FILE PORT COMMAND...  (the system's Python has `gi`)
"""

import errno
import os
import socket
import struct
import subprocess
import sys
from contextlib import suppress

import gi

gi.require_version("UMockdev", "1.0")
from gi.repository import UMockdev  # noqa: E402

NODE = "/dev/bus/usb/001/002"
SUBMIT, DISCARD, REAP, CAPABILITIES = 0x550A, 0x550B, 0x550D, 0x551A  # the low half of each request
URB_BYTES, ENDPOINT, STATUS, BUFFER, LENGTH, ACTUAL_LENGTH = 56, 1, 4, 16, 24, 28  # on a 64-bit system


class Transfer:
    def __init__(self, argument):
        self.address = bytes(argument.retrieve())
        self.urb = argument.resolve(0, URB_BYTES)
        fields = bytes(self.urb.retrieve())
        self.is_read = fields[ENDPOINT] & 0x80
        (self.length,) = struct.unpack_from("i", fields, LENGTH)
        self.buffer = self.urb.resolve(BUFFER, self.length)

    def finish(self, data, status=0):
        if data:
            self.buffer.update(0, data)
        self.urb.update(STATUS, struct.pack("i", status))
        self.urb.update(ACTUAL_LENGTH, struct.pack("i", len(data)))
        return self


class Usbfs:
    def __init__(self, device):
        self.device, self.received, self.reads, self.finished = device, b"", [], []

    def handle(self, _, client):
        request, argument = client.get_request() & 0xFFFF, client.get_arg()
        if request == CAPABILITIES:
            argument.resolve(0, 4).update(0, struct.pack("I", 15))
        elif request == SUBMIT:
            self.submit(Transfer(argument))
        elif request == DISCARD:
            for read in [read for read in self.reads if read.address == bytes(argument.retrieve())]:
                self.finish_read(read, -errno.ENOENT)
        elif request == REAP:
            self.fill_read()
            if not self.finished:
                client.complete(-1, errno.EAGAIN)
                return True
            argument.resolve(0, 8).set_ptr(0, self.finished.pop(0).urb)
        client.complete(0, 0)
        return True

    def submit(self, transfer):
        if transfer.is_read:
            self.reads.append(transfer)
        else:
            data = bytes(transfer.buffer.retrieve())
            self.device.sendall(data)
            self.finished.append(transfer.finish(data))

    def fill_read(self):
        if self.reads:
            read = self.reads[0]
            with suppress(BlockingIOError):
                self.received += self.device.recv(read.length - len(self.received), socket.MSG_DONTWAIT)
            if len(self.received) == read.length:
                self.finish_read(read)

    def finish_read(self, read, status=0):
        self.reads.remove(read)
        self.finished.append(read.finish(self.received, status))
        self.received = b""


def main(device_file, port, *command):
    testbed, handler = UMockdev.Testbed.new(), UMockdev.IoctlBase()
    testbed.add_from_file(device_file)
    with socket.create_connection(("127.0.0.1", int(port))) as device:
        handler.connect("handle-ioctl", Usbfs(device).handle)
        testbed.attach_ioctl(NODE, handler)
        return subprocess.call(command, env=os.environ | {"UMOCKDEV_DIR": testbed.get_root_dir()}, timeout=40)


sys.exit(main(*sys.argv[1:]))
