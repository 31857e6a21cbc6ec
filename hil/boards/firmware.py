"""A board that runs the brainswitch firmware, wired to a pedal, a dispenser and the amplifier."""

import math
from collections import deque

from brainswitch.hil.boards.chip import Chip
from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.endpoints import PtyEndpoint
from brainswitch.hil.subjects.base import Subject
from brainswitch.hil.world import Part

BOUNCE_S = 0.001  # between the edges of a bouncing contact
ONCE_A_STEP_US = 2**32 - 1  # so that a sync edge falls on a tick, where the amplifier can see it


class FirmwareEmulator(Part):
    """The dispenser is active high with a pull-down; pedal and pellet sensor close to ground.

    The board is deaf for `boot_s` after power-up and after a reset, as an Uno is in its boot loader.
    """

    def __init__(
        self,
        subject: Subject,
        dispenser: Dispenser,
        pedal_pin: int = 2,
        dispenser_pin: int = 8,
        sensor_pin: int | None = None,
        sync_pin: int | None = None,
        boot_s: float = 1.0,
        drift_ppm: float = 0,
        start_us: int = 0,
        bounces: int = 0,
    ) -> None:
        self.subject, self.dispenser = subject, dispenser
        self.pedal_pin, self.dispenser_pin = pedal_pin, dispenser_pin
        self.sensor_pin, self.sync_pin = sensor_pin, sync_pin
        self.boot_s, self.bounces = boot_s, bounces
        self.link = PtyEndpoint()
        self.port = self.link.port
        self._chip = Chip(start_us)
        self._us_per_s = 1e6 + drift_ppm
        self._origin_us = start_us
        self._now_s = 0.0
        self._powered_s = self._deaf_until_s = math.inf  # until the first step
        self._pedal_edges = len(subject.pedal.edge_samples)
        self._contact_changes_s: deque[float] = deque()
        self._contact_closed, self._beam_broken = subject.pedal.is_down, False
        self._chip.set_input(pedal_pin, not self._contact_closed)

    @property
    def rig_table(self) -> dict[str, object]:
        """The `[io]` table of a rig file that reaches this emulator."""
        pins = {key: getattr(self, key) for key in ("pedal_pin", "dispenser_pin", "sensor_pin", "sync_pin")}
        return {"driver": "brainswitch", "port": self.port} | {key: pin for key, pin in pins.items() if pin is not None}

    def reset(self, power_cut: bool = False) -> None:
        """Press the reset button, or brown out. The board's clock starts again."""
        self._chip.reset(power_cut)
        self._drive_outputs()
        self._deaf_until_s = self._now_s + self.boot_s
        self._origin_us += -self._chip.now_us % 2**32
        self._chip.run_until(self._board_us(self._now_s), ONCE_A_STEP_US)

    def filenos(self) -> list[int]:
        return self.link.filenos()

    def close(self) -> None:
        self.link.close()

    def step(self, now_s: float) -> None:
        if self._powered_s == math.inf:
            self._powered_s, self._deaf_until_s = now_s, now_s + self.boot_s
        self._now_s = now_s
        self._follow_pedal()
        self._chip.run_until(self._board_us(now_s), ONCE_A_STEP_US)
        self._drive_outputs()
        self.dispenser.step(now_s)
        if self.sensor_pin is not None and self.dispenser.sensor_is_on != self._beam_broken:
            self._beam_broken = self.dispenser.sensor_is_on
            self._chip.set_input(self.sensor_pin, not self._beam_broken)
        self.link.flush()

    def receive(self) -> None:
        data = self.link.receive()
        if self._now_s >= self._deaf_until_s:
            self._chip.receive(data)
            self._drive_outputs()

    def _board_us(self, time_s: float) -> int:
        return self._origin_us + round((time_s - self._powered_s) * self._us_per_s)

    def _follow_pedal(self) -> None:
        """Each edge is placed at its own sample's time, which may lie between two ticks."""
        subject = self.subject
        for sample in subject.pedal.edge_samples[self._pedal_edges :]:
            edge_s = self._now_s - (subject.taken_samples - 1 - sample) / subject.rate_hz
            self._contact_changes_s += (edge_s + BOUNCE_S * change for change in range(1 + 2 * self.bounces))
            self._pedal_edges += 1
        while self._contact_changes_s and self._contact_changes_s[0] <= self._now_s:
            self._chip.run_until(self._board_us(self._contact_changes_s.popleft()), ONCE_A_STEP_US)
            self._contact_closed = not self._contact_closed
            self._chip.set_input(self.pedal_pin, not self._contact_closed)

    def _drive_outputs(self) -> None:
        if sent := self._chip.take_sent():
            self.link.send(sent)
        for time_us, pin, level in self._chip.take_edges():
            if pin == self.dispenser_pin:
                self.dispenser.set_level(bool(level), self._powered_s + (time_us - self._origin_us) / self._us_per_s)
            elif pin == self.sync_pin and bool(level) != self.subject.sync.is_high:
                self.subject.sync.edge_samples.append(self.subject.taken_samples)
