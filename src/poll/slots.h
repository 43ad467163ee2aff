/* The values that are polled from one meter, with all that is remembered of each. No I/O. */
#pragma once

#include "config/config.h"
#include "map/decode.h"
#include "map/identity.h"
#include "map/plan.h"
#include "poll/guard.h"
#include "poll/peaks.h"

enum role {
    ROLE_SERVING,
    ROLE_ON_TRIAL, /* one of several sources for a counter, before the choice */
    ROLE_RETIRED,  /* not chosen */
};

enum slot_state {
    SLOT_EMPTY,    /* not read, or not answered */
    SLOT_ABSENT,   /* the meter says that it has no such value */
    SLOT_WITHHELD, /* out of range, or a counter in doubt */
    SLOT_GOOD,
};

struct slot {
    const struct value *value;
    struct guard *guard; /* counters only */
    struct peaks *peaks; /* NULL if it has none */
    struct number number;
    usec_t read_at;
    place_t reach;     /* the end of the longest read that may start here */
    uint32_t facts;    /* the watched facts that it depends on; for a fact, its own bit */
    uint16_t cells[3]; /* in the store: its own, and those of its peaks */
    uint8_t groups;    /* a bit for each group that needs it */
    uint8_t role, state;
    bool missing;  /* the meter refuses it */
    bool pending;  /* to be read in the present round */
    bool changed;  /* since it was last published */
    bool reported; /* the log has said that it is missing */
};

struct slots {
    struct slot *items; /* by first place */
    size_t count;
    unsigned groups; /* those that have a slot */
    struct guard *guards;
    struct peaks *peaks;
};

/* How much of an earlier set still holds. Each level includes those before it. */
enum carry {
    CARRY_COUNTERS, /* another meter: only what its counters are compared with */
    CARRY_SOURCES,  /* the same meter, back from an outage: peaks, and its counters' sources */
    CARRY_ALL,      /* no interruption: readings too */
};

static inline bool slot_is_live(const struct slot *slot)
{
    return slot->role != ROLE_RETIRED && !slot->missing;
}

/* A slot for each value that the meter has in the groups that are on, and for each watched fact. */
void slots_build(struct slots *slots, const struct identity *identity,
                 const struct meter_config *config);
/* `old` may be of another catalog. */
void slots_carry(struct slots *slots, const struct slots *old, enum carry carry);
void slots_free(struct slots *slots);

/* Records that no read may hold both places. */
void slots_forbid(struct slots *slots, place_t low, place_t high);
void slots_limit(struct slots *slots, unsigned max_words);

/* Marks the live slots of these groups as pending. */
void slots_release(struct slots *slots, unsigned groups);
unsigned slots_pending_groups(const struct slots *slots);
/* Plans the pending slots into `items`, which has room for all; each tag is a slot's number. */
size_t slots_plan(const struct slots *slots, struct plan_item *items, struct plan_costs costs);
