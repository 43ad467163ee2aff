#include "util/duration.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define DAY (24 * HOUR)

static const struct {
    const char *name;
    usec_t length;
} units[] = {{"y", 365 * DAY}, {"w", 7 * DAY}, {"d", DAY},         {"h", HOUR},
             {"m", MINUTE},    {"s", SECOND},  {"ms", MILLISECOND}};

static bool explain(const char *text, struct error *error)
{
    if (strpbrk(text, ",.") && isdigit((unsigned char)*text))
        return error_set(error,
                         "\"%s\" has a decimal %s; durations are whole numbers with units, "
                         "such as 1500ms or 1m30s",
                         text, strchr(text, ',') ? "comma" : "point");
    if (*text && !text[strspn(text, "0123456789")])
        return error_set(error, "\"%s\" has no unit; write %ss or %sms", text, text, text);
    return error_set(error, "expected a duration such as 250ms, 5s or 1m30s, not \"%s\"", text);
}

bool duration_parse(const char *text, usec_t *duration, struct error *error)
{
    const char *at = text;
    size_t unit = 0;

    *duration = 0;
    if (strcmp(text, "0") == 0)
        return true;
    do {
        char *end;

        if (!isdigit((unsigned char)*at))
            return explain(text, error);
        long long count = strtoll(at, &end, 10);
        at = end + strspn(end, " ");
        size_t length = strcspn(at, "0123456789 ");
        /* Units go from large to small, each at most once. */
        while (unit < COUNT_OF(units) && (strlen(units[unit].name) != length ||
                                          strncasecmp(at, units[unit].name, length) != 0))
            unit++;
        if (unit == COUNT_OF(units))
            return explain(text, error);
        if (count > 100 * units[0].length / units[unit].length)
            return error_set(error, "\"%s\" is too long a time", text);
        *duration += count * units[unit++].length;
        at += length + strspn(at + length, " ");
    } while (*at);
    return true;
}

struct duration_text duration_format(usec_t duration)
{
    struct duration_text out = {"0s"};
    size_t size = 0;

    duration += MILLISECOND / 2;
    for (size_t i = 2; i < COUNT_OF(units); i++) {
        if (duration >= units[i].length)
            size += (size_t)snprintf(out.text + size, sizeof out.text - size, "%" PRId64 "%s",
                                     duration / units[i].length, units[i].name);
        duration %= units[i].length;
    }
    return out;
}
