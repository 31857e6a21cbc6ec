#include <avr/interrupt.h>
#include <util/atomic.h>

#include "uno.h"

#define STEP_TICKS 0x8000u      /* a pulse is a first step, then whole steps of this */
#define LEAST_FIRST_TICKS 1024u /* so that the counter cannot pass the compare value while it is being set */

typedef struct {
    volatile uint8_t *port, *direction, *watched;
    uint8_t mask;
} pin_registers;

static volatile struct {
    volatile uint8_t *port;
    uint8_t mask; /* 0: no pulse is under way */
    uint8_t idle; /* 0 or mask */
    uint8_t steps_left; /* at most 122, for 2 s */
} pulse;

static const uint8_t BIT[8] = {1, 2, 4, 8, 16, 32, 64, 128}; /* the chip shifts by one place at a time */

static inline pin_registers registers_of(uint8_t pin)
{
    if (pin < 8) return (pin_registers){&PORTD, &DDRD, &PCMSK2, BIT[pin]};
    if (pin < 14) return (pin_registers){&PORTB, &DDRB, &PCMSK0, BIT[pin - 8]};
    return (pin_registers){&PORTC, &DDRC, &PCMSK1, BIT[pin - 14]};
}

static inline void write_bits(volatile uint8_t *to, uint8_t mask, bool set)
{
    *to = (uint8_t)(set ? *to | mask : *to & ~mask);
}

void pins_read(void *context, uint8_t *levels)
{
    (void)context;
    const uint8_t analog = PINC & 0x3F;
    levels[0] = PIND;
    levels[1] = (uint8_t)((PINB & 0x3F) | analog << 6);
    levels[2] = analog >> 2;
}

void pins_drive(void *context, uint8_t pin, bool level)
{
    (void)context;
    const pin_registers r = registers_of(pin);
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { write_bits(r.port, r.mask, level); }
}

void pins_set(void *context, uint8_t pin, bs_pin_mode mode)
{
    (void)context;
    const pin_registers r = registers_of(pin);
    const bool output = mode == BS_PIN_LOW || mode == BS_PIN_HIGH;
    const bool high = mode == BS_PIN_HIGH || mode == BS_PIN_PULLED_UP;

    write_bits(r.watched, r.mask, mode == BS_PIN_PULLED_UP);
    if (!output) write_bits(r.direction, r.mask, false);
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) /* the end of a pulse writes the ports too */
    {
        if (pulse.port == r.port && pulse.mask == r.mask) pulse.mask = 0;
        write_bits(r.port, r.mask, high);
    }
    if (output) write_bits(r.direction, r.mask, true);
}

void pins_pulse(void *context, uint8_t pin, bool level, uint32_t width_us)
{
    (void)context;
    const pin_registers r = registers_of(pin);
    const uint32_t ticks = width_us * TICKS_PER_US;

    /* No pulse is under way, so the interrupt ignores these. */
    pulse.port = r.port;
    pulse.idle = level ? 0 : r.mask;
    pulse.steps_left = (uint8_t)((ticks - LEAST_FIRST_TICKS) / STEP_TICKS);
    const uint16_t first_ticks = (uint16_t)(ticks - (uint32_t)pulse.steps_left * STEP_TICKS);

    ATOMIC_BLOCK(ATOMIC_RESTORESTATE)
    {
        OCR1A = TCNT1 + first_ticks;
        TIFR1 = _BV(OCF1A);
        pulse.mask = r.mask;
        write_bits(r.port, r.mask, level);
    }
}

ISR(TIMER1_COMPA_vect)
{
    if (!pulse.mask) return;
    if (pulse.steps_left) {
        pulse.steps_left--;
        OCR1A += STEP_TICKS;
    } else {
        write_bits(pulse.port, pulse.mask, pulse.idle);
        pulse.mask = 0;
    }
}
