"""The real Uno image under simavr. Edges are stamped by the cycle."""

import cffi

from brainswitch.firmware_bridge.images import build_image
from tests.c_src import compiler
from tests.firmware.target import Edge, Target
from tests.toolchains import SIMAVR, need

CYCLES_PER_US = 16
BOOT_US = 3000

ffi = cffi.FFI()
ffi.cdef("""
    void *uno_open(const char *elf, void (*on_byte)(uint8_t), void (*on_outputs)(uint64_t, uint32_t, uint32_t));
    int uno_run(void *, uint64_t cycles, const uint8_t *bytes, int length);
    void uno_set_inputs(void *, uint32_t levels);
    void uno_hang(void *, int interrupts_on);
    void uno_reset(void *, int power_cut);
    uint64_t uno_cycle(void *);
    int uno_boots(void *);
    int uno_stack_bytes(void *);
    void uno_close(void *);
""")


class UnoTarget(Target):
    unusable_pin = 1

    @staticmethod
    def build(folder):
        need("avr-gcc", SIMAVR)
        source, shim = compiler.HERE.parent / "firmware" / "simavr_shim.c", folder / "shim.so"
        compiler.run(compiler.CC, "-O2", "-shared", "-fPIC", "-I/usr/include/simavr", source, "-lsimavr", "-o", shim)
        return ffi.dlopen(str(shim)), build_image("uno", folder, ["-Werror"])

    def __init__(self, built):
        self._shim, self.image = built
        self._to_board, self._from_board = b"", bytearray()
        self._inputs, self._outputs, self._edges = 0xFFFFF, {}, []
        self._callbacks = (
            ffi.callback("void(uint8_t)", self._from_board.append),
            ffi.callback("void(uint64_t, uint32_t, uint32_t)", self._note_outputs),
        )
        self._uno = self._shim.uno_open(bytes(self.image.elf), *self._callbacks)
        assert self._uno
        self.run(BOOT_US)

    @property
    def now_us(self):
        return self._shim.uno_cycle(self._uno) / CYCLES_PER_US

    @property
    def boots(self):
        return self._shim.uno_boots(self._uno)

    @property
    def stack_bytes(self):
        return self._shim.uno_stack_bytes(self._uno)

    def send(self, data):
        self._to_board += data

    def run(self, duration_us):
        sent = self._shim.uno_run(self._uno, round(duration_us * CYCLES_PER_US), self._to_board, len(self._to_board))
        assert sent >= 0, "the chip crashed"
        self._to_board = self._to_board[sent:]
        received = bytes(self._from_board)
        self._from_board.clear()
        return received

    def set_input(self, pin, level):
        self._inputs = self._inputs & ~(1 << pin) | level << pin
        self._shim.uno_set_inputs(self._uno, self._inputs)

    def edges(self):
        return self._edges

    def reset(self, power_cut=False):
        self._shim.uno_reset(self._uno, power_cut)
        self.run(BOOT_US)

    def hang(self, interrupts_on):
        self._shim.uno_hang(self._uno, interrupts_on)

    def close(self):
        self._shim.uno_close(self._uno)

    def _note_outputs(self, cycle, driven, levels):
        for pin in range(20):
            level = bool(levels >> pin & 1) if driven >> pin & 1 else None
            if level != self._outputs.get(pin):
                self._outputs[pin] = level
                self._edges.append(Edge(cycle / CYCLES_PER_US, pin, level))
