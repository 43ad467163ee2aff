#include "poll/meter.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PEAK_DIGITS = 15 };

static int by_series(const void *a, const void *b)
{
    return series_compare(((const struct cell *)a)->series, ((const struct cell *)b)->series);
}

/* A slot's own series, then those of its peaks; NULL past the last. */
static const struct series *series_of(const struct slot *slot, size_t which)
{
    if (which == 0)
        return slot->value->series;
    return slot->peaks && which < COUNT_OF(slot->cells) ? slot->value->series->peaks[which - 1]
                                                        : NULL;
}

/* Makes a cell for each series, and tells the slots where theirs are. */
static struct cell *lay_out(struct slots *slots, size_t *count)
{
    struct cell *cells = xcalloc(slots->count * COUNT_OF(slots->items->cells), sizeof *cells);
    size_t listed = 0;

    for (size_t i = 0; i < slots->count; i++)
        for (size_t which = 0; series_of(&slots->items[i], which); which++)
            cells[listed++].series = series_of(&slots->items[i], which);
    qsort(cells, listed, sizeof *cells, by_series);
    *count = 0;
    for (size_t i = 0; i < listed; i++)
        if (*count == 0 || cells[*count - 1].series != cells[i].series)
            cells[(*count)++] = cells[i];
    for (struct slot *slot = slots->items; slot < slots->items + slots->count; slot++) {
        for (size_t which = 0; series_of(slot, which); which++) {
            const struct cell *cell = bsearch(&(struct cell){series_of(slot, which)}, cells, *count,
                                              sizeof *cells, by_series);

            slot->cells[which] = (uint16_t)(cell - cells);
        }
    }
    return xrealloc(cells, *count, sizeof *cells);
}

static void publish_slot(const struct meter *meter, const struct slot *slot)
{
    struct meter_record *record = meter->record;
    const struct family *family = slot->value->series->family;
    bool good = slot->state == SLOT_GOOD;
    double extremes[2];

    cell_set(&record->cells[slot->cells[0]], good ? &slot->number : NULL);
    if (good && strcmp(family_short_name(family), "active_power_watts") == 0)
        trend_add(&record->trend, slot->read_at, number_to_double(slot->number));
    if (!slot->peaks)
        return;
    bool any = slot->state != SLOT_EMPTY && peaks_get(slot->peaks, extremes);
    for (int i = 0; i < 2; i++) {
        struct number peak =
            any ? number_from_double(extremes[i], PEAK_DIGITS) : (struct number){0};

        cell_set(&record->cells[slot->cells[1 + i]], any ? &peak : NULL);
    }
}

static void sum_up(struct meter *meter)
{
    struct meter_health *health = &meter->health;
    const struct identity *identity = &meter->identity;

    health->up = meter->state == METER_UP;
    health->withheld = 0;
    for (size_t i = 0; i < meter->slots.count; i++)
        health->withheld += meter->slots.items[i].state == SLOT_WITHHELD &&
                            meter->slots.items[i].role == ROLE_SERVING;
    for (int group = 0; group < GROUP_COUNT; group++)
        health->periods[group] = meter->timetable.timers[group].measured;
    if (meter->rejected)
        *health->model = '\0';
    if (health->up && meter->new_layout) {
        snprintf(health->model, sizeof health->model, "%s", identity->model->name);
        memcpy(health->serial, identity->serial, sizeof health->serial);
        memcpy(health->firmware, identity->firmware, sizeof health->firmware);
    }
}

void meter_publish(struct meter *meter)
{
    struct meter_record *record = meter->record;
    struct slots *slots = &meter->slots;
    size_t count = 0;
    struct cell *cells = meter->new_layout ? lay_out(slots, &count) : NULL;

    uint32_t open_facts = 0;

    for (size_t i = 0; i < slots->count; i++)
        if (slots->items[i].pending && !slots->items[i].value->series)
            open_facts |= slots->items[i].facts;
    sum_up(meter);
    store_lock(meter->store);
    if (cells) {
        free(record->cells);
        record->cells = cells;
        record->cell_count = count;
    }
    for (struct slot *slot = slots->items; slot < slots->items + slots->count; slot++) {
        /* A new reading waits while its meter or its meaning is unsure; a withdrawal does not. */
        bool unsure = meter->inquiring || slot->facts & open_facts;

        if (!slot->changed || (unsure && !cells && slot->state == SLOT_GOOD))
            continue;
        if (slot->value->series && slot->role == ROLE_SERVING)
            publish_slot(meter, slot);
        slot->changed = false;
    }
    record->health = meter->health;
    meter->store->version++;
    store_unlock(meter->store);
    meter->new_layout = false;
}
