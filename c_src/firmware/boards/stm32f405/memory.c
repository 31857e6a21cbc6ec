/* The compiler calls these two even in freestanding code. Volatile, or it would turn each loop into a call to itself.
 */
#include <stddef.h>

void *memset(void *to, int byte, size_t count)
{
    for (volatile unsigned char *next = to; count--;) *next++ = (unsigned char)byte;
    return to;
}

void *memcpy(void *restrict to, const void *restrict from, size_t count)
{
    const unsigned char *source = from;
    for (volatile unsigned char *next = to; count--;) *next++ = *source++;
    return to;
}
