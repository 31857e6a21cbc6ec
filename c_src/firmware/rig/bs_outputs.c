/* Named outputs. Whatever turns one on is a run: a train of pulses, or one stretch that lasts until it is stopped.
 *
 * The alarm interrupt makes the edges of a run, so they are on time whatever the main loop is doing. No lock is
 * needed: the interrupt touches an output only in a timed phase, and the main loop ends that phase first. */
#include "bs_parts.h"

#define LEAST_PULSE_US BS_MS
#define LEAST_GAP_US BS_MS
#define LEAST_PERIOD_US (5 * BS_MS)
#define EARLY_US 8 /* an edge that is due this soon is made now, since another interrupt would come later still */

enum { IDLE, FINISHED, HELD_ON, /* the timed phases: */ WAITING, IN_PULSE, IN_GAP };

static void drive(const bs_rig *rig, const volatile bs_named_output *out, bool on)
{
    rig->board->drive(rig->board->context, out->pin, on != out->active_low);
}

/* Each edge is timed from when the last one was due, so lateness does not add up. Returns the new phase. */
static uint8_t make_edge(const bs_rig *rig, volatile bs_named_output *out, uint8_t phase, uint32_t now_us)
{
    drive(rig, out, phase != IN_PULSE);
    if (phase == IN_PULSE) {
        if (--out->pulses_left == 0) return FINISHED;
        out->edge_us += out->gap_us;
        return IN_GAP;
    }
    if (phase == WAITING) out->began_us = out->edge_us = now_us;
    out->edge_us += out->pulse_us;
    return out->pulses_left ? IN_PULSE : HELD_ON;
}

void bs_rig_alarm(bs_rig *rig)
{
    if (rig->output_count == 0) return;
    const uint32_t now_us = bs_now_us(rig);
    int16_t soonest_us = BS_LONGEST_ALARM_US;
    volatile bs_named_output *out = rig->outputs;
    for (uint8_t left = rig->output_count; left > 0; left--, out++) {
        const uint8_t phase = out->phase;
        if (phase < WAITING || out->stopping) continue;
        int32_t wait_us = (int32_t)(out->edge_us - now_us); /* within BS_LONGEST_US of 0, and that is under 2^30 */
        if (wait_us <= EARLY_US) {
            if ((out->phase = make_edge(rig, out, phase, now_us)) < WAITING) continue;
            wait_us = (int32_t)(out->edge_us - now_us);
        }
        if (wait_us < soonest_us) soonest_us = wait_us < 0 ? 0 : (int16_t)wait_us;
    }
    rig->board->set_alarm(rig->board->context, now_us + (uint16_t)soonest_us);
}

/* Tells the host what has become of the run. It works out the edges between the start and the end for itself. */
static void report(bs_rig *rig, uint8_t line)
{
    volatile bs_named_output *out = &rig->outputs[line];
    const uint8_t phase = out->phase, bit = bs_line_bit(line);
    if (phase == IDLE || phase == WAITING) return;
    if (!(rig->outputs_running & bit)) {
        rig->outputs_running |= bit;
        bs_rig_report(rig, BS_EVENT_RUN_BEGAN, (uint8_t)(line | out->tag << BS_RUN_TAG_SHIFT), out->began_us);
    }
    if (phase == FINISHED) {
        out->phase = IDLE;
        rig->outputs_running &= (uint8_t)~bit;
        bs_rig_report(rig, BS_EVENT_RUN_ENDED, line, out->edge_us);
    }
}

/* Turns the output off, and leaves the time of that in edge_us. */
static void stop(bs_rig *rig, volatile bs_named_output *out)
{
    out->stopping = true; /* or the interrupt could move the phase on between the next two lines */
    const uint8_t phase = out->phase;
    out->phase = IDLE;
    out->stopping = false;
    if (phase == IDLE) return;
    if (phase == WAITING) {
        out->edge_us = bs_now_us(rig);
        return;
    }
    if (phase != FINISHED) {
        drive(rig, out, false);
        const uint32_t now_us = bs_now_us(rig);
        /* The end is stamped before any edge that was not made, or the host would count that edge. */
        const bool edge_was_due = phase != HELD_ON && (int32_t)(now_us - out->edge_us) >= 0;
        out->edge_us = edge_was_due ? out->edge_us - 1 : now_us;
    }
    out->phase = FINISHED;
}

