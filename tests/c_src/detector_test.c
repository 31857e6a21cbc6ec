/* Usage: detector_test MUTATIONS PROGRAM...
 * Runs each program, and damaged copies of it, on hostile input through every kernel. Under the
 * sanitizers any overflow or stray access stops it. Buffers are sized exactly, so that strays show. */
#include <string.h>

#include "detector/bs_detector.h"
#include "detector/bs_fixed.h"
#include "harness.h"

enum { NOISE, FULL_SCALE_NOISE, FULL_SCALE_SQUARE, MATCHED_TO_TAPS, PATTERNS };

static uint64_t overall_digest; /* the same on every machine */

static int32_t sample(const bs_model *m, int pattern, size_t frame, size_t frames, size_t channel)
{
    bool high = random_bits() >> 31;
    if (pattern == NOISE) return (int32_t)random_below(1 << 14);
    if (pattern == FULL_SCALE_SQUARE) high = frame / (channel + 1) % 2;
    if (pattern == MATCHED_TO_TAPS) { /* drives the first filter's sum to its bound on the last hop */
        const int32_t tap = 2 * m->group_pairs[0] - 1 - (int32_t)(frames - 1 - frame) / m->h.decimation;
        const int32_t pair = tap < 0 ? 0 : m->tap_pairs[tap / 2 * BS_COLUMNS];
        if (pair == 0) return 0;
        high = ((tap % 2 ? bs_later(pair) : bs_earlier(pair)) > 0) == channel % 2;
    }
    return high ? INT32_MAX : INT32_MIN;
}

static uint64_t digest_of_run(const bs_model *m, const bs_kernel *kernel, const int32_t *input, size_t frames)
{
    const size_t words = bs_detector_words(m);
    int32_t *memory = malloc(words * sizeof *memory);
    bs_detector d;
    uint64_t digest = 0;
    CHECK(bs_detector_init(&d, m, kernel, memory, words - 1) == BS_NO_MEMORY);
    CHECK(bs_detector_init(&d, m, kernel, memory, words) == BS_OK);

    for (size_t done = 0, taken; done < frames; done += taken) {
        if (!bs_detector_push(&d, input + done * (size_t)m->h.channels, random_below(frames - done + 1), &taken))
            continue;
        for (int32_t o = 0; o < m->h.outputs; o++) digest = digest * 31 + (uint32_t)d.score_q16[o];
        digest = (digest * 31 + d.fired) * 31 + d.signal;
    }
    free(memory);
    return digest;
}

static void check_kernels_agree(const bs_model *m, int pattern, size_t hops)
{
    const size_t channels = (size_t)m->h.channels, frames = hops * (size_t)(m->h.hop * m->h.decimation);
    int32_t *input = malloc(frames * channels * sizeof *input);
    for (size_t i = 0; i < frames * channels; i++) input[i] = sample(m, pattern, i / channels, frames, i % channels);

    const uint64_t expected = digest_of_run(m, bs_kernel_at(0), input, frames);
    const uint64_t seed = random_state; /* put back, so that what follows is the same for any number of kernels */
    for (int32_t rank = 0; bs_kernel_at(rank); rank++)
        CHECK(digest_of_run(m, bs_kernel_at(rank), input, frames) == expected);
    random_state = seed;
    overall_digest = overall_digest * 31 + expected;
    free(input);
}

/* Returns whether the loader accepted the damaged copy. */
static bool try_damaged(const int32_t *program, size_t words)
{
    static const int32_t nasty[] = {0, 1, -1, 2, 129, 4096, BS_ONE_Q30, -BS_MAX_MEAN, INT32_MAX, INT32_MIN};
    const size_t kept = random_below(10) ? words : 1 + random_below(words);
    int32_t *copy = memcpy(malloc(kept * sizeof *copy), program, kept * sizeof *copy);
    for (uint32_t n = 1 + random_below(3); n > 0; n--) {
        int32_t *word = copy + random_below(random_below(3) || kept < 32 ? kept : 32);
        *word = random_below(2) ? nasty[random_below(10)] : (int32_t)((uint32_t)*word ^ 1u << random_below(32));
    }
    bs_model m;
    const bool accepted = bs_model_load(&m, copy, kept) == BS_OK;
    CHECK(kept == words || !accepted);
    if (accepted) check_kernels_agree(&m, (int)random_below(PATTERNS), 3);
    free(copy);
    return accepted;
}

static int32_t *read_program(const char *path, size_t *words)
{
    FILE *file = fopen(path, "rb");
    CHECK(file && fseek(file, 0, SEEK_END) == 0);
    *words = (size_t)ftell(file) / sizeof(int32_t);
    int32_t *program = malloc(*words * sizeof *program);
    rewind(file);
    CHECK(fread(program, sizeof *program, *words, file) == *words);
    fclose(file);
    return program;
}

int main(int argc, char **argv)
{
    int accepted = 0, refused = 0;
    for (int32_t bit = 0; bit < 31; bit++) CHECK(bs_log2_q16((int32_t)1 << bit) == bit * 65536);
    for (int32_t value = 1; value < 1 << 17; value++) CHECK(bs_log2_q16(value) <= bs_log2_q16(value + 1));

    for (int i = 2; i < argc; i++) {
        size_t words;
        int32_t *program = read_program(argv[i], &words);
        bs_model m;
        CHECK(bs_model_load(&m, program, words) == BS_OK);
        for (int pattern = 0; pattern < PATTERNS; pattern++) check_kernels_agree(&m, pattern, 60);
        for (int n = atoi(argv[1]); n > 0; n--) ++*(try_damaged(program, words) ? &accepted : &refused);
        free(program);
    }
    printf("%llx %d %d", (unsigned long long)overall_digest, accepted, refused);
    for (int32_t rank = 0; bs_kernel_at(rank); rank++) printf(" %s", bs_kernel_at(rank)->name);
    return 0;
}
