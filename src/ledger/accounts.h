/*
 * The accounts of all places, and what concerns them together: names, and the wall clock. No I/O
 * and no clock of its own. One thread at a time.
 */
#pragma once

#include "ledger/account.h"

/* Starts as {0}. */
struct accounts {
    struct account *items; /* by id */
    size_t count;
    struct clock_skips skips; /* stored */

    struct ledger_time now; /* as accounts_set_time() has left it */
    int64_t clock_time;     /* what the machine's clock showed then */
    usec_t steady_since;    /* the first such call, or the clock's latest jump */
    bool was_set_back;      /* while the daemon ran, so by the network or a person */
    bool may_be_unset;      /* the machine has started with about the time at which it stopped */
};

/* A meter that is up, and where the configuration has it. All is borrowed. */
struct meter_place {
    const char *name, *device, *model, *serial;
    uint8_t address;
};

void accounts_free(struct accounts *accounts);

/*
 * Call before each round of readings, with the time since the machine started and its wall clock.
 * Gives the number of days by which it has found the ledger's dates to be ahead; usually 0.
 */
int32_t accounts_set_time(struct accounts *accounts, usec_t at, int64_t time);

/* NULL if there is none. Like all pointers to accounts, it is valid until one is added. */
struct account *accounts_find(const struct accounts *accounts, const char *name);
/*
 * The account to book the meter's readings on. For a new name that is the meter's account under a
 * name that `is_configured` no longer knows, or else a new one.
 */
struct account *accounts_open(struct accounts *accounts, const struct meter_place *place,
                              bool (*is_configured)(const char *name, const void *context),
                              const void *context);

bool accounts_have_unsaved(const struct accounts *accounts);
/* Whether there is more to store than that readings are being repeated. */
bool accounts_need_saving(const struct accounts *accounts);
/*
 * Has the times of the last readings stored for the meters that have gone by `now`, so that their
 * gaps begin at the right time. NEVER does so for all.
 */
void accounts_note_gone(struct accounts *accounts, usec_t now);
/* The name is borrowed from the account. */
struct ledger_totals accounts_totals(const struct accounts *accounts,
                                     const struct account *account);
