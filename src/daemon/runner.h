/* The thread of one bus: it joins a poller to a master, and gives commands their turns. */
#pragma once

#include "bus/turn.h"
#include "poll/poller.h"

struct runner;

/* What a runner works for. All is borrowed until it is replaced or the runner is freed. */
struct assignment {
    const struct catalog *catalog;
    struct store *store;
    struct bus_record *bus;
};

/* All of these are for the main thread. */

/*
 * Rings `changed` when the number of meters that are up changes. `predecessor`, which may be NULL,
 * is a stopped runner of the same bus on another device. NULL if no thread can be started.
 */
struct runner *runner_start(struct assignment assignment, int changed, struct runner *predecessor);
/* Goes over to a new configuration of the same device, without waiting for the bus. */
void runner_reassign(struct runner *runner, struct assignment assignment);

/* Queues a request, whose result goes to a copy of `client`. False if too many are waiting. */
bool runner_submit(struct runner *runner, const struct turn_request *turn, int client);

size_t runner_meters_up(struct runner *runner);
/* False if the thread is stuck in a step that should have ended. */
bool runner_is_alive(const struct runner *runner);

/* Asks the thread to end. From now on it does not touch its assignment. */
void runner_stop(struct runner *runner);
/* After runner_stop(): whether the thread has ended by `until`, and so let go of its device. */
bool runner_await(struct runner *runner, usec_t until);
/* After runner_stop(). A thread that has not ended by `until` is left behind with its memory. */
void runner_free(struct runner *runner, usec_t until);
