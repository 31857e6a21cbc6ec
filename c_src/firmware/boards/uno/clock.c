#include <avr/interrupt.h>
#include <util/atomic.h>

#include "uno.h"

#define LAP_US (UINT32_C(0x10000) / TICKS_PER_US)

static volatile uint32_t lap_began_us;

ISR(TIMER1_OVF_vect) { lap_began_us += LAP_US; }

void clock_start(void)
{
    TCCR1A = 0;
    TCCR1B = _BV(CS11); /* F_CPU / 8 */
    TIMSK1 = _BV(TOIE1) | _BV(OCIE1A);
}

uint32_t clock_now_us(void *context)
{
    (void)context;
    uint32_t began_us;
    uint16_t ticks;
    bool lap_uncounted;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE)
    {
        began_us = lap_began_us;
        ticks = TCNT1;
        lap_uncounted = TIFR1 & _BV(TOV1);
    }
    if (lap_uncounted && ticks < 0x8000) began_us += LAP_US; /* else the overflow came after the reading */
    return began_us + ticks / TICKS_PER_US;
}
