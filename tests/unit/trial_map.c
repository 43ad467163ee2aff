#include "trial_map.h"

#include "doc/fields.h"
#include "map/mapfile.h"
#include "util/embedded.h"
#include "util/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void read_built_in_quantities(struct vocabulary *vocabulary)
{
    const struct embedded *file = embedded_maps;
    struct error error;
    struct doc doc;

    while (strcmp(file->name, "quantities.yaml") != 0)
        file++;
    doc_parse(&doc, file->name, file->data, file->size);
    vocabulary_read(vocabulary, &doc, field_get(&doc.root, "quantities"));
    assert_true(doc_close(&doc, &error));
}

bool trial_map_read(struct trial_map *trial, const char *text)
{
    struct doc doc;

    *trial = (struct trial_map){0};
    read_built_in_quantities(&trial->vocabulary);
    doc_parse(&doc, "t.yaml", text, strlen(text));
    trial->map = mapfile_read(&trial->arena, &trial->vocabulary, &doc, "t");
    vocabulary_sort(&trial->vocabulary);
    return doc_close(&doc, &trial->error);
}

void trial_map_load(struct trial_map *trial, const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    assert_true(vasprintf(&text, format, arguments) >= 0);
    va_end(arguments);
    if (!trial_map_read(trial, text))
        fail_msg("%s\n%s", trial->error.text, text);
    free(text);
}

void trial_map_free(struct trial_map *trial)
{
    vocabulary_free(&trial->vocabulary);
    arena_free(&trial->arena);
}

void trial_map_refuse(unsigned line, const char *cause, const char *format, ...)
{
    struct trial_map trial;
    va_list arguments;
    char *text, place[24];

    va_start(arguments, format);
    assert_true(vasprintf(&text, format, arguments) >= 0);
    va_end(arguments);
    snprintf(place, sizeof place, "t.yaml:%u: ", line);
    bool read = trial_map_read(&trial, text);
    if (read || trial.map || !text_after(trial.error.text, place) ||
        !strstr(trial.error.text, cause))
        fail_msg("wanted %s%s\ngot %s\n%.600s", place, cause, read ? "a map" : trial.error.text,
                 text);
    trial_map_free(&trial);
    free(text);
}

const struct value *trial_map_value(const struct trial_map *trial, const char *series)
{
    for (size_t i = 0; i < trial->map->value_count; i++) {
        const struct value *value = &trial->map->values[i];
        const char *labels = text_after(series, family_short_name(value->series->family));

        if (labels && strcmp(labels, value->series->labels) == 0)
            return value;
    }
    fail_msg("the map has no %s", series);
    abort();
}
