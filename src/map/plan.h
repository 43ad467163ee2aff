/* Chooses the block reads that fetch a set of values in the least bus time. No I/O. */
#pragma once

#include "map/map.h"

struct plan_item {
    place_t first, last; /* the value's registers */
    place_t reach;       /* the last register of the longest legal read from `first`; >= last */
    size_t tag;          /* the caller's */

    /* The result. Reads start at item 0, and each next one at the `next` of the one before. */
    size_t next;
    place_t end;  /* the last register of the read that starts here */
    usec_t total; /* the time for this item and all after it */
};

struct plan_costs {
    usec_t request; /* of any read: both frames without data, the answer time and the silence */
    usec_t word;
};

/* `items` are ordered by `first`. Gives the plan's time. Allocates nothing. */
usec_t plan_reads(struct plan_item *items, size_t count, struct plan_costs costs);
