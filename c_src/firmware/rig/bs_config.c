/* Reads and checks CONFIGURE. The bounds here are the firmware's own: no host can widen them. */
#include "bs_parts.h"

#define CONFIGURE_BYTES 35
#define MS UINT32_C(1000)

static bool within(uint32_t value, uint32_t low, uint32_t high) { return low <= value && value <= high; }

static bool limits_are_safe(const bs_config *c)
{
    return within(c->pulse_us, MS, 2000 * MS) && within(c->min_interval_us, c->pulse_us + 1, 3600000 * MS) &&
           within(c->heartbeat_timeout_us, 50 * MS, 5000 * MS) && c->debounce_us > 0 && c->pellet_timeout_us > 0 &&
           c->max_misses > 0;
}

/* Strikes the pin off `unused`, so that none gets two jobs. */
static bool claim(uint8_t pin, uint32_t allowed, uint32_t *unused)
{
    const bool available = (bs_pin_bit(pin) & allowed & *unused) != 0;
    *unused &= ~bs_pin_bit(pin);
    return available || pin == BS_NO_PIN;
}

static bool pins_are_usable(const bs_config *c, const bs_board *board)
{
    uint32_t unused = UINT32_MAX;
    bool usable = claim(c->sync_pin, board->output_pins, &unused);
    for (uint8_t line = 0; line < BS_LINES; line++)
        usable = usable && claim(c->pedal_pin[line], board->input_pins, &unused) &&
                 claim(c->sensor_pin[line], board->input_pins, &unused) &&
                 claim(c->dispenser_pin[line], board->output_pins, &unused);
    return usable;
}

bs_result bs_config_read(bs_config *c, const bs_board *board, const bs_message *command)
{
    const uint8_t *body = command->body; /* it opens with the session and the rewards spent */
    if (command->length != CONFIGURE_BYTES) return BS_MALFORMED;

    c->max_count = bs_get16(body + 6);
    c->pulse_us = bs_get32(body + 8);
    c->min_interval_us = bs_get32(body + 12);
    c->heartbeat_timeout_us = bs_get16(body + 16) * MS;
    c->pellet_timeout_us = body[18] * 100 * MS;
    c->debounce_us = body[19] * MS;
    c->max_misses = body[20];
    c->polarity = body[21];
    for (uint8_t line = 0; line < BS_LINES; line++) {
        c->pedal_pin[line] = body[22 + line];
        c->dispenser_pin[line] = body[26 + line];
        c->sensor_pin[line] = body[30 + line];
    }
    c->sync_pin = body[34];
    return !limits_are_safe(c) ? BS_BAD_LIMIT : !pins_are_usable(c, board) ? BS_BAD_PIN : BS_DONE;
}
