#include "poll/source.h"

#include <math.h>

struct guard_limits source_limits(const struct slot *slot, const struct model *model)
{
    const double rates[] = {[GROWTH_ENERGY] = model->max_power / 3600, [GROWTH_TIME] = 1};

    return (struct guard_limits){rates[slot->value->series->family->quantity->growth],
                                 decode_resolution(slot->value, number_to_double(slot->number))};
}

static bool agree(const struct slot *fine, const struct slot *coarse, const struct model *model)
{
    if (coarse->state != SLOT_GOOD || fine->missing)
        return true;
    struct guard_limits limits = source_limits(coarse, model);
    double between = fabs(clock_seconds(fine->read_at - coarse->read_at));

    return fine->state == SLOT_GOOD &&
           fabs(number_to_double(fine->number) - number_to_double(coarse->number)) <=
               2 * limits.resolution + limits.rate * between;
}

/* A bit for each finer block of which a value disagrees. */
static unsigned distrusted_sources(const struct slots *slots, const struct model *model)
{
    const struct slot *end = slots->items + slots->count;
    unsigned distrusted = 0;

    for (const struct slot *fine = slots->items; fine < end; fine++)
        for (const struct slot *coarse = slots->items; fine->value->source && coarse < end;
             coarse++)
            if (coarse->value->series == fine->value->series && !coarse->value->source &&
                !agree(fine, coarse, model))
                distrusted |= 1U << fine->value->source;
    return distrusted;
}

static bool can_serve(const struct slot *slot, unsigned distrusted)
{
    return !slot->value->source ||
           !(distrusted >> slot->value->source & 1 || slot->missing || slot->state == SLOT_ABSENT);
}

static bool is_best(const struct slots *slots, const struct slot *slot, unsigned distrusted)
{
    for (const struct slot *other = slots->items; other < slots->items + slots->count; other++)
        if (other->value->series == slot->value->series &&
            other->value->source > slot->value->source && can_serve(other, distrusted))
            return false;
    return can_serve(slot, distrusted);
}

void source_assume_finest(struct slots *slots)
{
    for (struct slot *slot = slots->items; slot < slots->items + slots->count; slot++)
        if (slot->role == ROLE_ON_TRIAL)
            slot->role = is_best(slots, slot, 0) ? ROLE_SERVING : ROLE_RETIRED;
}

enum source_verdict source_settle(struct slots *slots, const struct model *model, bool last_chance)
{
    struct slot *end = slots->items + slots->count;
    bool any = false;

    for (const struct slot *slot = slots->items; slot < end; slot++) {
        if (slot->role == ROLE_ON_TRIAL && !slot->missing &&
            (slot->pending || slot->state == SLOT_EMPTY))
            return SOURCE_WAITING;
        any |= slot->role == ROLE_ON_TRIAL;
    }
    if (!any)
        return SOURCE_WAITING;
    unsigned distrusted = distrusted_sources(slots, model);
    for (struct slot *slot = slots->items; slot < end; slot++) {
        if (slot->role != ROLE_ON_TRIAL)
            continue;
        if (distrusted && !last_chance)
            slot->state = SLOT_EMPTY;
        else
            slot->role = is_best(slots, slot, distrusted) ? ROLE_SERVING : ROLE_RETIRED;
        slot->changed = true;
    }
    return distrusted ? SOURCE_DISAGREES : SOURCE_SETTLED;
}
