/* Usage: rig_fuzz ROUNDS. Seeded fuzzing of the rig logic on the host's chip, under the sanitizers.
 * Whatever is sent, an output keeps its time limit, and nothing is on for long after the last heartbeat. */
#include <string.h>

#include "../c_src/harness.h"
#include "firmware/boards/host/bs_chip.h"
#include "firmware/rig/bs_rig.h"

#define PINS 70
#define FIRST_OUTPUT 62
#define FIRST_INPUT 30
#define TIMEOUT_US 50000u
#define STEP_US 500u

static bs_chip *chip;
static uint64_t now_us = UINT32_MAX - 5000000u, heartbeat_us, rose_us[BS_NAMED_LINES];
static bool is_on[BS_NAMED_LINES];
static long pulses, limited_pulses, input_events, results[256];

static uint32_t max_on_us(uint8_t line) { return line % 2 ? 1000u * line : 0; }

static void feed(void *context, uint8_t byte)
{
    (void)context;
    bs_chip_receive(chip, &byte, 1);
}

static void command(uint8_t type, const uint8_t *body, uint32_t length)
{
    static const bs_board wire = {.send = feed};
    static uint16_t number;
    if (random_below(10)) number++; /* or else it passes for a retry */
    if (type == BS_HEARTBEAT || type == BS_ARM) heartbeat_us = now_us;
    bs_frame_send(&wire, type, number, body, (uint8_t)length);
}

/* A spoilt one has random lines, on pins that are not watched. */
static void configure(bool spoilt)
{
    uint8_t body[BS_MAX_SENT_BODY] = {1, [18] = 1, 1, 1};
    bs_put32(body + 8, 1000);
    bs_put32(body + 12, 2000);
    bs_put16(body + 16, TIMEOUT_US / 1000);
    memset(body + 22, BS_NO_PIN, 13);
    for (uint8_t line = 0, *entry = body + 35; line < 2 * BS_NAMED_LINES; line++, entry += 6) {
        const bool is_output = line < BS_NAMED_LINES;
        entry[0] = spoilt ? (uint8_t)random_bits() : is_output;
        entry[1] = (uint8_t)(is_output ? FIRST_OUTPUT + line : FIRST_INPUT + line - BS_NAMED_LINES);
        if (spoilt) entry[1] = (uint8_t)(PINS + random_below(256 - PINS + FIRST_OUTPUT)); /* it wraps past them */
        bs_put32(entry + 2, spoilt ? random_bits() >> random_below(32) : is_output ? max_on_us(line) : 100u * line);
    }
    command(BS_CONFIGURE, body, spoilt ? 35 + 6 * random_below(20) + !random_below(8) : 35 + 12 * BS_NAMED_LINES);
    command(BS_ARM, body, 4);
}

static void act(void)
{
    uint8_t body[16];
    for (size_t i = 0; i < sizeof body; i++) body[i] = (uint8_t)random_bits();
    body[0] %= BS_NAMED_LINES + 1;
    const uint32_t choice = random_below(1000);
    if (choice < 300) {
        body[1] = (uint8_t)random_below(3);
        command(BS_SET_OUTPUT, body, 2);
    } else if (choice < 500) {
        bs_put32(body + 1, random_below(8) ? random_below(9000) : random_bits());
        bs_put32(body + 5, random_below(8) ? random_below(15000) : random_bits());
        if (random_below(2)) bs_put16(body + 9, (uint16_t)random_below(4));
        command(BS_TRAIN, body, 11);
    } else if (choice < 900) {
        bs_chip_set_input(chip, (uint8_t)(FIRST_INPUT + body[0]), body[1] & 1);
    } else if (choice < 950) {
        command(BS_HEARTBEAT, body, 0);
    } else if (choice < 970) {
        command((uint8_t)(BS_ARM + random_below(8)), body, random_below(sizeof body));
    } else if (choice < 980) {
        bs_chip_receive(chip, body, sizeof body);
    } else if (choice < 999) {
        configure(random_below(4) == 0);
    } else {
        bs_chip_reset(chip, body[1] & 1);
    }
}

static void check_outputs(void)
{
    const bs_chip_edge *edge;
    for (size_t left = bs_chip_take_edges(chip, &edge); left > 0; left--, edge++) {
        const uint8_t line = (uint8_t)(edge->pin - FIRST_OUTPUT);
        if (line >= BS_NAMED_LINES) continue;
        if (edge->level == 1) {
            rose_us[line] = edge->time_us;
        } else if (is_on[line]) {
            CHECK(!max_on_us(line) || edge->time_us - rose_us[line] <= max_on_us(line) + 8);
            pulses++;
            limited_pulses += max_on_us(line) != 0;
        }
        is_on[line] = edge->level == 1;
    }
    for (uint8_t line = 0; line < BS_NAMED_LINES; line++)
        CHECK(!is_on[line] || now_us - heartbeat_us < TIMEOUT_US + STEP_US);
}

static void check_replies(void)
{
    static bs_frame_parser parser;
    const uint8_t *byte;
    bs_message message;
    for (size_t left = bs_chip_take_sent(chip, &byte); left > 0; left--) {
        if (!bs_frame_parse(&parser, *byte++, &message)) continue;
        if (message.type == BS_STATUS) results[message.body[1]]++;
        if (message.type == BS_EVENT) input_events += message.body[0] == BS_EVENT_INPUT_ON;
    }
    CHECK(parser.damaged == 0);
}

int main(int count, char **arguments)
{
    CHECK(count == 2);
    chip = bs_chip_new(now_us, PINS);
    for (int round = atoi(arguments[1]); round > 0; round--) {
        act();
        bs_chip_run(chip, now_us += random_below(random_below(50) ? 1500 : 60000), STEP_US);
        check_outputs();
        check_replies();
    }
    printf("%ld %ld %ld %ld %ld %ld %ld", pulses, limited_pulses, input_events, results[BS_BAD_LIMIT],
           results[BS_BAD_PIN], results[BS_MALFORMED], results[BS_DISARMED]);
    bs_chip_free(chip);
    return 0;
}
