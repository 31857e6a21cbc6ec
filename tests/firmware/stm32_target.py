"""The STM32F405 image under QEMU, seen through a trace of its register accesses.

QEMU counts instructions for time, and stalls whenever the small pipe that holds its trace is full. So board time
passes only as the trace is read, however busy the host is.

QEMU has no RCC, so the image falls back to 16 MHz. Its TIM2 then counts a microsecond for every 16 instructions.
"""

import fcntl
import os
import re
import select
import socket
import subprocess
from contextlib import suppress

from brainswitch.firmware_bridge.images import build_image
from tests.firmware.target import Edge, Target
from tests.toolchains import need

QEMU = (
    "qemu-system-arm -M netduinoplus2 -display none -icount shift=0,sleep=off "
    "-chardev stdio,id=link,signal=off -serial chardev:link -mon monitor "
    "-d guest_errors,trace:memory_region_ops_read,trace:memory_region_ops_write,trace:systick_timer_tick"
)
ACCESS = re.compile(rb"ops_(read|write) cpu \S+ mr \S+ addr 0x(\w+) value 0x(\w+)|systick_timer_tick")
TICK_US = 1600 / 168e6 * 1e9 / 16  # QEMU clocks SysTick at 168 MHz and TIM2 at 1 GHz, whatever the image thinks
HUNG_AFTER_S = 60

TIM2_CNT, IWDG_KR, USART1_DR, USART1_CR1, SCB_VTOR = 0x40000024, 0x40003000, 0x40011004, 0x4001100C, 0xE000ED08
MODER = {0x40020000: 0, 0x40020400: 16}  # to the port's first pin
BSRR = {0x40020018: 0, 0x40020418: 16}


class Stm32Target(Target):
    pedal_pins = (0, 1, 2, 3)
    dispenser_pins = (5, 6, 21, 22)
    sensor_pins = (24, 25, 26, 27)
    sync_pin = 8
    unusable_pin = 13

    has_inputs = False
    exact_time = False

    @staticmethod
    def build(folder):
        need("arm-none-eabi-gcc", "qemu-system-arm")
        return build_image("stm32f405", folder, ["-Werror"]).binary  # from an ELF, QEMU would wipe RAM at a reset

    def __init__(self, image):
        self.watchdog_keys = []  # (time_us, key)
        self._now_us, self._origin_us, self._ticked = 0.0, None, False
        self._unsent, self._unread, self._output, self._partial = b"", 0, bytearray(), b""
        self._edges, self._latched, self._driven = [], {}, {}
        self._boots = 0

        self._monitor, theirs = socket.socketpair()
        self._trace, trace_in = os.pipe()
        fcntl.fcntl(self._trace, fcntl.F_SETPIPE_SZ, 4096)
        with theirs, os.fdopen(trace_in, "wb") as stderr:
            self._qemu = subprocess.Popen(
                [*QEMU.split(), "-chardev", f"socket,id=monitor,fd={theirs.fileno()}", "-kernel", image],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=stderr,
                pass_fds=[theirs.fileno()],
            )
        os.set_blocking(self._qemu.stdin.fileno(), False)
        self._await_boot()

    @property
    def now_us(self):
        return self._now_us

    def send(self, data):
        self._unsent += data
        self._unread += len(data)

    def run(self, duration_us):
        """The time starts once the board has read all that was sent: QEMU's line has no steady rate."""
        self._follow(lambda: self._unread == 0)
        end_us = self._now_us + duration_us
        self._follow(lambda: self._now_us >= end_us)
        output, self._output = bytes(self._output), bytearray()
        return output

    def set_input(self, pin, level):
        raise NotImplementedError("QEMU's pins always read low")

    def edges(self):
        return list(self._edges)

    def reset(self):
        self._follow(lambda: self._unread == 0)
        self._monitor.sendall(b"system_reset\n")
        self._await_boot()
        self._output.clear()

    def close(self):
        self._qemu.kill()
        self._qemu.wait()
        self._qemu.stdin.close()
        self._monitor.close()
        os.close(self._trace)

    def _await_boot(self):
        boots = self._boots
        self._follow(lambda: self._boots > boots)

    def _follow(self, done):
        give_up_at_us = self._now_us + 1e8
        while not done():
            if self._unsent:
                with suppress(BlockingIOError):
                    self._unsent = self._unsent[os.write(self._qemu.stdin.fileno(), self._unsent) :]
            assert select.select([self._trace], [], [], HUNG_AFTER_S)[0], "QEMU hangs"
            assert self._now_us < give_up_at_us, "the board never did it"
            data = os.read(self._trace, 4096)
            assert data, "QEMU has stopped"
            lines, _, self._partial = (self._partial + data).rpartition(b"\n")
            for kind, address, value in ACCESS.findall(lines):
                if kind:
                    (self._read if kind == b"read" else self._write)(int(address, 16), int(value, 16))
                else:
                    self._tick()

    def _tick(self):
        """Keeps the time while the image has no cause to read its own clock."""
        if self._ticked:
            self._now_us += TICK_US
        self._ticked = True

    def _read(self, address, value):
        if address == TIM2_CNT:
            if self._origin_us is None:
                self._origin_us = self._now_us - value
            self._now_us, self._ticked = max(self._now_us, self._origin_us + value), False
        elif address == USART1_DR:
            self._unread -= 1

    def _write(self, address, value):
        if address == USART1_DR:
            self._output.append(value)
        elif address == IWDG_KR:
            self.watchdog_keys.append((self._now_us, value))
        elif address in BSRR:
            bit = value.bit_length() - 1
            pin = BSRR[address] + bit % 16
            self._latched[pin] = bit < 16
            if pin in self._driven:
                self._drive(pin)
        elif address in MODER:  # it reads as 0, so a write shows only the pin that is being set
            for pin in range(16):
                if value >> 2 * pin & 3 == 1:
                    self._drive(MODER[address] + pin)
        elif address == SCB_VTOR:  # the first thing after a reset
            self._edges += [Edge(self._now_us, pin, None) for pin in self._driven]
            self._latched, self._driven, self._origin_us = {}, {}, None
        elif address == USART1_CR1:
            self._boots += 1

    def _drive(self, pin):
        level = self._latched.get(pin, False)
        if self._driven.get(pin) != level:
            self._driven[pin] = level
            self._edges.append(Edge(self._now_us, pin, level))
