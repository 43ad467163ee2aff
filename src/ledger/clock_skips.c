#include "ledger/clock_skips.h"

#include "util/alloc.h"
#include "util/datetime.h"

#include <stdlib.h>

#define SHORTEST_SKIP (2 * DAY_SECONDS)
#define LONG_SKIP (31 * DAY_SECONDS)
/* For a clock's drift, and for the last readings before a power cut, which were not saved. */
#define TOLERANCE (DAY_SECONDS / 2)

static bool is_beginning(const struct clock_skip *skip)
{
    return skip->from == 0;
}

int64_t clock_skips_beginning(const struct clock_skips *skips)
{
    return skips->count && is_beginning(&skips->items[0]) ? skips->items[0].to : 0;
}

bool clock_skip_is_long(const struct clock_skip *skip)
{
    return !is_beginning(skip) && skip->to - skip->from > LONG_SKIP;
}

void clock_skips_note(struct clock_skips *skips, int64_t from, int64_t to)
{
    struct clock_skip skip = {from, to};

    /* Nothing was booked after such a skip, so the new one takes its place. */
    while (skips->count && skips->items[skips->count - 1].from >= from) {
        skips->count--;
        skips->has_changed = true;
    }
    if (is_beginning(&skip) || to - from > SHORTEST_SKIP) {
        *APPEND(skips->items, skips->count) = skip;
        skips->has_changed = true;
    }
}

/* At least `elapsed` seconds have really passed since the skip. */
static bool explains(const struct clock_skip *skip, int64_t elapsed, int64_t time, int64_t latest)
{
    /* A correction of the whole ledger needs a clock that is much further back than its age. */
    if (is_beginning(skip))
        return skip->to - time > MAX(elapsed, LONG_SKIP);
    if (time < skip->from + MAX(elapsed - TOLERANCE, 0))
        return false;
    /* The clock is among the skipped days, or has gone back by just as much as it had skipped. */
    return time < skip->to - TOLERANCE ||
           (clock_skip_is_long(skip) && llabs(latest - time - (skip->to - skip->from)) < TOLERANCE);
}

const struct clock_skip *clock_skips_find_false(const struct clock_skips *skips, int64_t time,
                                                int64_t latest)
{
    int64_t elapsed = 0, until = latest;

    for (size_t i = skips->count; i-- > 0;) {
        const struct clock_skip *skip = &skips->items[i];

        elapsed += MAX(until - skip->to, 0);
        until = skip->from;
        if (explains(skip, elapsed, time, latest))
            return skip;
    }
    return NULL;
}

void clock_skips_correct(struct clock_skips *skips, const struct clock_correction *correction)
{
    for (size_t i = 0; i < skips->count; i++) {
        struct clock_skip skip = skips->items[i];

        if (skip.from == correction->from) {
            clock_skips_note(skips, skip.from, clock_corrected_time(correction, skip.to));
            return;
        }
    }
}

int64_t clock_corrected_time(const struct clock_correction *correction, int64_t time)
{
    return time <= correction->from ? time : MAX(time + correction->seconds, correction->from);
}

int32_t clock_corrected_day(const struct clock_correction *correction, int32_t day)
{
    int32_t from = correction->from_day, to = correction->to_day;

    if (day < from)
        return day;
    if (day >= to)
        return MAX(day + correction->days, from);
    /* Skipped days hold the shares of a gap, which spread evenly over what is left of it. */
    int64_t days_left = MAX(to + correction->days - from, 0);
    return from + (int32_t)((day - from) * days_left / (to - from));
}
