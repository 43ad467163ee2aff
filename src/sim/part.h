/* Something that simulated meters do beyond their map's values, such as settings or logs. */
#pragma once

#include "sim/meter.h"

struct sim_part {
    /*
     * Called for each meter that has a model, once its registers are in place. Leaves `*state`
     * NULL if the meter has no such part; the other two are then not called.
     */
    bool (*create)(struct sim_meter *meter, void **state, struct error *error);
    void (*destroy)(void *state);
    /*
     * The first look at each request, broadcasts too, at meter->now. True if `reply`, which starts
     * empty, now answers it; false passes it on. Reads and writes have been checked for their form.
     */
    bool (*answer)(struct sim_meter *meter, void *state, const struct pdu *request,
                   struct pdu *reply);
};

/* They are asked in this order. */
extern const struct sim_part sim_logs_part, sim_settings_part;
