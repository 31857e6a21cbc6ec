/* Pulses, the limits on them, and whether pellets follow. */
#include <stddef.h>

#include "bs_parts.h"

static uint32_t seal_of(const bs_account *account)
{
    return bs_crc32(0, (const uint8_t *)account, offsetof(bs_account, jammed) + 1);
}

static void save_account(bs_rig *rig)
{
    rig->account.seal = seal_of(&rig->account);
    rig->ledger->copy[0] = rig->account;
    rig->ledger->copy[1] = rig->account;
}

void bs_dispensers_recover(bs_rig *rig)
{
    bs_account *account = &rig->account;
    *account = rig->ledger->copy[0];
    if (account->seal != seal_of(account)) *account = rig->ledger->copy[1];
    if (account->seal != seal_of(account)) *account = (bs_account){.session = 0};
    save_account(rig);
}

static bool on_level(const bs_rig *rig) { return !(rig->config.polarity & BS_DISPENSERS_ACTIVE_LOW); }

void bs_dispensers_stop(bs_rig *rig)
{
    for (uint8_t line = 0; line < BS_LINES; line++)
        bs_set_pin(rig, rig->config.dispenser_pin[line], on_level(rig) ? BS_PIN_LOW : BS_PIN_HIGH);
}

static void latch_any_jam(bs_rig *rig, uint8_t line)
{
    bs_account *account = &rig->account;
    if (account->unconfirmed[line] < rig->config.max_misses || account->jammed & bs_line_bit(line)) return;
    account->jammed |= bs_line_bit(line);
    save_account(rig);
    bs_rig_report(rig, BS_EVENT_JAM, line, bs_now_us(rig));
}

/* Within a session the count only rises. The host's figure covers a power cut, which empties the ledger. */
void bs_dispensers_start(bs_rig *rig, uint32_t session, uint16_t spent)
{
    bs_account *account = &rig->account;
    bs_dispensers_stop(rig);
    if (session != account->session) *account = (bs_account){.session = session};
    if (spent > account->spent) account->spent = spent;
    save_account(rig);

    if (account->spent > 0 && !rig->resting) { /* a reset may have hidden how recent the last pulse was */
        rig->resting = true;
        rig->rest_began_us = bs_now_us(rig);
    }
    rig->pellets_awaited = 0;
    for (uint8_t line = 0; line < BS_LINES; line++) latch_any_jam(rig, line); /* a stalled motor resets boards */
}

void bs_dispensers_resume(bs_rig *rig)
{
    rig->account.jammed = 0;
    for (uint8_t line = 0; line < BS_LINES; line++) rig->account.unconfirmed[line] = 0;
    save_account(rig);
}

void bs_dispensers_saw_pellet(bs_rig *rig, uint8_t line, uint32_t time_us)
{
    rig->pellets_awaited &= (uint8_t)~bs_line_bit(line);
    rig->account.unconfirmed[line] = 0;
    save_account(rig);
    bs_rig_report(rig, BS_EVENT_PELLET, line, time_us);
}

/* The pulse is never repeated: the pellet may have fallen unseen. */
static void give_up_on_pellet(bs_rig *rig, uint8_t line)
{
    rig->pellets_awaited &= (uint8_t)~bs_line_bit(line);
    bs_rig_report(rig, BS_EVENT_NO_PELLET, line, bs_now_us(rig));
    latch_any_jam(rig, line);
}

void bs_dispensers_poll(bs_rig *rig)
{
    const uint32_t now_us = bs_now_us(rig);
    if (rig->resting && now_us - rig->rest_began_us >= rig->config.min_interval_us) rig->resting = false;
    for (uint8_t line = 0; line < BS_LINES; line++)
        if (rig->pellets_awaited & bs_line_bit(line) &&
            now_us - rig->pulse_began_us[line] >= rig->config.pellet_timeout_us)
            give_up_on_pellet(rig, line);
}

bs_result bs_rig_reward(bs_rig *rig, uint8_t line)
{
    const bs_config *c = &rig->config;
    bs_account *account = &rig->account;
    bs_rig_poll(rig); /* time-outs that are due come first */

    if (!rig->armed) return BS_DISARMED;
    if (line >= BS_LINES || c->dispenser_pin[line] == BS_NO_PIN) return BS_BAD_PIN;
    if (account->spent >= c->max_count) return BS_BUDGET_SPENT;
    if (rig->resting) return BS_TOO_SOON;
    if (rig->pellets_awaited & bs_line_bit(line)) give_up_on_pellet(rig, line);
    if (account->jammed & bs_line_bit(line)) return BS_JAMMED;

    /* Booked first: starting the motor is what browns a board out. */
    account->spent++;
    if (c->sensor_pin[line] != BS_NO_PIN) {
        account->unconfirmed[line]++;
        rig->beams_blanked &= (uint8_t)~bs_line_bit(line); /* or a quick pellet would pass for the last one */
        rig->pellets_awaited |= bs_line_bit(line);
    }
    save_account(rig);
    rig->board->pulse(rig->board->context, c->dispenser_pin[line], on_level(rig), c->pulse_us);
    rig->resting = true;
    rig->rest_began_us = rig->pulse_began_us[line] = bs_now_us(rig);
    bs_rig_report(rig, BS_EVENT_PULSE, line, rig->rest_began_us);
    return BS_DONE;
}
