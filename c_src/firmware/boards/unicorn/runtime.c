/* What clang calls to copy and clear structs. Having them here spares zig building its own runtime library. */
#include <stddef.h>
#include <stdint.h>

typedef uint32_t __attribute__((may_alias)) word;

void __aeabi_memcpy4(word *to, const word *from, size_t bytes)
{
    for (; bytes >= sizeof *to; bytes -= sizeof *to) *to++ = *from++;
    while (bytes--) ((char *)to)[bytes] = ((const char *)from)[bytes];
}

void __aeabi_memclr4(char *to, size_t bytes)
{
    while (bytes--) *to++ = 0;
}

void __aeabi_memcpy8(word *, const word *, size_t) __attribute__((alias("__aeabi_memcpy4")));
void __aeabi_memclr8(char *, size_t) __attribute__((alias("__aeabi_memclr4")));
