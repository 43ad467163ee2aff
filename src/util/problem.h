/* Why something is down and what to try, for the log and the status page. */
#pragma once

#include "util/error.h"

struct problem {
    char cause[240];    /* empty for no problem */
    const char *advice; /* a string constant */
};

void problem_format(struct problem *problem, const char *advice, const char *format, ...)
    PRINTF_LIKE(3);
/* The same as an expression that is false. */
#define problem_set(...) (problem_format(__VA_ARGS__), error_false())

/* Both parts as one message; false. */
static inline bool problem_to_error(const struct problem *problem, struct error *error)
{
    return error_set(error, "%s. %s", problem->cause, problem->advice);
}
