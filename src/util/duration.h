/* Durations as Prometheus writes them: 250ms, 5s, 1m30s. */
#pragma once

#include "util/clock.h"
#include "util/error.h"

bool duration_parse(const char *text, usec_t *duration, struct error *error);

struct duration_text {
    char text[40];
};

/* To the nearest millisecond. The result lasts to the end of the caller's expression. */
struct duration_text duration_format(usec_t duration);
