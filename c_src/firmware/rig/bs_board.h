/* All that the rig logic asks of a board. Pins are numbered 0..31 as the board sees fit. */
#ifndef BS_BOARD_H
#define BS_BOARD_H

#include <stdbool.h>
#include <stdint.h>

typedef enum { BS_PIN_FLOATING, BS_PIN_PULLED_UP, BS_PIN_LOW, BS_PIN_HIGH } bs_pin_mode;

typedef struct {
    void *context;
    const char *name;
    uint32_t input_pins, output_pins; /* bit n: pin n may be used so */

    /* Wraps every 71 minutes. Also called from bs_rig_sense. */
    uint32_t (*now_us)(void *context);

    /* Bit n is the level of pin n. Also called from bs_rig_sense. */
    uint32_t (*read_pins)(void *context);

    /* An output takes its level before it starts to drive, so that it cannot glitch. */
    void (*set_pin)(void *context, uint8_t pin, bs_pin_mode mode);

    /* Drives an output to `level`, and back after `width_us`, from a timer interrupt: the pulse must end
     * even if the main loop hangs. There is one pulse at a time. A set_pin of that pin cancels it. */
    void (*pulse)(void *context, uint8_t pin, bool level, uint32_t width_us);

    /* Holds off (true), then allows again, the interrupt that calls bs_rig_sense. */
    void (*hold_interrupts)(void *context, bool held);

    /* May wait for the line, but never for the host. */
    void (*send)(void *context, uint8_t byte);
} bs_board;

#endif
