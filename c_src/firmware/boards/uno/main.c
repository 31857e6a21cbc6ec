#include <avr/interrupt.h>
#include <avr/wdt.h>

#include "bs_rig.h"
#include "uno.h"

#define HEADER_PINS UINT32_C(0xFFFFC) /* 2 to 19: the serial port has 0 and 1 */
#define LED_PIN (UINT32_C(1) << 13)   /* the bootloader blinks it, which would work a dispenser */
#define BYTES_PER_PASS 16             /* two commands at most, so a flood cannot starve the watchdog */
#define SENSES_PER_PASS 200           /* under 10 ms of them, so an input that oscillates cannot either */

static bs_rig rig;
static bs_ledger ledger __attribute__((section(".noinit")));
static volatile bool sense_owed, sense_held, alarm_owed, alarm_ringing;
static volatile uint8_t senses_left;

/* After it has reset the chip, the watchdog runs on at its shortest period. Stop it before the C start-up. */
__attribute__((naked, used, section(".init3"))) static void stop_watchdog(void)
{
    MCUSR = 0;
    wdt_disable();
}

/* Entered and left with interrupts off. It senses with them on, since 1% of the shortest pulse is only
 * 160 cycles, and a bouncing pedal must not keep the timer waiting. */
static void sense_what_is_owed(void)
{
    sense_held = true;
    while (sense_owed && senses_left > 0) {
        senses_left--;
        sense_owed = false;
        sei();
        bs_rig_sense(&rig);
        cli();
    }
    sense_held = false;
}

ISR(PCINT0_vect)
{
    sense_owed = true;
    if (!sense_held) sense_what_is_owed();
}
ISR(PCINT1_vect, ISR_ALIASOF(PCINT0_vect));
ISR(PCINT2_vect, ISR_ALIASOF(PCINT0_vect));

/* The alarm interrupts sensing, and holds it off. Like sensing, it yields to the end of a dispenser's pulse. */
ISR(TIMER1_COMPB_vect)
{
    alarm_owed = true;
    if (alarm_ringing) return;
    const bool sense_was_held = sense_held;
    alarm_ringing = sense_held = true;
    while (alarm_owed) {
        alarm_owed = false;
        sei();
        bs_rig_alarm(&rig);
        cli();
    }
    alarm_ringing = false;
    if (!sense_was_held) sense_what_is_owed();
}

static void hold_sensing(void *context, bool held)
{
    (void)context;
    cli();
    if (held)
        sense_held = true;
    else
        sense_what_is_owed();
    sei();
}

static const bs_board uno = {
    .name = "uno",
    .input_pins = BS_PINS_OF(HEADER_PINS),
    .output_pins = BS_PINS_OF(HEADER_PINS & ~LED_PIN),
    .now_us = clock_now_us,
    .read_pins = pins_read,
    .set_pin = pins_set,
    .pulse = pins_pulse,
    .drive = pins_drive,
    .set_alarm = clock_set_alarm,
    .hold_interrupts = hold_sensing,
    .send = uart_send,
};

int main(void)
{
    wdt_enable(WDTO_120MS);
    bs_rig_init(&rig, &uno, &ledger);
    clock_start();
    uart_start();
    PCICR = _BV(PCIE0) | _BV(PCIE1) | _BV(PCIE2);
    sei();

    for (;;) {
        senses_left = SENSES_PER_PASS;
        if (sense_owed) hold_sensing(0, false); /* the last pass ran out of them */
        uint8_t byte;
        for (uint8_t count = 0; count < BYTES_PER_PASS && uart_take(&byte); count++) bs_rig_receive(&rig, byte);
        bs_rig_poll(&rig);
        wdt_reset();
    }
}