static void start(bs_rig *rig, uint8_t line, uint16_t number, uint32_t pulse_us, uint32_t gap_us, uint16_t pulses)
{
    volatile bs_named_output *out = &rig->outputs[line];
    const uint32_t now_us = bs_now_us(rig);
    /* Without a gap, runs that follow each other would add up to more than max_on_us. */
    const bool must_rest = out->max_on_us && now_us - out->edge_us < LEAST_GAP_US;
    out->edge_us = must_rest ? out->edge_us + LEAST_GAP_US : now_us;
    out->pulse_us = pulse_us;
    out->gap_us = gap_us;
    out->pulses_left = pulses;
    out->tag = (uint8_t)number;
    out->phase = WAITING;
    rig->board->set_alarm(rig->board->context, bs_now_us(rig));
}

static void end_run(bs_rig *rig, uint8_t line)
{
    stop(rig, &rig->outputs[line]);
    report(rig, line);
}

bs_result bs_outputs_set(bs_rig *rig, const bs_message *command)
{
    if (command->length != 2 || command->body[1] > 1) return BS_MALFORMED;
    const uint8_t line = command->body[0], on = command->body[1];
    if (line >= rig->output_count) return BS_BAD_PIN;
    if (on && !rig->armed) return BS_DISARMED;

    const volatile bs_named_output *out = &rig->outputs[line];
    const bool is_train = out->gap_us != 0;
    if (on && !is_train && out->phase >= HELD_ON) return BS_DONE; /* so asking again does not put off its end */
    end_run(rig, line);
    if (on) start(rig, line, command->number, out->max_on_us, 0, out->max_on_us ? 1 : 0);
    return BS_DONE;
}

bs_result bs_outputs_train(bs_rig *rig, const bs_message *command)
{
    if (command->length != 11) return BS_MALFORMED;
    const uint8_t line = command->body[0];
    const uint32_t pulse_us = bs_get32(command->body + 1), period_us = bs_get32(command->body + 5);
    const uint16_t pulses = bs_get16(command->body + 9);
    if (line >= rig->output_count) return BS_BAD_PIN;
    if (!rig->armed) return BS_DISARMED;

    const uint32_t max_on_us = rig->outputs[line].max_on_us;
    if (!bs_within(period_us, LEAST_PERIOD_US, BS_LONGEST_US) || pulses == 0 ||
        !bs_within(pulse_us, LEAST_PULSE_US, period_us - LEAST_GAP_US) || (max_on_us && pulse_us > max_on_us))
        return BS_BAD_LIMIT;
    end_run(rig, line);
    start(rig, line, command->number, pulse_us, period_us - pulse_us, pulses);
    return BS_DONE;
}

void bs_outputs_poll(bs_rig *rig)
{
    for (uint8_t line = 0; line < rig->output_count; line++) report(rig, line);
}

/* All go off before any is reported, since a report may have to wait for the line. */
void bs_outputs_stop(bs_rig *rig)
{
    for (uint8_t line = 0; line < rig->output_count; line++) stop(rig, &rig->outputs[line]);
    bs_outputs_poll(rig);
}

void bs_outputs_start(bs_rig *rig, const bs_message *configure)
{
    uint8_t count = 0;
    bs_named_line named;
    for (uint8_t entry = 0; bs_config_line(configure, entry, &named); entry++) {
        if (!named.is_output) continue;
        volatile bs_named_output *out = &rig->outputs[count++]; /* which is idle, because CONFIGURE disarms */
        out->pin = named.pin;
        out->active_low = named.active_low;
        out->max_on_us = named.time_us;
        bs_set_pin(rig, named.pin, named.active_low ? BS_PIN_HIGH : BS_PIN_LOW);
    }
    rig->output_count = count;
}
