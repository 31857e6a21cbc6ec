/* Code and data far apart: a store near translated code makes the emulator check it again. */
SECTIONS
{
    .text 0x08000000 : { KEEP(*(.text.start .text.push)) *(.text* .rodata* .data.rel.ro*) }
    .bss 0x20000000 : { *(.bss*) }
    /DISCARD/ : { *(.ARM.exidx*) }
}
