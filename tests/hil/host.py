"""The host's end of a link, with no driver in it."""

import os
import select
import socket


class Host:
    def __init__(self, world, fileno):
        self.world, self.fileno = world, fileno

    @classmethod
    def serial(cls, world, port):
        return world.add(cls(world, os.open(port, os.O_RDWR | os.O_NOCTTY)))

    @classmethod
    def tcp(cls, world, port):
        return world.add(cls(world, socket.create_connection(("127.0.0.1", port)).detach()))

    def write(self, data):
        os.write(self.fileno, bytes.fromhex(data) if isinstance(data, str) else data)

    def read(self, seconds=0.0):
        """All that has arrived once this much world time has passed."""
        self.world.run_for(seconds)
        data = b""
        while select.select([self.fileno], [], [], 0)[0] and (more := os.read(self.fileno, 1 << 16)):
            data += more
        return data

    def ask(self, data, seconds=0.0):
        self.write(data)
        return self.read(seconds)

    # As a part of the world, it is closed with it.

    def step(self, now_s):
        pass

    def filenos(self):
        return ()

    def close(self):
        if self.fileno is not None:
            os.close(self.fileno)
        self.fileno = None
