#include "map/condition.h"

#include "doc/fields.h"
#include "util/text.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { LONGEST = 300 }; /* bounds the parser's recursion too */

/* The comparisons come first, in the order of `signs`. */
enum operation {
    IS_EQUAL,
    IS_UNEQUAL,
    IS_AT_LEAST,
    IS_AT_MOST,
    IS_MORE,
    IS_LESS,
    HAS_BITS,
    IS_MODEL,
    IS_NOT,
    IS_BOTH,
    IS_EITHER,
};

static const char *const signs[] = {"==", "!=", ">=", "<=", ">", "<", "&"};

struct condition {
    enum operation operation;
    int fact;
    int64_t operand;
    const char *model;
    const struct condition *left, *right;
};

struct parser {
    struct arena *arena;
    const struct map *map;
    struct doc *doc;
    const struct node *node;
    const char *at;
};

int condition_find_fact(const struct map *map, const char *name, size_t length)
{
    for (size_t i = 0; i < map->fact_count; i++)
        if (strlen(map->facts[i].name) == length &&
            strncasecmp(map->facts[i].name, name, length) == 0)
            return (int)i;
    return -1;
}

static const struct condition *make(struct parser *parser, struct condition condition)
{
    return arena_copy(parser->arena, &condition, 1, sizeof condition);
}

static size_t word_length(struct parser *parser)
{
    size_t length = 0;

    parser->at += strspn(parser->at, " \n");
    while (isalnum((unsigned char)parser->at[length]) || parser->at[length] == '_' ||
           parser->at[length] == '-')
        length++;
    return length;
}

static bool take(struct parser *parser, const char *token)
{
    size_t word = word_length(parser), length = strlen(token);

    if ((word && word != length) || strncasecmp(parser->at, token, length) != 0)
        return false;
    parser->at += length;
    return true;
}

static const char *take_word(struct parser *parser)
{
    size_t length = word_length(parser);

    parser->at += length;
    return arena_printf(&parser->doc->arena, "%.*s", (int)length, parser->at - length);
}

static const struct condition *parse_comparison(struct parser *parser, int fact)
{
    struct condition condition = {IS_UNEQUAL, fact};

    for (size_t i = 0; i < COUNT_OF(signs); i++) {
        if (!take(parser, signs[i]))
            continue;
        condition.operation = i;
        if (!number_parse_int(take_word(parser), &condition.operand))
            doc_fail(parser->doc, parser->node, "expected a whole number after %s", signs[i]);
        break;
    }
    return make(parser, condition);
}

static const struct condition *parse_name(struct parser *parser)
{
    const struct map *map = parser->map;
    struct suggestion near = {take_word(parser)};
    int fact = condition_find_fact(map, near.word, strlen(near.word));

    if (fact >= 0)
        return parse_comparison(parser, fact);
    for (size_t i = 0; i < map->model_count; i++) {
        if (strcasecmp(map->models[i].name, near.word) == 0)
            return make(parser, (struct condition){IS_MODEL, .model = map->models[i].name});
        suggestion_offer(&near, map->models[i].name);
    }
    for (size_t i = 0; i < map->fact_count; i++)
        suggestion_offer(&near, map->facts[i].name);
    doc_fail(parser->doc, parser->node, "expected a model or a fact of this map, not \"%s\"%s",
             *near.word ? near.word : parser->at, suggestion_text(&near));
    return NULL;
}

static const struct condition *parse_chain(struct parser *parser, enum operation operation);

static const struct condition *parse_term(struct parser *parser)
{
    if (take(parser, "not"))
        return make(parser, (struct condition){IS_NOT, .left = parse_term(parser)});
    if (!take(parser, "("))
        return parse_name(parser);
    const struct condition *inner = parse_chain(parser, IS_EITHER);
    if (!take(parser, ")"))
        doc_fail(parser->doc, parser->node, "a \")\" is missing");
    return inner;
}

static const struct condition *parse_chain(struct parser *parser, enum operation operation)
{
    const struct condition *left =
        operation == IS_EITHER ? parse_chain(parser, IS_BOTH) : parse_term(parser);

    if (!take(parser, operation == IS_EITHER ? "or" : "and"))
        return left;
    return make(parser, (struct condition){operation, .left = left,
                                           .right = parse_chain(parser, operation)});
}

const struct condition *condition_read(struct arena *arena, const struct map *map, struct doc *doc,
                                       const struct node *node, const struct condition *outer)
{
    struct parser parser = {arena, map, doc, node, field_text(doc, node, NULL)};

    if (!parser.at)
        return outer;
    if (strlen(parser.at) > LONGEST) {
        doc_fail(doc, node, "longer than the limit of %d characters", LONGEST);
        return outer;
    }
    const struct condition *condition = parse_chain(&parser, IS_EITHER);
    if (word_length(&parser) || *parser.at)
        doc_fail(doc, node, "expected \"and\" or \"or\" before \"%s\"", parser.at);
    return outer ? make(&parser, (struct condition){IS_BOTH, .left = outer, .right = condition})
                 : condition;
}

static bool compare(enum operation operation, int64_t fact, int64_t operand)
{
    const bool results[] = {fact == operand,      fact != operand,  fact >= operand,
                            fact <= operand,      (fact > operand), (fact < operand),
                            (fact & operand) != 0};

    return results[operation];
}

enum truth condition_test(const struct condition *condition, const struct identity *identity)
{
    if (!condition)
        return TRUTH_YES;
    if (condition->operation == IS_MODEL)
        return strcasecmp(condition->model, identity->model->name) == 0 ? TRUTH_YES : TRUTH_NO;
    if (condition->operation < IS_MODEL) {
        if (!(identity->known >> condition->fact & 1))
            return TRUTH_UNKNOWN;
        return compare(condition->operation, identity->facts[condition->fact], condition->operand)
                   ? TRUTH_YES
                   : TRUTH_NO;
    }
    enum truth left = condition_test(condition->left, identity);
    enum truth right = condition_test(condition->right, identity);
    if (condition->operation == IS_NOT)
        return TRUTH_YES - left;
    return condition->operation == IS_BOTH ? MIN(left, right) : MAX(left, right);
}

bool condition_holds(const struct condition *condition, const struct identity *identity)
{
    return condition_test(condition, identity) == TRUTH_YES;
}

bool condition_same(const struct condition *a, const struct condition *b)
{
    if (!a || !b)
        return a == b;
    return a->operation == b->operation && a->fact == b->fact && a->operand == b->operand &&
           (a->operation != IS_MODEL || strcmp(a->model, b->model) == 0) &&
           condition_same(a->left, b->left) && condition_same(a->right, b->right);
}

uint32_t condition_facts(const struct condition *condition)
{
    if (!condition)
        return 0;
    if (condition->operation < IS_MODEL)
        return 1U << condition->fact;
    return condition_facts(condition->left) | condition_facts(condition->right);
}
