/* Reads and checks CONFIGURE. The bounds here are the firmware's own: no host can widen them. */
#include "bs_parts.h"

#define FIXED_BYTES 35 /* the named lines follow */
#define LINE_BYTES 6
#define LONGEST_BYTES (FIXED_BYTES + 2 * BS_NAMED_LINES * LINE_BYTES)

typedef char bs_the_longest_configure_fits[LONGEST_BYTES <= BS_MAX_BODY ? 1 : -1];

bool bs_config_line(const bs_message *configure, uint8_t entry, bs_named_line *line)
{
    const uint16_t at = (uint16_t)(FIXED_BYTES + LINE_BYTES * entry);
    if (at + LINE_BYTES > configure->length) return false;
    const uint8_t *bytes = configure->body + at;
    *line = (bs_named_line){bytes[0] & BS_LINE_IS_OUTPUT, bytes[0] & BS_LINE_ACTIVE_LOW, bytes[1], bs_get32(bytes + 2)};
    return true;
}

static bool limits_are_safe(const bs_config *c)
{
    return bs_within(c->pulse_us, BS_MS, 2000 * BS_MS) &&
           bs_within(c->min_interval_us, c->pulse_us + 1, 3600000 * BS_MS) &&
           bs_within(c->heartbeat_timeout_us, 50 * BS_MS, 5000 * BS_MS) && c->debounce_us > 0 &&
           c->pellet_timeout_us > 0 && c->max_misses > 0;
}

static bool named_limits_are_safe(const bs_message *command)
{
    uint8_t outputs = 0, inputs = 0;
    bs_named_line line;
    for (uint8_t entry = 0; bs_config_line(command, entry, &line); entry++) {
        const bool safe = line.is_output ? line.time_us == 0 || bs_within(line.time_us, BS_MS, BS_LONGEST_US)
                                         : line.time_us <= 1000 * BS_MS;
        if (!safe || (line.is_output ? ++outputs : ++inputs) > BS_NAMED_LINES) return false;
    }
    return true;
}

/* Adds the pin to `used`, so that none gets two jobs. */
static bool claim(uint8_t pin, const uint8_t *allowed, uint8_t *used)
{
    const bs_pin_place place = bs_place_of(pin);
    const bool available = (place.mask & allowed[place.byte] & ~used[place.byte]) != 0;
    used[place.byte] |= place.mask;
    return available;
}

static bool claim_if_any(uint8_t pin, const uint8_t *allowed, uint8_t *used)
{
    return pin == BS_NO_PIN || claim(pin, allowed, used);
}

static bool pins_are_usable(const bs_config *c, const bs_board *board, const bs_message *command)
{
    uint8_t used[BS_PIN_BYTES] = {0};
    bool usable = claim_if_any(c->sync_pin, board->output_pins, used);
    for (uint8_t line = 0; line < BS_LINES; line++)
        usable = usable && claim_if_any(c->pedal_pin[line], board->input_pins, used) &&
                 claim_if_any(c->sensor_pin[line], board->input_pins, used) &&
                 claim_if_any(c->dispenser_pin[line], board->output_pins, used);
    bs_named_line named;
    for (uint8_t entry = 0; usable && bs_config_line(command, entry, &named); entry++)
        usable = claim(named.pin, named.is_output ? board->output_pins : board->input_pins, used);
    return usable;
}

bs_result bs_config_read(bs_config *c, const bs_board *board, const bs_message *command)
{
    const uint8_t *body = command->body; /* it opens with the session and the rewards spent */
    if (!bs_within(command->length, FIXED_BYTES, LONGEST_BYTES) || (command->length - FIXED_BYTES) % LINE_BYTES != 0)
        return BS_MALFORMED;

    c->max_count = bs_get16(body + 6);
    c->pulse_us = bs_get32(body + 8);
    c->min_interval_us = bs_get32(body + 12);
    c->heartbeat_timeout_us = bs_get16(body + 16) * BS_MS;
    c->pellet_timeout_us = body[18] * 100 * BS_MS;
    c->debounce_us = body[19] * BS_MS;
    c->max_misses = body[20];
    c->polarity = body[21];
    for (uint8_t line = 0; line < BS_LINES; line++) {
        c->pedal_pin[line] = body[22 + line];
        c->dispenser_pin[line] = body[26 + line];
        c->sensor_pin[line] = body[30 + line];
    }
    c->sync_pin = body[34];
    if (!limits_are_safe(c) || !named_limits_are_safe(command)) return BS_BAD_LIMIT;
    return pins_are_usable(c, board, command) ? BS_DONE : BS_BAD_PIN;
}
