/* The detector alone on an emulated Cortex-M4. firmware_bridge/cortex_m4/engine.py calls these functions. */
#include "../../../host/bs_stream.h"

static bs_model model;
static bs_detector detector;

/* Returns the kernel's name, or NULL if the program is refused or `memory` is too small. */
const char *start(const int32_t *program, size_t program_words, int32_t *memory, size_t memory_words)
{
    if (bs_model_load(&model, program, program_words) != BS_OK) return NULL;
    if (bs_detector_init(&detector, &model, bs_kernel_at(0), memory, memory_words) != BS_OK) return NULL;
    return detector.kernel->name;
}

/* Returns the number of hops completed, having written a verdict and a row of scores for each. */
size_t push(const int32_t *frames, size_t count, bs_verdict *verdict, int32_t *score_q16)
{
    size_t hops = 0;
    for (size_t done = 0, taken; done < count; done += taken) {
        if (!bs_detector_push(&detector, frames + done * (size_t)model.h.channels, count - done, &taken)) continue;
        verdict[hops++] = (bs_verdict){detector.fired, (int32_t)detector.signal, detector.flawed_channel};
        for (int32_t o = 0; o < model.h.outputs; o++) *score_q16++ = detector.score_q16[o];
    }
    return hops;
}
