#include "bs_chip.h"

#include <stdlib.h>
#include <string.h>

#include "../../rig/bs_rig.h"

#define PINS 32
#define UNO_PINS UINT32_C(0xFFFFC) /* 2..19 */
#define LED_PIN 13
#define NO_PULSE UINT64_MAX
#define SENT_BYTES 65536 /* past these, as on a real link, the rest is lost */
#define EDGES 4096

struct bs_chip {
    bs_board board;
    bs_rig rig;
    bs_ledger ledger;
    uint64_t now_us, pulse_ends_us;
    uint8_t pulse_pin;
    bs_pin_mode mode[PINS];
    uint32_t driven, driven_levels; /* from outside */
    size_t sent_count, edge_count;
    uint8_t sent[SENT_BYTES];
    bs_chip_edge edges[EDGES];
};

static int8_t output_level(bs_pin_mode mode) { return mode == BS_PIN_HIGH ? 1 : mode == BS_PIN_LOW ? 0 : -1; }

static uint32_t now_us(void *context) { return (uint32_t)((bs_chip *)context)->now_us; }

static uint32_t read_pins(void *context)
{
    const bs_chip *chip = context;
    uint32_t levels = 0;
    for (uint8_t pin = 0; pin < PINS; pin++)
        if (chip->mode[pin] == BS_PIN_PULLED_UP) levels |= UINT32_C(1) << pin;
    return (levels & ~chip->driven) | (chip->driven_levels & chip->driven);
}

static void set_pin(void *context, uint8_t pin, bs_pin_mode mode)
{
    bs_chip *chip = context;
    if (pin == chip->pulse_pin) chip->pulse_ends_us = NO_PULSE;
    if (output_level(mode) != output_level(chip->mode[pin]) && chip->edge_count < EDGES)
        chip->edges[chip->edge_count++] = (bs_chip_edge){chip->now_us, pin, output_level(mode)};
    chip->mode[pin] = mode;
}

static void pulse(void *context, uint8_t pin, bool level, uint32_t width_us)
{
    bs_chip *chip = context;
    set_pin(chip, pin, level ? BS_PIN_HIGH : BS_PIN_LOW);
    chip->pulse_pin = pin;
    chip->pulse_ends_us = chip->now_us + width_us;
}

static void hold_interrupts(void *context, bool held) { (void)context, (void)held; }

static void send_byte(void *context, uint8_t byte)
{
    bs_chip *chip = context;
    if (chip->sent_count < SENT_BYTES) chip->sent[chip->sent_count++] = byte;
}

bs_chip *bs_chip_new(uint64_t start_us)
{
    bs_chip *chip = calloc(1, sizeof *chip);
    if (!chip) return NULL;
    chip->board = (bs_board){.context = chip,
                             .name = "simulated board",
                             .input_pins = UNO_PINS,
                             .output_pins = UNO_PINS & ~(UINT32_C(1) << LED_PIN),
                             .now_us = now_us,
                             .read_pins = read_pins,
                             .set_pin = set_pin,
                             .pulse = pulse,
                             .hold_interrupts = hold_interrupts,
                             .send = send_byte};
    chip->now_us = start_us;
    bs_chip_reset(chip, true);
    return chip;
}

void bs_chip_free(bs_chip *chip) { free(chip); }

void bs_chip_reset(bs_chip *chip, bool power_cut)
{
    for (uint8_t pin = 0; pin < PINS; pin++) set_pin(chip, pin, BS_PIN_FLOATING);
    if (power_cut) memset(&chip->ledger, 0xA5, sizeof chip->ledger);
    bs_rig_init(&chip->rig, &chip->board, &chip->ledger);
}

void bs_chip_run(bs_chip *chip, uint64_t until_us, uint32_t step_us)
{
    while (chip->now_us < until_us) {
        const uint64_t next_us = until_us - chip->now_us > step_us ? chip->now_us + step_us : until_us;
        if (chip->pulse_ends_us <= next_us) {
            chip->now_us = chip->pulse_ends_us;
            set_pin(chip, chip->pulse_pin, chip->mode[chip->pulse_pin] == BS_PIN_HIGH ? BS_PIN_LOW : BS_PIN_HIGH);
        }
        chip->now_us = next_us;
        bs_rig_poll(&chip->rig);
    }
}

void bs_chip_receive(bs_chip *chip, const uint8_t *bytes, size_t count)
{
    while (count--) bs_rig_receive(&chip->rig, *bytes++);
}

void bs_chip_set_input(bs_chip *chip, uint8_t pin, bool level)
{
    const uint32_t bit = UINT32_C(1) << pin % PINS;
    chip->driven |= bit;
    chip->driven_levels = level ? chip->driven_levels | bit : chip->driven_levels & ~bit;
    bs_rig_sense(&chip->rig);
}

size_t bs_chip_take_sent(bs_chip *chip, const uint8_t **bytes)
{
    const size_t count = chip->sent_count;
    *bytes = chip->sent;
    chip->sent_count = 0;
    return count;
}

size_t bs_chip_take_edges(bs_chip *chip, const bs_chip_edge **edges)
{
    const size_t count = chip->edge_count;
    *edges = chip->edges;
    chip->edge_count = 0;
    return count;
}
