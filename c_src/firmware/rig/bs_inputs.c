/* Pedals and pellet sensors. An interrupt stamps the edges; the main loop decides what they mean. */
#include "bs_parts.h"

#define PELLET_BLANKING_US UINT32_C(100000)

static void hold_interrupts(const bs_rig *rig, bool held) { rig->board->hold_interrupts(rig->board->context, held); }

void bs_inputs_start(bs_rig *rig)
{
    const bs_config *c = &rig->config;
    bs_inputs fresh = {.inverted = 0};
    for (uint8_t line = 0; line < BS_LINES; line++) {
        bs_set_pin(rig, c->pedal_pin[line], BS_PIN_PULLED_UP);
        bs_set_pin(rig, c->sensor_pin[line], BS_PIN_PULLED_UP);
        fresh.pedal_mask[line] = bs_pin_bit(c->pedal_pin[line]);
        fresh.sensor_mask[line] = bs_pin_bit(c->sensor_pin[line]);
        fresh.inverted |= fresh.pedal_mask[line];
        if (!(c->polarity & BS_SENSORS_ACTIVE_HIGH)) fresh.inverted |= fresh.sensor_mask[line];
    }

    hold_interrupts(rig, true);
    fresh.active = rig->board->read_pins(rig->board->context) ^ fresh.inverted;
    rig->inputs = fresh;
    hold_interrupts(rig, false);

    /* A pedal that is down already must come up before it can be pressed. */
    rig->pedals_down = rig->beams_blanked = 0;
    for (uint8_t line = 0; line < BS_LINES; line++)
        if (fresh.active & fresh.pedal_mask[line]) rig->pedals_down |= bs_line_bit(line);
}

void bs_rig_sense(bs_rig *rig)
{
    bs_inputs *in = &rig->inputs;
    const uint32_t active = rig->board->read_pins(rig->board->context) ^ in->inverted;
    const uint32_t changed = active ^ in->active;
    if (!changed) return;

    const uint32_t now_us = bs_now_us(rig);
    in->active = active;
    for (uint8_t line = 0, bit = 1; line < BS_LINES; line++, bit = (uint8_t)(bit << 1)) {
        if (changed & in->pedal_mask[line]) {
            if (!(in->pedals_unsettled & bit)) in->first_edge_us[line] = now_us;
            in->last_edge_us[line] = now_us;
            in->pedals_unsettled |= bit;
        }
        if (changed & active & in->sensor_mask[line] && !(in->beams_broken & bit)) {
            in->broken_us[line] = now_us;
            in->beams_broken |= bit;
        }
    }
}

/* A change counts once the contact has been quiet, so a spike from the motor is no press. */
static void debounce(bs_rig *rig, uint8_t line)
{
    bs_inputs *in = &rig->inputs;
    const uint8_t bit = bs_line_bit(line);

    hold_interrupts(rig, true);
    const bool settled =
        in->pedals_unsettled & bit && bs_now_us(rig) - in->last_edge_us[line] >= rig->config.debounce_us;
    const bool down = (in->active & in->pedal_mask[line]) != 0;
    const uint32_t first_edge_us = in->first_edge_us[line];
    if (settled) in->pedals_unsettled &= (uint8_t)~bit;
    hold_interrupts(rig, false);

    if (settled && down != ((rig->pedals_down & bit) != 0)) {
        rig->pedals_down ^= bit;
        bs_rig_report(rig, down ? BS_EVENT_PRESS : BS_EVENT_RELEASE, line, first_edge_us);
    }
}

static void watch_beam(bs_rig *rig, uint8_t line)
{
    bs_inputs *in = &rig->inputs;
    const uint8_t bit = bs_line_bit(line);

    hold_interrupts(rig, true);
    const bool broken = (in->beams_broken & bit) != 0;
    const uint32_t broken_us = in->broken_us[line];
    in->beams_broken &= (uint8_t)~bit;
    hold_interrupts(rig, false);

    if (rig->beams_blanked & bit && bs_now_us(rig) - rig->pellet_us[line] >= PELLET_BLANKING_US)
        rig->beams_blanked &= (uint8_t)~bit;
    if (broken && !(rig->beams_blanked & bit)) {
        rig->beams_blanked |= bit;
        rig->pellet_us[line] = broken_us;
        bs_dispensers_saw_pellet(rig, line, broken_us);
    }
}

void bs_inputs_poll(bs_rig *rig)
{
    for (uint8_t line = 0; line < BS_LINES; line++) {
        if (rig->config.pedal_pin[line] != BS_NO_PIN) debounce(rig, line);
        if (rig->config.sensor_pin[line] != BS_NO_PIN) watch_beam(rig, line);
    }
}
