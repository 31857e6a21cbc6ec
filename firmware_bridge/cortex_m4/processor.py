"""A Cortex-M4 under unicorn, with no peripherals: memory, and functions to call."""

import io

from brainswitch.core.extras import require
from brainswitch.firmware_bridge.cortex_m4.image import PURPOSE

PAGE = 4096
STACK_BYTES = PAGE
RETURN_ADDRESS = 0x1000  # a call ends on reaching it
FREE_RAM = 0xA1000000  # past the image's variables; link.ld says why it is here


class Processor:
    def __init__(self, elf: bytes) -> None:
        unicorn = require("unicorn", "firmware", PURPOSE)
        image = require("elftools.elf.elffile", "firmware", PURPOSE).ELFFile(io.BytesIO(elf))
        self._arm = require("unicorn.arm_const", "firmware", PURPOSE)
        self.core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self.core.ctl_set_cpu_model(self._arm.UC_CPU_ARM_CORTEX_M4)
        self._writable = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        self.core.mem_map(RETURN_ADDRESS, PAGE)

        code, variables = image.get_section_by_name(".text"), image.get_section_by_name(".bss")
        self.code_bytes, self.variable_bytes = code["sh_size"], variables["sh_size"]
        self.core.mem_map(code["sh_addr"], _in_pages(self.code_bytes), unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        self.core.mem_write(code["sh_addr"], code.data())
        self.core.mem_map(variables["sh_addr"], _in_pages(self.variable_bytes), self._writable)
        self._symbols = {s.name: s["st_value"] for s in image.get_section_by_name(".symtab").iter_symbols()}
        self._free = FREE_RAM
        self.stack = self.allocate(STACK_BYTES)

    def allocate(self, size: int) -> int:
        """The address of `size` zeroed bytes. An unmapped page follows, so that an overrun faults."""
        address = self._free
        self.core.mem_map(address, _in_pages(size), self._writable)
        self._free += _in_pages(size) + PAGE
        return address

    def call(self, function: str, *arguments: int) -> int:
        """Up to four arguments, as the registers take."""
        arm = self._arm
        for number, argument in enumerate(arguments):
            self.core.reg_write(arm.UC_ARM_REG_R0 + number, argument)
        self.core.reg_write(arm.UC_ARM_REG_SP, self.stack + STACK_BYTES)
        self.core.reg_write(arm.UC_ARM_REG_LR, RETURN_ADDRESS | 1)  # bit 0: Thumb
        self.core.emu_start(self._symbols[function], RETURN_ADDRESS)
        return int(self.core.reg_read(arm.UC_ARM_REG_R0))


def _in_pages(size: int) -> int:
    return max(PAGE, size + -size % PAGE)
