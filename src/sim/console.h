/* Commands that change a running simulation, a line each; see docs/simulator.md. One thread. */
#pragma once

#include "sim/bus.h"
#include "util/buf.h"

/* Carries out `line`, which it cuts up. Appends what the command has to say, if anything. */
bool sim_console_run(struct sim_bus *bus, char *line, struct buf *answer, struct error *error);
