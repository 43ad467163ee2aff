/* What passes between a meter's gate and the ledger. Readings are in milliwatt-hours. */
#pragma once

#include "ledger/records.h"
#include "util/clock.h"

#include <stddef.h>

/* In place of `sources`, while the meter's choice of registers is not settled. */
enum { SOURCES_UNKNOWN = 0 };

/* The latest accepted reading of one counter. Times are monotonic. */
struct observation {
    enum ledger_counter counter;
    unsigned sources; /* a bit for each block of registers that the meter's counters come from */
    int64_t reading;
    usec_t read_at, expires_at;
    double max_power; /* in watts; 0 for any */
    /* The latest fall or impossible leap that the gate has confirmed. */
    usec_t jumped_at;           /* when it was confirmed; 0 for none */
    int64_t jump_from, jump_to; /* the last reading before it, and the first after it */
    bool is_jump_from_saved;    /* `jump_from` was not read in this run, but restored */
};

/* A reading of a counter that has no account, such as reactive energy, in its metric's unit. */
struct saved_reading {
    const char *series;
    double reading;
    usec_t read_at; /* as in `struct saved_meter` */
};

/* What an earlier run has saved of a meter. */
struct saved_meter {
    char serial[LEDGER_TEXT];
    unsigned sources;
    int64_t readings[LEDGER_COUNTERS]; /* each may be LEDGER_NONE */
    usec_t read_at[LEDGER_COUNTERS];   /* monotonic, and so below 0 if before the machine started */
    struct saved_reading *others;
    size_t other_count;
};

/* What the ledger shows of a meter. */
struct ledger_totals {
    const char *name;
    int64_t totals[LEDGER_COUNTERS]; /* each may be LEDGER_NONE */
    uint64_t events[LEDGER_EVENT_KINDS];
    int64_t last_reading_time; /* seconds since 1970 */
    /*
     * When the ledger was begun, in milliseconds since 1970, plus the account's id. Totals may be
     * subtracted only if this is equal: the id shows when a rename has put another account here.
     */
    int64_t created_ms;
};
