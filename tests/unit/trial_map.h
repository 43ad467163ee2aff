/* Maps from text, with the built-in quantities, for the tests of src/map. */
#pragma once

#include "map/map.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

/* For the parameter of a cmocka test that has no fixture. */
#define UNUSED __attribute__((unused))

struct trial_map {
    struct arena arena;
    struct vocabulary vocabulary;
    const struct map *map; /* NULL if it was refused */
    struct error error;
};

/* Reads the text as "t.yaml". Needs trial_map_free() whether or not it worked. */
bool trial_map_read(struct trial_map *trial, const char *text);
/* The same, and fails the test if the map is refused. */
void trial_map_load(struct trial_map *trial, const char *format, ...) PRINTF_LIKE(2);
void trial_map_free(struct trial_map *trial);

/* Fails the test unless the map is refused at `line`, with `cause` in the message. */
void trial_map_refuse(unsigned line, const char *cause, const char *format, ...) PRINTF_LIKE(3);

/* The first value of a series such as phase_voltage_volts,phase="L1"; fails the test if none. */
const struct value *trial_map_value(const struct trial_map *trial, const char *series);
