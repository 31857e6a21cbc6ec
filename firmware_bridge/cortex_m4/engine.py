"""The engine whose detector is Cortex-M4 machine code. Its other half is c_src/firmware/boards/unicorn/entry.c."""

from typing import Any

import numpy as np

from brainswitch.core._native import ffi, lib
from brainswitch.core.detector.engine import VERDICT, Engine, StreamPush, memory_words
from brainswitch.core.errors import InputError, RigError
from brainswitch.firmware_bridge.cortex_m4.image import elf
from brainswitch.firmware_bridge.cortex_m4.processor import Processor

KERNEL = "cortex-m4"
VALUES_A_CALL = 1 << 15  # bounds the emulator's memory, and how long Ctrl-C waits


class CortexM4Engine(Engine):
    """Gives scores and verdicts, but cannot `keep` features. It runs a model of any size: see fit.py."""

    def _start(self, kernel: str | None) -> tuple[str, StreamPush]:
        if kernel not in (None, KERNEL):
            raise InputError(f'The emulated Cortex-M4 has no kernel "{kernel}". Ask for "{KERNEL}", or for none.')
        self.processor = cpu = Processor(elf())
        program_at, words = cpu.allocate(self._program.nbytes), memory_words(self._program, lanes=1)
        cpu.core.mem_write(program_at, self._program.tobytes())
        name_at = cpu.call("start", program_at, len(self._program), cpu.allocate(4 * words), words)
        if not name_at:
            raise RigError("The Cortex-M4 build refused a model that the host's accepts. Reinstall brainswitch.")

        header = self._model.h
        self._frames_a_call = VALUES_A_CALL // header.channels
        hops = self._frames_a_call // (header.hop * header.decimation) + 1
        self._counts_at = cpu.allocate(4 * VALUES_A_CALL)
        self._verdicts_at = cpu.allocate(hops * VERDICT.itemsize)
        self._scores_at = cpu.allocate(4 * hops * header.outputs)
        return cpu.core.mem_read(name_at, 32).partition(b"\0")[0].decode(), self._emulate_push

    def _emulate_push(self, stream: Any, values: Any, width: int, frames: int) -> int:
        microvolts = np.frombuffer(ffi.buffer(values), f"f{width}").reshape(frames, self._channels)
        if not np.isfinite(microvolts).all():
            return int(lib.BS_STREAM_NOT_FINITE)
        cpu, hops = self.processor, 0
        for start in range(0, frames, self._frames_a_call):
            chunk = microvolts[start : start + self._frames_a_call]
            counts = ffi.new("int32_t[]", chunk.size)
            lib.bs_counts_from_uv(counts, ffi.from_buffer(chunk), width, chunk.size, stream.counts_per_uv)
            cpu.core.mem_write(self._counts_at, bytes(ffi.buffer(counts)))
            new_hops = cpu.call("push", self._counts_at, len(chunk), self._verdicts_at, self._scores_at)
            for table, address in (self.verdicts, self._verdicts_at), (self.scores_q16, self._scores_at):
                rows = table[hops : hops + new_hops]
                rows[:] = np.frombuffer(cpu.core.mem_read(address, rows.nbytes), rows.dtype).reshape(rows.shape)
            hops += new_hops
        stream.any_fired = int(np.bitwise_or.reduce(self.verdicts["fired"][:hops]))
        if hops:
            _, stream.detector.signal, stream.detector.flawed_channel = self.verdicts.item(hops - 1)
        return hops
