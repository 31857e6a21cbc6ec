/* The Arduino Uno (ATmega328P at 16 MHz). Pins have their Arduino numbers: 0-13, then 14-19 for A0-A5. */
#ifndef UNO_H
#define UNO_H

#include "bs_board.h"

/* clock.c */
void clock_start(void);
uint32_t clock_now_us(void *context);
void clock_set_alarm(void *context, uint32_t at_us);

/* pins.c */
void pins_read(void *context, uint8_t *levels);
void pins_drive(void *context, uint8_t pin, bool level);
void pins_set(void *context, uint8_t pin, bs_pin_mode mode);
void pins_pulse(void *context, uint8_t pin, bool level, uint32_t width_us);

/* uart.c */
void uart_start(void);
bool uart_take(uint8_t *byte);
void uart_send(void *context, uint8_t byte);

#define TICKS_PER_US 2 /* of Timer1, which runs free as the clock. Compare unit A ends pulses, and B is the alarm. */

#endif
