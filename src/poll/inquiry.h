/* Identifies a meter, one read at a time: code, facts, serial number. No I/O. */
#pragma once

#include "bus/exchange.h"
#include "map/catalog.h"
#include "map/identity.h"
#include "util/problem.h"

struct inquiry {
    const struct catalog *catalog;
    const struct model *stated; /* NULL for auto */
    const struct map *asking;   /* the map whose identification register is being tried */
    struct identity found;
    size_t fact; /* the next to read; past the last comes the serial number */
    struct problem first_refusal;
    bool confirming; /* `found` is complete; only see that it is still this meter */
};

enum inquiry_state {
    INQUIRY_MORE,
    INQUIRY_DONE,
    INQUIRY_FAILED,  /* with a problem */
    INQUIRY_CHANGED, /* while confirming: another meter answers */
};

void inquiry_start(struct inquiry *inquiry, const struct catalog *catalog,
                   const struct model *stated);
/* A short inquiry that reads only the code and the serial number. */
void inquiry_confirm(struct inquiry *inquiry, const struct identity *known);

struct pdu inquiry_request(const struct inquiry *inquiry);
/* `result` is an answer to that request: good, or an exception. */
enum inquiry_state inquiry_take(struct inquiry *inquiry, const struct result *result,
                                struct problem *problem);

/* The fact in `words`, which start at its register. */
int64_t inquiry_decode_fact(const struct fact *fact, const struct model *model,
                            const uint16_t *words);
