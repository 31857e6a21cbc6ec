/* The rig logic: pedals, dispensers, and the limits that hold whatever the host does.
 *
 * A board's main loop hands it each received byte, calls bs_rig_poll, and then feeds the watchdog.
 * Until the host has named the pins and their polarity, every pin floats, and the pull resistors
 * keep the dispensers off. Times are microseconds that wrap, so only differences are compared. */
#ifndef BS_RIG_H
#define BS_RIG_H

#include "bs_board.h"
#include "bs_frame.h"
#include "bs_protocol.h"

#define BS_KEPT_EVENTS 16 /* for sending again; a power of two */

typedef struct {
    uint32_t pulse_us, min_interval_us;
    uint32_t debounce_us, heartbeat_timeout_us, pellet_timeout_us;
    uint16_t max_count;
    uint8_t max_misses; /* pulses in a row without a pellet that make a jam */
    uint8_t polarity;
    uint8_t pedal_pin[BS_LINES], dispenser_pin[BS_LINES], sensor_pin[BS_LINES], sync_pin;
} bs_config;

typedef struct {
    uint32_t session;
    uint16_t spent;
    uint8_t unconfirmed[BS_LINES]; /* pulses since each dispenser's last pellet */
    uint8_t jammed; /* bit n: dispenser n */
    uint32_t seal;  /* tells an account from what RAM holds after power-up */
} bs_account;

/* Lives in RAM that start-up code leaves alone, so that a reset refills no budget and clears no jam.
 * The copies are written in turn: a reset in mid-write leaves one whole. */
typedef struct {
    bs_account copy[2];
} bs_ledger;

typedef struct {
    uint32_t time_us;
    uint8_t kind, line;
} bs_event;

/* Shared with bs_rig_sense: touch it only with interrupts held. */
typedef struct {
    uint32_t pedal_mask[BS_LINES], sensor_mask[BS_LINES];
    uint32_t inverted; /* pins that are active when low */
    uint32_t active;
    uint8_t pedals_unsettled, beams_broken;
    uint32_t first_edge_us[BS_LINES], last_edge_us[BS_LINES], broken_us[BS_LINES];
} bs_inputs;

typedef struct bs_rig bs_rig;

struct bs_rig {
    /* Optional, and set after bs_rig_init: obeys the numbered commands that the rig does not know. */
    bs_result (*extension)(void *context, bs_rig *rig, const bs_message *command);
    void *extension_context;

    /* The rest is private to this folder. */
    const bs_board *board;
    volatile bs_ledger *ledger;
    bs_account account;
    bs_config config;
    bool configured, armed;

    bs_frame_parser parser;
    uint16_t last_number;
    uint8_t last_type;
    bs_result last_result;
    uint32_t heartbeat_us;

    bs_event events[BS_KEPT_EVENTS];
    uint16_t next_event;
    uint8_t kept_events;

    bs_inputs inputs;
    uint8_t pedals_down;
    uint8_t beams_blanked; /* one pellet may break a beam several times */
    uint32_t pellet_us[BS_LINES];

    bool resting; /* the least interval is running */
    uint32_t rest_began_us, pulse_began_us[BS_LINES];
    uint8_t pellets_awaited;

    bool sync_level;
    uint8_t sync_pattern;
    uint32_t sync_us;
};

/* Starts disarmed. `ledger` may hold anything. */
void bs_rig_init(bs_rig *, const bs_board *, bs_ledger *ledger);

void bs_rig_receive(bs_rig *, uint8_t byte);

/* Does what is due. Call it at least every few milliseconds. */
void bs_rig_poll(bs_rig *);

/* Stamps the edges on the inputs. Call it from a pin-change interrupt, or from a fast timer's. */
void bs_rig_sense(bs_rig *);

/* The only way to a pellet, for the host and for an extension alike. */
bs_result bs_rig_reward(bs_rig *, uint8_t dispenser);

/* Tells the host, and keeps the event in case the host asks again. */
void bs_rig_report(bs_rig *, uint8_t kind, uint8_t line, uint32_t time_us);

#endif
