/* All that one configuration runs: its store and a thread for each bus. For the main thread. */
#pragma once

#include "daemon/runner.h"

struct fleet {
    struct config *config; /* owned */
    struct store *store;
    struct runner **runners; /* by bus; NULL for one that was handed on, or could not start */
};

/*
 * Takes `config`. Buses and meters that `old` (which may be NULL) has too go on with no gap; its
 * other buses are stopped. The old store stays readable, and still, until fleet_free().
 */
struct fleet *fleet_start(struct config *config, struct fleet *old, int changed);
/* Takes a second at most, even if a thread is stuck. */
void fleet_free(struct fleet *fleet);

size_t fleet_meters_up(const struct fleet *fleet);
bool fleet_is_alive(const struct fleet *fleet);
/* Passes a command's request to its bus, or answers it. */
void fleet_serve(struct fleet *fleet, const struct turn_request *turn, int client);
