/* From amplifier counts to the int16 ring: watch, remove DC, decimate, re-reference, notch, narrow.
 * In each stage `c` is the first channel of the lanes. */

#define MAX_SWING 0x800000      /* 2^23 counts about the offset, so that 128 channels sum to 2^30 */
#define MAX_RESONANCE 0x2000000 /* 2^25; a stable notch stays under it, a hostile one is held there */

/* Both samples are within 2^27, so a step is within 2^28. */
KERNEL_FN void watch_steps(const bs_detector *d, int32_t c, vec x)
{
    const vec step = v_abs(v_sub(x, v_load(d->previous + c)));
    v_store(d->peak_step + c, v_max(v_load(d->peak_step + c), step));
    v_store(d->previous + c, x);
}

/* A one-pole high-pass. The bits shifted out are carried to the next sample, so there is no dead band.
 * The offset never leaves the input's range; `owed` is within 2^28 + 2^24. */
KERNEL_FN vec remove_dc(const bs_detector *d, int32_t c, vec x, int32_t shift)
{
    const vec dc = v_load(d->dc + c);
    const vec swing = v_sub(x, dc);
    const vec owed = v_add(v_load(d->dc_remainder + c), swing);
    v_store(d->dc + c, v_add(dc, v_shift_right(owed, shift)));
    v_store(d->dc_remainder + c, v_and(owed, v_all(((int32_t)1 << shift) - 1)));
    return v_clip(swing, MAX_SWING);
}

/* A polyphase low-pass: each input adds to the coming outputs. Partial sums are within 2^24 + 2^8. */
KERNEL_FN void feed_decimator(const bs_detector *d, int32_t c, vec x, int32_t stride, const int32_t *taps_q30)
{
    for (int32_t p = 0; p < BS_DECIMATOR_PHASES; p++) {
        int32_t *partial = d->partial + p * stride + c;
        v_store(partial, v_add(v_load(partial), v_mul_q30(x, v_all(taps_q30[p]))));
    }
}

KERNEL_FN vec pop_decimator(const bs_detector *d, int32_t c, int32_t stride)
{
    int32_t *partial = d->partial + c;
    const vec finished = v_load(partial);
    for (int32_t p = 1; p < BS_DECIMATOR_PHASES; p++, partial += stride) v_store(partial, v_load(partial + stride));
    v_store(partial, v_all(0));
    return v_clip(finished, MAX_SWING);
}

/* Subtracts the resonator r[n] = gain (x[n] - x[n-2] + 2 r[n-2]) + feedback r[n-1] - r[n-2].
 * x enters the first notch within 2^24 and the fourth within 2^27, so every term is within 2^29. */
KERNEL_FN vec notch(int32_t *state, int32_t stride, vec x, const int32_t *q30)
{
    int32_t *x1 = state, *x2 = x1 + stride, *r1 = x2 + stride, *r2 = r1 + stride;
    const vec last = v_load(r1), before_last = v_load(r2);
    const vec drive = v_add(v_sub(x, v_load(x2)), v_add(before_last, before_last));
    const vec driven = v_sub(v_mul_q30(drive, v_all(q30[0])), before_last);
    const vec r = v_clip(v_add(driven, v_mul_q30(last, v_all(q30[1]))), MAX_RESONANCE);
    v_store(x2, v_load(x1));
    v_store(x1, x);
    v_store(r2, last);
    v_store(r1, r);
    return v_sub(x, r);
}

/* Takes one frame. Returns true when that completes an internal sample, left in `row` and its `sum`. */
KERNEL_FN bool admit(bs_detector *d, const bs_model *m, const int32_t *frame, int32_t *sum)
{
    const bool complete = d->decimator_phase == m->h.decimation - 1;
    vec total = v_all(0);
    for (int32_t c = 0; c < m->h.channels; c += LANES) {
        vec x = v_clip(v_load_first(frame + c, m->h.channels - c), BS_MAX_COUNT);
        watch_steps(d, c, x);
        x = remove_dc(d, c, x, m->h.dc_shift);
        if (m->h.decimation > 1) {
            feed_decimator(d, c, x, m->stride, m->decimator_q30 + d->decimator_phase * BS_DECIMATOR_PHASES);
            if (!complete) continue;
            x = pop_decimator(d, c, m->stride);
        }
        v_store(d->row + c, x);
        total = v_add(total, x);
    }
    d->decimator_phase = complete ? 0 : d->decimator_phase + 1;
    *sum = v_sum(total);
    return complete;
}

/* For bipolar and Laplacian references. The shares sum to at most 1, so this is within 2^23 too. */
KERNEL_FN void mix_neighbours(const bs_detector *d, const bs_model *m)
{
    const int32_t *entry = m->neighbour;
    for (int32_t c = 0; c < m->h.channels; c++) {
        int64_t sum = 0;
        for (int32_t n = 0; n < m->h.neighbours; n++, entry += 2) sum += (int64_t)d->row[entry[0]] * entry[1];
        d->local_reference[c] = (int32_t)(sum >> 30);
    }
}

KERNEL_FN void append_to_ring(bs_detector *d, const bs_model *m, int32_t sum)
{
    const vec average = v_all((int32_t)(((int64_t)sum * m->h.average_q30) >> 30));
    const int32_t rows = 2 * m->window_pairs;
    if (m->h.neighbours) mix_neighbours(d, m);
    for (int32_t c = 0; c < m->h.channels; c += LANES) {
        vec x = v_sub(v_load(d->row + c), m->h.neighbours ? v_load(d->local_reference + c) : average);
        for (int32_t n = 0; n < m->h.notches; n++)
            x = notch(d->notch + 4 * n * m->stride + c, m->stride, x, m->notch_q30 + 2 * n);
        x = v_clip(v_shift_right(x, m->h.narrow_shift), INT16_MAX);
        v_store_i16(d->ring + d->ring_head * m->stride + c, x);
        if (d->ring_head == 0) v_store_i16(d->ring + rows * m->stride + c, x);
    }
    d->ring_head = d->ring_head + 1 == rows ? 0 : d->ring_head + 1;
}

KERNEL_FN void condition(bs_detector *detector, const int32_t *frames, int32_t count)
{
    /* Vector stores may alias anything, so fields reached by pointer would be reloaded after each. */
    const bs_model m = *detector->model;
    bs_detector d = *detector;
    for (int32_t i = 0, sum; i < count; i++, frames += m.h.channels)
        if (admit(&d, &m, frames, &sum)) append_to_ring(&d, &m, sum);
    detector->decimator_phase = d.decimator_phase;
    detector->ring_head = d.ring_head;
}
