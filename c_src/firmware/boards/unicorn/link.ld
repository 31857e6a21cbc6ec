/* Data lies where a Cortex-M never executes. Elsewhere unicorn checks each store for changed code, slowly. */
SECTIONS
{
    .text 0x08000000 : { KEEP(*(.text.start .text.push)) *(.text* .rodata* .data.rel.ro*) }
    .bss 0xA0000000 : { *(.bss*) }
    /DISCARD/ : { *(.ARM.exidx*) }
}
