/* The quantities that follow from the state of the wires, as a meter computes them. No I/O. */
#pragma once

#include "sim/load.h"

enum { SIM_WHOLE = -1 }; /* in place of a phase, 0 to 2 */

struct sim_measure;

/*
 * By its name in maps/quantities.yaml, such as "active_power_watts". NULL if the wires do not
 * decide it, as with a state or a user's own quantity.
 */
const struct sim_measure *sim_measure_find(const char *quantity);

/* In the exposed unit; for a counter, its rise in a second. `order` is a harmonic's, else 0. */
double sim_measure_take(const struct sim_measure *measure, const struct sim_moment *moment,
                        int phase, unsigned order);
/* Where a counter of the whole meter stands when the simulation begins. */
double sim_measure_start(const struct sim_measure *measure);
