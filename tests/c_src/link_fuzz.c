/* Usage: link_fuzz ROUNDS. Seeded fuzzing of the rig logic through its link, under the sanitizers. */
#include <string.h>

#include "firmware/boards/host/bs_chip.h"
#include "firmware/rig/bs_rig.h"
#include "harness.h"

#define DISPENSER_PIN 8
#define WIRE_BYTES 2048

typedef struct {
    uint8_t bytes[WIRE_BYTES];
    size_t length;
} wire;

static bs_chip *chip;
static uint64_t now_us;
static uint16_t number;

static void put_on_wire(void *context, uint8_t byte)
{
    wire *w = context;
    w->bytes[w->length++] = byte;
}

static wire frame(uint8_t type, const uint8_t *body, uint8_t length)
{
    wire w = {.length = 0};
    bs_frame_send(&(bs_board){.context = &w, .send = put_on_wire}, type, ++number, body, length);
    return w;
}

/* Returns the pulses that the bytes started. */
static int deliver(wire w)
{
    const uint8_t *replies;
    const bs_chip_edge *edges;
    int pulses = 0;
    bs_chip_receive(chip, w.bytes, w.length);
    bs_chip_run(chip, now_us += 3000, 1000);
    bs_chip_take_sent(chip, &replies);
    for (size_t n = bs_chip_take_edges(chip, &edges); n > 0; n--, edges++)
        pulses += edges->pin == DISPENSER_PIN && edges->level == 1;
    return pulses;
}

/* Pulses of 1 ms, 2 ms apart, so that no limit hides a pulse that should not have been. */
static void fill_configuration(uint8_t body[35], uint32_t session)
{
    memset(body, BS_NO_PIN, 35);
    bs_put32(body, session);
    bs_put16(body + 4, 0);
    bs_put32(body + 8, 1000);
    bs_put32(body + 12, 2000);
    bs_put16(body + 16, 5000);
    body[21] = 0;
    body[22] = 2;
    body[26] = DISPENSER_PIN;
}

static void open_session(void)
{
    uint8_t body[35];
    fill_configuration(body, random_bits());
    deliver(frame(BS_CONFIGURE, body, sizeof body));
    deliver(frame(BS_ARM, body, 4));
}

/* Between the delimiters: flips bits, drops a byte, inserts one, or writes noise over a long stretch. */
static wire damaged(wire w)
{
    const size_t at = 1 + random_below(w.length - 2);
    switch (random_below(4)) {
    case 0:
        w.bytes[at] ^= (uint8_t)(1 + random_below(255));
        break;
    case 1:
        memmove(w.bytes + at, w.bytes + at + 1, w.length-- - at);
        break;
    case 2:
        memmove(w.bytes + at + 1, w.bytes + at, w.length++ - at);
        w.bytes[at] = (uint8_t)(1 + random_below(255));
        break;
    default:
        w.bytes[at] ^= 0x55;
        w.length = at + 2 + random_below(WIRE_BYTES - at - 2);
        for (size_t i = at + 1; i < w.length; i++) w.bytes[i] = (uint8_t)(random_bits() | (w.length & 1));
    }
    return w;
}

static void damage_gives_no_pulse_and_costs_one_frame(void)
{
    const wire sound = frame(BS_PULSE, &(uint8_t){0}, 1);
    CHECK(deliver(damaged(sound)) == 0);
    CHECK(deliver(sound) == 1);
    CHECK(deliver(sound) == 0); /* a retry */
}

/* Sound frames with senseless content reach everything behind the CRC. */
static void send_nonsense(void)
{
    static const uint8_t types[] = {BS_HELLO, BS_HEARTBEAT, BS_CONFIGURE, BS_CONFIGURE, BS_ARM, BS_PULSE, BS_RESUME};
    static const uint8_t lengths[] = {0, 1, 1, 4, 35, 35, 35, BS_MAX_SENT_BODY};
    uint8_t body[BS_MAX_SENT_BODY] = {0};
    fill_configuration(body, random_below(2));
    for (uint32_t n = random_below(4); n > 0; n--)
        body[random_below(35)] = (uint8_t)(random_bits() >> 24 >> random_below(8));
    if (random_below(20) == 0) number = (uint16_t)random_bits();
    bs_chip_set_input(chip, (uint8_t)random_below(20), random_below(2));
    deliver(frame(random_below(8) ? types[random_below(7)] : (uint8_t)random_bits(), body, lengths[random_below(8)]));
}

int main(int argc, char **argv)
{
    int damaged_frames = 0;
    CHECK(argc == 2);
    chip = bs_chip_new(now_us = UINT32_MAX - 1000000, 20);
    for (int round = atoi(argv[1]); round > 0; round--) {
        bs_chip_reset(chip, true);
        open_session();
        for (int n = 0; n < 100; n++, damaged_frames++) damage_gives_no_pulse_and_costs_one_frame();
        for (int n = 0; n < 100; n++) send_nonsense();
    }
    bs_chip_free(chip);
    printf("%d", damaged_frames);
    return 0;
}
