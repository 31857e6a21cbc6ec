/* Usage: peak KERNEL. Prints the int16 multiply-adds a second that this core can do at best, with that
 * kernel's instruction, twelve independent sums and nothing to load. */
#include <stdio.h>
#include <string.h>
#include <time.h>

#define TWELVE(op) op(0) op(1) op(2) op(3) op(4) op(5) op(6) op(7) op(8) op(9) op(10) op(11)
#define VNNI(n) "vpdpwssd %zmm14, %zmm15, %zmm" #n ";"
#define AVX2(n) "vpmaddwd %ymm14, %ymm15, %ymm13; vpaddd %ymm13, %ymm" #n ", %ymm" #n ";"
#define REPEATS 1000000

int main(int argc, char **argv)
{
    const int vnni = argc > 1 && strcmp(argv[1], "avx512-vnni") == 0;
    clock_t best = CLOCKS_PER_SEC;
    for (int round = 0; round < 100; round++) {
        const clock_t start = clock();
        if (vnni)
            for (int i = 0; i < REPEATS; i++) __asm__(TWELVE(VNNI));
        else
            for (int i = 0; i < REPEATS; i++) __asm__(TWELVE(AVX2));
        const clock_t taken = clock() - start;
        if (taken < best) best = taken;
    }
    printf("%g\n", 12.0 * REPEATS * (vnni ? 32 : 16) * CLOCKS_PER_SEC / (double)best);
    return 0;
}
