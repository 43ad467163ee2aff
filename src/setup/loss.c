#include "setup/loss.h"

enum { READS = 3 };

#define SETTLING (500 * MILLISECOND)

static unsigned groups_cleared(const struct map *map, const struct batch *batch)
{
    unsigned groups = 0;

    for (size_t i = 0; i < map->value_count; i++)
        if (setup_clears(batch->reset, batch->part, map->values[i].series))
            groups |= 1U << map->values[i].group;
    return groups;
}

struct loss loss_read(struct panel *panel)
{
    const struct batch *batch = panel->batches;
    unsigned groups = groups_cleared(panel->setup->map, batch), withheld;
    const struct sample *samples;
    struct loss loss = {0};
    struct error error;
    size_t count;

    if (!groups || panel->failed)
        return loss;
    /* A session that remembers a counter would withhold its fall as a glitch. */
    session_forget_values(panel->session);
    if (!session_read_values(panel_session(panel), groups, &samples, &count, &withheld, &error)) {
        panel_fail(panel, "%s", error.text);
        return loss;
    }
    loss.samples = arena_alloc(&panel->arena, count, sizeof *samples);
    for (size_t i = 0; i < count; i++)
        if (setup_clears(batch->reset, batch->part, samples[i].series))
            loss.samples[loss.count++] = samples[i];
    return loss;
}

/*
 * A counter that has not been seen to fall, or NULL if any has. One that was all but zero may have
 * regained its reading since, so a single fall is proof enough.
 */
static const struct sample *survivor(struct loss before, struct loss after)
{
    const struct sample *found = NULL;

    for (size_t i = 0; i < before.count; i++) {
        const struct sample *old = &before.samples[i];

        if (!old->series->family->quantity->counter || !old->number.digits)
            continue;
        for (size_t j = 0; j < after.count; j++)
            if (after.samples[j].series == old->series &&
                number_to_double(after.samples[j].number) < number_to_double(old->number))
                return NULL;
        found = found ? found : old;
    }
    return found;
}

void loss_verify(struct panel *panel, struct loss before)
{
    const struct sample *left = survivor(before, before);

    for (unsigned read = 0; left && read < READS; read++) {
        clock_sleep_until(clock_now() + (read ? SETTLING : 0));
        left = survivor(before, loss_read(panel));
    }
    if (panel->failed)
        error_format(&panel->error, "the reset was sent, but cannot be checked: %s",
                     panel->error.text);
    else if (left)
        panel_fail(panel,
                   "the reset was sent, but %s has not fallen; a meter that is certified "
                   "for billing (MID) ignores some resets",
                   family_short_name(left->series->family));
}
