#include "poll/inquiry.h"

#include "map/condition.h"
#include "map/decode.h"

#include <string.h>

static place_t code_place(const struct map *map)
{
    return map->facts[0].value.at;
}

/* The first map after `after` (or from the start) whose identification register is a new one. */
static const struct map *next_to_ask(const struct catalog *catalog, const struct map *after)
{
    for (size_t i = 0; i < catalog->map_count; i++) {
        const struct map *map = catalog->maps[i];
        bool is_new = !after && map->identifies;

        for (size_t j = 0; is_new && j < i; j++)
            is_new =
                !catalog->maps[j]->identifies || code_place(catalog->maps[j]) != code_place(map);
        if (is_new)
            return map;
        if (map == after)
            after = NULL;
    }
    return NULL;
}

void inquiry_start(struct inquiry *inquiry, const struct catalog *catalog,
                   const struct model *stated)
{
    *inquiry = (struct inquiry){catalog, stated, stated ? stated->map : next_to_ask(catalog, NULL)};
    if (!inquiry->asking)
        inquiry->asking = catalog->maps[0];
}

void inquiry_confirm(struct inquiry *inquiry, const struct identity *known)
{
    *inquiry = (struct inquiry){.asking = known->model->map, .found = *known, .confirming = true};
}

static struct pdu read_value(const struct value *value)
{
    return pdu_read(value->first, value->last - value->first + 1);
}

struct pdu inquiry_request(const struct inquiry *inquiry)
{
    const struct map *map = inquiry->asking ? inquiry->asking : inquiry->found.model->map;

    /* With no identification register, a good reply about the first value shows a meter. */
    if (inquiry->asking)
        return read_value(map->identifies ? &map->facts[0].value : &map->values[0]);
    if (inquiry->fact < map->fact_count)
        return read_value(&map->facts[inquiry->fact].value);
    return pdu_read(map->serial_at, identity_serial_words(map));
}

int64_t inquiry_decode_fact(const struct fact *fact, const struct model *model,
                            const uint16_t *words)
{
    struct number number = {0};
    int64_t value = 0;

    decode_value(&fact->value, model, words, &number);
    number_to_int(number, &value);
    return value;
}

/* Moves past facts that need no read, and tells whether anything is left. */
static enum inquiry_state advance(struct inquiry *inquiry, const uint16_t *words,
                                  const struct value *read)
{
    struct identity *found = &inquiry->found;
    const struct map *map = found->model->map;

    for (; inquiry->fact < map->fact_count; inquiry->fact++) {
        const struct fact *fact = &map->facts[inquiry->fact];
        enum truth applies = condition_test(fact->value.when, found);

        if (applies == TRUTH_NO)
            identity_set_fact(found, inquiry->fact, 0);
        else if (applies == TRUTH_UNKNOWN)
            continue;
        else if (!read || read->first != fact->value.first || read->last != fact->value.last)
            return INQUIRY_MORE;
        else if (words)
            identity_set_fact(found, inquiry->fact, inquiry_decode_fact(fact, found->model, words));
    }
    identity_describe(found);
    return map->serial_letters ? INQUIRY_MORE : INQUIRY_DONE;
}

static enum inquiry_state ask_elsewhere(struct inquiry *inquiry, const uint16_t *code,
                                        struct problem *problem)
{
    const char *stated = inquiry->stated ? inquiry->stated->name : NULL;
    struct problem *first = &inquiry->first_refusal;

    if (!first->advice && code)
        problem_format(first, "Write a map for it, or check the address",
                       "it answers with the unknown identification code %u%s%s", *code,
                       stated ? ", but is configured as " : "", stated ? stated : "");
    else if (!first->advice)
        problem_format(
            first,
            "If it is of another brand, name its map with \"model:\"; else check the address",
            "it answers, but has no identification code%s%s",
            stated ? ", though it is configured as " : "", stated ? stated : "");
    inquiry->asking = stated ? NULL : next_to_ask(inquiry->catalog, inquiry->asking);
    if (inquiry->asking)
        return INQUIRY_MORE;
    *problem = *first;
    return INQUIRY_FAILED;
}

static enum inquiry_state take_code(struct inquiry *inquiry, const uint16_t *words,
                                    struct problem *problem)
{
    const struct map *map = inquiry->asking;
    const struct model *model = inquiry->stated;
    uint16_t code = map->identifies && words
                        ? (uint16_t)inquiry_decode_fact(map->facts, map->models, words)
                        : 0;

    if (map->identifies)
        model = words ? catalog_identify(inquiry->catalog, code_place(map), code) : NULL;
    if (!model || !words)
        return ask_elsewhere(inquiry, map->identifies && words ? &code : NULL, problem);
    if (!catalog_model_matches(inquiry->stated, model)) {
        problem_format(problem, "Correct \"model:\" or the address in the configuration",
                       "it is configured as %s, but identifies itself as %s (code %u)",
                       inquiry->stated->name, model->name, code);
        return INQUIRY_FAILED;
    }
    inquiry->found.model = model;
    inquiry->asking = NULL;
    if (map->identifies)
        identity_set_fact(&inquiry->found, inquiry->fact++, code);
    return advance(inquiry, NULL, NULL);
}

static enum inquiry_state take_confirmation(struct inquiry *inquiry, const uint16_t *words)
{
    const struct identity *known = &inquiry->found;
    const struct map *map = known->model->map;
    struct identity now = *known;

    if (!words)
        return INQUIRY_CHANGED;
    if (!inquiry->asking) {
        identity_set_serial(&now, words);
        return strcmp(now.serial, known->serial) == 0 ? INQUIRY_DONE : INQUIRY_CHANGED;
    }
    if (map->identifies && inquiry_decode_fact(map->facts, map->models, words) != known->facts[0])
        return INQUIRY_CHANGED;
    inquiry->asking = NULL;
    inquiry->fact = map->fact_count;
    return map->serial_letters && *known->serial ? INQUIRY_MORE : INQUIRY_DONE;
}

enum inquiry_state inquiry_take(struct inquiry *inquiry, const struct result *result,
                                struct problem *problem)
{
    uint16_t buffer[PDU_MAX_WORDS];
    const uint16_t *words = result->outcome == OUTCOME_GOOD ? buffer : NULL;
    bool wrong_table = inquiry->asking && result->exception == EXCEPTION_FUNCTION;

    if (words) {
        pdu_get_words(&result->pdu, buffer);
    } else if (!result_is_refusal(result) && !wrong_table) {
        problem_format(problem, "If it lasts, switch the meter off and on",
                       "it answers with exception %02Xh (%s)", result->exception,
                       pdu_exception_name(result->exception));
        return INQUIRY_FAILED;
    }
    if (inquiry->confirming)
        return take_confirmation(inquiry, words);
    if (inquiry->asking)
        return take_code(inquiry, words, problem);
    const struct map *map = inquiry->found.model->map;
    if (inquiry->fact < map->fact_count)
        return advance(inquiry, words, &map->facts[inquiry->fact].value);
    if (words)
        identity_set_serial(&inquiry->found, words);
    return INQUIRY_DONE;
}
