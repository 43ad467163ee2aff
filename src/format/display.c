#include "format/display.h"

#include "util/text.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

enum { EXACT = -1, SHORT_DIGITS = 4 };

struct unit {
    const char *name, *shown;
    int decimals; /* of a short figure, or EXACT */
    int exponent; /* the power of ten that turns the series' unit into the one shown */
};

static const struct unit units[] = {
    {"volts", "V", 1},
    {"amperes", "A", 2},
    {"watts", "kW", 3, -3},
    {"vars", "kvar", 3, -3},
    {"voltamperes", "kVA", 3, -3},
    {"watthours", "kWh", 1, -3},
    {"varhours", "kvarh", 1, -3},
    {"voltamperehours", "kVAh", 1, -3},
    {"amperehours", "Ah", EXACT},
    {"hertz", "Hz", 1},
    {"celsius", "°C", 1},
    {"degrees", "°", 0},
    {"ratio", "%", 1, 2},
    {"seconds", "h", 2},
};

static struct unit unit_of(const struct quantity *quantity)
{
    if (!quantity->unit || strstr(quantity->name, "transformer_ratio"))
        return (struct unit){"", "", strstr(quantity->name, "_factor") ? 2 : EXACT};
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (strcmp(units[i].name, quantity->unit) == 0)
            return units[i];
    return (struct unit){quantity->unit, quantity->unit, EXACT};
}

const char *display_unit(const struct quantity *quantity)
{
    return unit_of(quantity).shown;
}

bool display_is_state(const struct quantity *quantity)
{
    return text_index(quantity->name, WORDS("phase_sequence_correct", "bidirectional",
                                            "device_fault", "load_inductive", "wiring_fault",
                                            "alarm_active", "input_closed", "output_active")) >= 0;
}

/* Turns the first `length` bytes of a name such as current_thd into "Current THD". */
static void add_words(struct buf *out, const char *name, size_t length)
{
    for (size_t at = 0, size; at < length; at += size + 1) {
        size = MIN(strcspn(name + at, "_"), length - at);
        bool capitals = size == 3 && (text_after(name + at, "thd") || text_after(name + at, "tdd"));

        buf_puts(out, at ? " " : "");
        for (size_t i = at; i < at + size; i++)
            buf_add(out, &(char){(char)(capitals || !i ? toupper(name[i]) : name[i])}, 1);
    }
}

void display_add_title(struct buf *out, const struct series *series, bool with_label)
{
    const struct family *family = series->family;
    const char *name = family_short_name(family), *unit = unit_of(family->quantity).name;
    SCOPED_BUF unscoped = {0};

    if (family->labels[0]) { /* drop "phase_" or "tariff_" */
        const char *scope = family->is_ledger ? strstr(name, "tariff_") : name;

        buf_printf(&unscoped, "%.*s%s", (int)(scope - name), name, scope + strcspn(scope, "_") + 1);
        name = buf_text(&unscoped);
    }
    size_t length = strlen(name) - (family->quantity->counter ? strlen("_total") : 0);
    if (*unit && length > strlen(unit))
        length -= strlen(unit) + 1;
    add_words(out, name, length);
    if (strcmp(unit, "seconds") == 0 && !memmem(name, length, "time", 4))
        buf_puts(out, " time");
    for (int i = family->scope == SCOPE_PHASE; i < 1 + with_label; i++) {
        if (!family->labels[i])
            continue;
        /* "Pulse input 2", but "Imported energy, tariff 2". */
        if (memmem(name, length, family->labels[i], strlen(family->labels[i])))
            buf_puts(out, " ");
        else
            buf_printf(out, ", %s ", family->labels[i]);
        text_add_printable(out, series->values[i]);
    }
}

static struct number in_display_unit(struct unit unit, struct number number)
{
    /* Meters count time in hundredths of an hour, which are 36 seconds. */
    if (strcmp(unit.name, "seconds") == 0)
        return number_from_double(trunc(number_to_double(number) / 36) / 100, 15);
    number.exponent = (int16_t)(number.exponent + unit.exponent);
    return number_trim(number);
}

int display_exact_decimals(const struct quantity *quantity, struct number number)
{
    struct unit unit = unit_of(quantity);

    if (strcmp(unit.name, "seconds") == 0)
        return unit.decimals;
    return MAX(-in_display_unit(unit, number).exponent, 0);
}

int display_fitting_decimals(const struct quantity *quantity, struct number number, int digits)
{
    double size = fabs(number_to_double(in_display_unit(unit_of(quantity), number)));

    return MAX(digits - 1 - (int)log10(MAX(size, 1)), 0);
}

int display_short_decimals(const struct quantity *quantity, struct number number)
{
    int decimals = unit_of(quantity).decimals;

    if (decimals == EXACT)
        return display_exact_decimals(quantity, number);
    if (quantity->counter)
        return decimals;
    return MIN(decimals, display_fitting_decimals(quantity, number, SHORT_DIGITS));
}

void display_add_figure(struct buf *out, const struct quantity *quantity, struct number number,
                        int decimals)
{
    char text[NUMBER_TEXT];

    number_format_fixed(in_display_unit(unit_of(quantity), number), decimals, quantity->counter,
                        text);
    buf_puts(out, !display_is_state(quantity) ? text : number.digits ? "yes" : "no");
}
