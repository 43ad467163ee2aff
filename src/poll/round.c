#include "poll/meter.h"
#include "util/buf.h"

enum { NAMES_IN_LOG = 6 };
#define TRIAL_PAUSE SECOND

static bool lies_in(const struct slot *slot, struct span read)
{
    return slot->value->first >= read.first && slot->value->last <= read.last;
}

bool round_is_trial(const struct meter *meter, struct span read)
{
    const struct slots *slots = &meter->slots;

    for (const struct slot *slot = slots->items; slot < slots->items + slots->count; slot++)
        if (slot->value->first == read.first && slot->value->source && slot->role == ROLE_ON_TRIAL)
            return true;
    return false;
}

static void report_refusals(struct meter *meter)
{
    struct slots *slots = &meter->slots;
    struct buf names = {0};
    unsigned count = 0;
    bool expected = true;

    for (struct slot *slot = slots->items; slot < slots->items + slots->count; slot++) {
        if (!slot->missing || slot->reported || slot->role != ROLE_SERVING || !slot->value->series)
            continue;
        const char *labels = slot->value->series->labels;
        if (count++ < NAMES_IN_LOG)
            buf_printf(&names, "%s%s%s%s%s at %04Xh", names.size ? ", " : "",
                       slot->value->series->family->name, *labels ? "{" : "", labels + !!*labels,
                       *labels ? "}" : "", slot->value->at & 0xFFFF);
        expected &= slot->value->coding->optional;
        slot->reported = true;
    }
    if (count)
        meter_log(meter, expected ? LOG_LEVEL_INFO : LOG_LEVEL_WARN,
                  "it refuses %u value%s of its map, left out until it is next identified: %s%s",
                  count, count == 1 ? "" : "s", buf_text(&names),
                  count > NAMES_IN_LOG ? " and more" : "");
    buf_free(&names);
    if (meter->narrowing.max_words != meter->reported_limit)
        meter_log(meter, LOG_LEVEL_INFO, "it refuses long reads; keeping to %u words",
                  meter->narrowing.max_words);
    meter->reported_limit = meter->narrowing.max_words;
}

static void report_exception(struct meter *meter, struct span read, unsigned code, unsigned groups,
                             usec_t now)
{
    /* One that began as no news becomes news by lasting. */
    if (!meter->excepted || meter->exception_level == LOG_LEVEL_DEBUG) {
        meter->exception_level = meter_level_of_news(&meter->exception_logged_at, now);
        meter_log(meter, meter->exception_level,
                  "exception %02Xh (%s) at %04Xh; those values are left out and tried again. If it "
                  "lasts, switch the meter off and on.",
                  code, pdu_exception_name(code), read.first & 0xFFFF);
    }
    meter->excepted |= groups;
    meter->gaps |= groups;
}

static void finish_rounds(struct meter *meter, usec_t now)
{
    unsigned again = counters_settle(meter, now);
    unsigned done = timetable_open_groups(&meter->timetable) & ~slots_pending_groups(&meter->slots);

    timetable_finish(&meter->timetable, done, now);
    timetable_hasten(&meter->timetable, again, now + TRIAL_PAUSE);
    bool excepted = meter->excepted;
    meter->excepted &= ~done | meter->gaps;
    if (excepted && !meter->excepted)
        meter_log(meter, MAX(meter->exception_level, LOG_LEVEL_INFO),
                  "it answers without exceptions again");
    meter->gaps &= ~done;
    if (done && meter->narrowing.step == NARROW_IDLE)
        report_refusals(meter);
}

/* The first planned read, other than `except`, with a slot of these groups or a value that hangs on
 * these facts. */
static size_t find_read(const struct slots *slots, const struct plan_item *items, size_t count,
                        unsigned groups, uint32_t facts, size_t except)
{
    size_t start = 0;

    for (size_t i = 0; i < count; i++) {
        const struct slot *slot = &slots->items[items[i].tag];

        if (i == items[start].next)
            start = i;
        if (start != except &&
            (slot->groups & groups || (slot->value->series && slot->facts & facts)))
            return start;
    }
    return count;
}

bool round_next(struct meter *meter, struct plan_item *items, struct plan_costs costs, usec_t now,
                struct span *read)
{
    struct slots *slots = &meter->slots;
    unsigned urgent = 1U << timetable_most_urgent(&meter->timetable, now);
    uint32_t facts = 0;

    slots_release(slots, timetable_open(&meter->timetable, now));
    if (meter->narrowing.step != NARROW_IDLE) {
        *read = meter->narrowing.next;
        return true;
    }
    size_t count = slots_plan(slots, items, costs),
           start = find_read(slots, items, count, urgent, 0, count);
    if (start == count) {
        finish_rounds(meter, now);
        return false;
    }
    /* A fact is read after the values that hang on it, to show that it held when they were read. */
    for (size_t i = start; i < items[start].next; i++)
        if (!slots->items[items[i].tag].value->series)
            facts |= slots->items[items[i].tag].facts;
    size_t first = find_read(slots, items, count, 0, facts, start);
    start = first < count ? first : start;
    *read = (struct span){items[start].first, items[start].end};
    return true;
}

