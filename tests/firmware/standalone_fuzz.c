/* Usage: standalone_fuzz PROGRAM ROUNDS. Seeded fuzzing of the upload and sample commands, under the sanitizers.
 * Each body and each arena is a heap block of its exact size, so that a step past either is caught. */
#include <string.h>

#include "../c_src/harness.h"
#include "firmware/standalone/bs_standalone.h"

#define MAX_WORDS 8192
#define CHUNK_WORDS (BS_MAX_BODY / 4 - 1)

static bs_rig rig;
static bs_standalone standalone;
static bs_frame_parser parser;
static bs_message reply;
static long hops, refusals[256];

static void hear(void *context, uint8_t byte)
{
    (void)context;
    if (!bs_frame_parse(&parser, byte, &reply)) return;
    if (reply.type == BS_HOP) hops++;
    if (reply.type == BS_REFUSAL) refusals[reply.body[0]]++;
}

static bs_result command(uint8_t type, const void *bytes, size_t length)
{
    uint8_t *body = memcpy(malloc(length), bytes, length);
    const bs_result result = rig.extension(&standalone, &rig, &(bs_message){1, type, 0, body, (uint16_t)length});
    free(body);
    return result;
}

static uint32_t odd_word(void) { return random_below(2) ? random_bits() >> random_below(32) : -random_below(3); }

static void send_junk(void)
{
    uint32_t body[BS_MAX_BODY / 4];
    for (size_t i = 0; i < BS_MAX_BODY / 4; i++) body[i] = odd_word();
    if (random_below(2)) body[0] = 4 * standalone.received_words;
    const size_t length = random_below(2) ? 4 * random_below(4) : random_below(BS_MAX_BODY + 1);
    command((uint8_t)(BS_PROGRAM_BEGIN + random_below(6)), body, length);
}

static uint32_t crc_of(const uint32_t *program, uint32_t words)
{
    return bs_crc32(0, (const uint8_t *)program, (uint16_t)(4 * words));
}

static bs_result upload(const uint32_t *program, uint32_t words, uint32_t crc, bool with_junk)
{
    uint32_t body[1 + CHUNK_WORDS] = {4 * words, crc};
    if (command(BS_PROGRAM_BEGIN, body, 8) != BS_DONE) return BS_BAD_LIMIT;
    for (uint32_t at = 0, size; at < words; at += size) {
        size = 1 + random_below(words - at < CHUNK_WORDS ? words - at : CHUNK_WORDS);
        body[0] = 4 * at;
        memcpy(body + 1, program + at, 4 * size);
        command(BS_PROGRAM_CHUNK, body, 4 + 4 * size);
        if (with_junk) send_junk();
    }
    return command(BS_PROGRAM_START, body, 0);
}

static void stream(void)
{
    for (int chunk = 0; chunk < 20; chunk++) {
        const uint32_t before = standalone.next_index, channels = (uint32_t)standalone.model.h.channels;
        const uint32_t frames = random_below(12) % (CHUNK_WORDS / (channels + !channels) + 1);
        uint32_t body[1 + CHUNK_WORDS] = {before + (random_below(4) ? 0 : odd_word())};
        for (uint32_t i = 1; i <= frames * channels; i++) body[i] = odd_word();

        const bool taken = command(BS_SAMPLES, body, 4 + 4 * frames * channels) == BS_DONE;
        CHECK(standalone.next_index == (taken ? body[0] + frames : before));
        CHECK(command(BS_SAMPLES, body, 4 + 4 * frames * channels) != BS_DONE); /* never twice */
        if (random_below(10) == 0) send_junk();
    }
}

static void power_up(uint32_t arena_words)
{
    static const bs_board board = {.send = hear};
    static bs_ledger ledger;
    free(standalone.arena);
    bs_rig_init(&rig, &board, &ledger);
    bs_standalone_init(&standalone, &rig, &board, malloc(4 * arena_words), arena_words);
}

int main(int count, char **arguments)
{
    static uint32_t sound[MAX_WORDS], program[MAX_WORDS];
    CHECK(count == 3);
    FILE *file = fopen(arguments[1], "rb");
    const uint32_t words = (uint32_t)fread(sound, 4, MAX_WORDS, file), crc = crc_of(sound, words);
    fclose(file);
    bs_model model;
    CHECK(bs_model_load(&model, (const int32_t *)sound, words) == BS_OK);
    const uint32_t needed = words + (uint32_t)bs_detector_words(&model);

    power_up(needed - 1);
    CHECK(upload(sound, words, crc, false) == BS_BAD_LIMIT && reply.body[0] == BS_NO_MEMORY);
    CHECK(bs_get32(reply.body + 1) == 4 * needed && bs_get32(reply.body + 5) == 4 * (needed - 1));
    power_up(needed);
    CHECK(upload(sound, words, crc, false) == BS_DONE);

    for (int round = atoi(arguments[2]); round > 0; round--) {
        if (random_below(4) == 0) power_up(random_below(4) ? needed + random_below(64) : random_below(needed));
        memcpy(program, sound, 4 * words);
        for (uint32_t n = random_below(3); n > 0; n--) program[random_below(random_below(2) ? 20 : words)] = odd_word();
        const uint32_t sent = random_below(8) ? words : random_below(words);
        const uint32_t true_crc = crc_of(program, sent), promised_crc = random_below(8) ? true_crc : crc;
        const bool with_junk = random_below(8) == 0;

        const bool started = upload(program, sent, promised_crc, with_junk) == BS_DONE;
        CHECK(started == standalone.running && !(started && promised_crc != true_crc));
        stream();
    }
    printf("%ld %ld %ld %ld", hops, refusals[BS_BAD_CHECKSUM], refusals[BS_NO_MEMORY], refusals[BS_BAD_SHAPE]);
    return 0;
}
