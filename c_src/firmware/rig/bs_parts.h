/* How the parts of the rig logic call each other. */
#ifndef BS_PARTS_H
#define BS_PARTS_H

#include "bs_rig.h"

static inline uint32_t bs_now_us(const bs_rig *rig) { return rig->board->now_us(rig->board->context); }
static inline uint8_t bs_line_bit(uint8_t line) { return (uint8_t)(1u << line); }
static inline uint32_t bs_pin_bit(uint8_t pin) { return pin < 32 ? UINT32_C(1) << pin : 0; }

static inline void bs_set_pin(const bs_rig *rig, uint8_t pin, bs_pin_mode mode)
{
    if (pin != BS_NO_PIN) rig->board->set_pin(rig->board->context, pin, mode);
}

/* bs_config.c */
bs_result bs_config_read(bs_config *, const bs_board *, const bs_message *command);

/* bs_inputs.c */
void bs_inputs_start(bs_rig *);
void bs_inputs_poll(bs_rig *);

/* bs_dispensers.c */
void bs_dispensers_recover(bs_rig *);
void bs_dispensers_start(bs_rig *, uint32_t session, uint16_t spent);
void bs_dispensers_stop(bs_rig *);
void bs_dispensers_resume(bs_rig *);
void bs_dispensers_saw_pellet(bs_rig *, uint8_t line, uint32_t time_us);
void bs_dispensers_poll(bs_rig *);

#endif
