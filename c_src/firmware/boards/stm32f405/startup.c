/* From reset to run_board: the vector table, the watchdog, RAM and the clock. */
#include "startup.h"

#include <stdbool.h>

#include "registers.h"

#define WATCHDOG_MS 500      /* nominal: its oscillator runs at 17 to 47 kHz */
#define CLOCK_WAIT_READS 9999 /* several milliseconds; the PLL locks in a fraction of one */

extern uint32_t stack_top[], data_image[], data_start[], data_end[], bss_start[], bss_end[]; /* from link.ld */

/* A reset lets every pin float, and so ends a pulse. */
static void on_fault(void)
{
    __asm__ volatile("dsb" ::: "memory");
    SCB_AIRCR = SCB_SYSRESETREQ;
    for (;;) {
    }
}

/* An interrupt that has no handler faults on its null vector. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*faults[5])(void), (*unused[8])(void), (*systick)(void);
    void (*irq[USART1_IRQ + 1])(void);
} vectors = {
    .stack = stack_top,
    .reset = on_reset,
    .faults = {on_fault, on_fault, on_fault, on_fault, on_fault},
    .systick = on_systick,
    .irq = {[TIM2_IRQ] = on_tim2, [USART1_IRQ] = on_usart1},
};

static void start_watchdog(void)
{
    IWDG_KR = IWDG_START;
    IWDG_KR = IWDG_UNLOCK;
    IWDG_PR = IWDG_DIV32;
    IWDG_RLR = WATCHDOG_MS;
    IWDG_KR = IWDG_FEED;
}

static bool comes_to(const volatile uint32_t *reg, uint32_t mask, uint32_t value)
{
    for (uint32_t reads = 0; reads < CLOCK_WAIT_READS; reads++)
        if ((*reg & mask) == value) return true;
    return false;
}

/* The PLL runs from the internal 16 MHz, because boards differ in their crystals. APB1 gets 42 MHz,
 * which its timers double, and APB2 84 MHz. If any step fails, everything stays at 16 MHz. */
static clocks start_clocks(void)
{
    const uint32_t wait_states = 5;
    FLASH_ACR = wait_states | FLASH_PRFTEN | FLASH_ICEN | FLASH_DCEN;
    RCC_PLLCFGR = (RCC_PLLCFGR & ~RCC_PLL_FIELDS) | RCC_PLL_FROM_HSI(8u, 168u, 2u, 7u);
    RCC_CR |= RCC_PLLON;
    if (comes_to(&FLASH_ACR, FLASH_LATENCY, wait_states) && comes_to(&RCC_CR, RCC_PLLRDY, RCC_PLLRDY)) {
        RCC_CFGR = RCC_PPRE1_DIV4 | RCC_PPRE2_DIV2;
        RCC_CFGR |= RCC_SW_PLL;
        if (comes_to(&RCC_CFGR, RCC_SWS, RCC_SWS_PLL)) return (clocks){168000000, 84000000};
    }
    RCC_CFGR = 0;
    return (clocks){16000000, 16000000};
}

void on_reset(void)
{
    SCB_VTOR = (uint32_t)&vectors; /* the boot loader jumps here with its own table in place */
    start_watchdog();
    for (uint32_t *to = data_start, *from = data_image; to < data_end;) *to++ = *from++;
    for (uint32_t *to = bss_start; to < bss_end;) *to++ = 0;
    run_board(start_clocks());
}
