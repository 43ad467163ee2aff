/*
 * The times at which the wall clock has skipped days. Either the daemon was off that long, or the
 * clock was wrong before or after. They are kept to tell, when the clock goes back, whether it has
 * been ahead. No I/O. A time is in seconds since 1970.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts as {0}. */
struct clock_skips {
    /* Oldest first. The ledger's beginning counts as a skip from 0. */
    struct clock_skip {
        int64_t from, to; /* the ledger's last reading before it, and the clock after it */
    } * items;
    size_t count;
    bool has_changed; /* since they were last stored */
};

/* Moves all that was booked since a skip to the dates that a corrected clock implies. */
struct clock_correction {
    int64_t from, seconds;    /* times after `from` get `seconds` added */
    int32_t from_day, to_day; /* of the skip, which shrinks */
    int32_t days;             /* added to the days after the skip */
};

/* The clock has jumped from the ledger's last reading to `to`. A short jump is ignored. */
void clock_skips_note(struct clock_skips *skips, int64_t from, int64_t to);
/*
 * The clock shows `time`, before the ledger's `latest` reading. Gives the skip that was an error if
 * the clock is right now. NULL if there is none, and so the clock is behind.
 */
const struct clock_skip *clock_skips_find_false(const struct clock_skips *skips, int64_t time,
                                                int64_t latest);
/* When the ledger was begun; 0 before that. Only the correction of a wrong clock changes it. */
int64_t clock_skips_beginning(const struct clock_skips *skips);
bool clock_skip_is_long(const struct clock_skip *skip);
/* Shortens the corrected skip, and forgets the later ones. */
void clock_skips_correct(struct clock_skips *skips, const struct clock_correction *correction);

/* Neither gives a result before the skip, unless the argument is. Both keep the order. */
int64_t clock_corrected_time(const struct clock_correction *correction, int64_t time);
int32_t clock_corrected_day(const struct clock_correction *correction, int32_t day);