/* Takes the watched facts in a reply, which is NULL for an exception. True if one has changed. */
static bool take_facts(struct meter *meter, struct span read, const uint16_t *words)
{
    struct identity *identity = &meter->identity;
    struct slots *slots = &meter->slots;
    bool changed = false;

    for (struct slot *slot = slots->items; slot < slots->items + slots->count; slot++) {
        if (slot->value->series || !(slot->missing || lies_in(slot, read)))
            continue;
        size_t fact = (size_t)__builtin_ctz(slot->facts);
        bool known = identity->known & slot->facts;

        slot->pending = false;
        if (words && !slot->missing) {
            int64_t value = inquiry_decode_fact(&identity->model->map->facts[fact], identity->model,
                                                words + (slot->value->first - read.first));

            changed |= !known || value != identity->facts[fact];
            identity_set_fact(identity, fact, value);
        } else {
            changed |= known;
            identity->known &= ~slot->facts;
        }
    }
    return changed;
}

/* Without a witness to ask, a suspect value is withheld. */
static bool witnesses_are_sound(const struct slots *slots)
{
    bool any = false;

    for (const struct slot *slot = slots->items; slot < slots->items + slots->count; slot++) {
        if (slot->value->coding->witness && slot->state != SLOT_GOOD)
            return false;
        any |= slot->value->coding->witness;
    }
    return any;
}

static void take_value(struct meter *meter, struct slot *slot, const uint16_t *words, usec_t now)
{
    enum reading reading =
        words ? decode_value(slot->value, meter->identity.model, words, &slot->number)
              : READING_ABSENT;

    if (reading == READING_SUSPECT)
        reading = witnesses_are_sound(&meter->slots) ? READING_GOOD : READING_OVERFLOW;
    slot->state = !words                      ? SLOT_EMPTY
                  : reading == READING_GOOD   ? SLOT_GOOD
                  : reading == READING_ABSENT ? SLOT_ABSENT
                                              : SLOT_WITHHELD;
    slot->read_at = now;
    slot->pending = false;
    slot->changed = true;
    if (slot->peaks) {
        peaks_advance(slot->peaks, now);
        if (slot->state == SLOT_GOOD)
            peaks_add(slot->peaks, number_to_double(slot->number));
    }
    if (slot->guard && slot->role == ROLE_SERVING && slot->state == SLOT_GOOD)
        counters_judge(meter, slot, now);
}

/* `words` is NULL after an exception, which leaves gaps. Gives the groups of the values. */
static unsigned take_values(struct meter *meter, struct span read, const uint16_t *words,
                            usec_t now)
{
    struct slots *slots = &meter->slots;
    unsigned groups = 0;
    uint32_t facts = 0;

    for (int witnesses = 1; witnesses >= 0; witnesses--) {
        for (struct slot *slot = slots->items; slot < slots->items + slots->count; slot++) {
            if (!slot->pending || slot->value->coding->witness != witnesses || !lies_in(slot, read))
                continue;
            take_value(meter, slot, words ? words + (slot->value->first - read.first) : NULL, now);
            groups |= slot->groups;
            facts |= slot->facts;
        }
    }
    for (struct slot *slot = slots->items; facts && slot < slots->items + slots->count; slot++)
        if (!slot->value->series && slot->facts & facts && !lies_in(slot, read))
            slot->pending = !slot->missing;
    return groups;
}

/* A refusal of what was read before may come from another meter at the same address. */
static bool was_read(const struct slots *slots, struct span read)
{
    for (const struct slot *slot = slots->items; slot < slots->items + slots->count; slot++)
        if (slot->pending && slot->state != SLOT_EMPTY && lies_in(slot, read))
            return true;
    return false;
}

static void refit(struct meter *meter, usec_t now)
{
    meter_rebuild(meter, &meter->slots, CARRY_ALL, now);
    for (struct slot *slot = meter->slots.items; slot < meter->slots.items + meter->slots.count;
         slot++)
        if (slot->value->series && !slot->read_at && slot_is_live(slot))
            slot->pending |= (slot->groups & timetable_open_groups(&meter->timetable)) != 0;
}

void round_take(struct meter *meter, struct span read, const struct result *result, usec_t now)
{
    uint16_t buffer[PDU_MAX_WORDS];
    const uint16_t *words = result->outcome == OUTCOME_GOOD ? buffer : NULL;
    bool refused = result_is_refusal(result);

    if (words) {
        pdu_get_words(&result->pdu, buffer);
        meter->health.success_at = now;
    }
    if (refused && meter->narrowing.step == NARROW_IDLE && was_read(&meter->slots, read))
        meter_doubt(meter, now);
    if (words || refused)
        narrow_take(&meter->narrowing, &meter->slots, read, !refused);
    else
        meter->narrowing.step = NARROW_IDLE;
    if (take_facts(meter, refused ? (struct span){1, 0} : read, words))
        refit(meter, now);
    unsigned groups = refused ? 0 : take_values(meter, read, words, now);
    if (!words && groups)
        report_exception(meter, read, result->exception, groups, now);
    finish_rounds(meter, now);
}
