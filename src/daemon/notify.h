/* What the daemon tells systemd, and takes from it. Without systemd these do nothing. */
#pragma once

#include "util/clock.h"

#include <stddef.h>

void notify_ready(void);
void notify_reloading(void);
void notify_stopping(void);
void notify_status(const char *status);

/* How often to feed the watchdog; NEVER if there is none. */
usec_t notify_watchdog_period(void);
void notify_watchdog(void);

/* The listening socket of a socket unit, or -1. */
int notify_socket(void);
