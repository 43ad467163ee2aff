#include "format/ledger_metrics.h"

#include "util/text.h"

#include <string.h>

enum { EVENTS, LAST_READING, CREATED, OK };

const struct metric ledger_metrics[] = {
    [EVENTS] = {"meter_ledger_events_total", METRIC_COUNTER, NULL, "meter, event",
                "Events in the ledger, across restarts: replacement, reset, leap or gap."},
    [LAST_READING] = {"meter_ledger_last_reading_timestamp_seconds", METRIC_GAUGE, "seconds",
                      "meter", "When the latest reading in the ledger was taken."},
    [CREATED] = {"meter_ledger_created_timestamp_seconds", METRIC_GAUGE, "seconds", "meter",
                 "When the ledger was begun, plus a few milliseconds that differ for each meter. "
                 "Subtract two readings of a ledger counter only if this is the same at both."},
    [OK] = {"meter_exporter_ledger_ok", METRIC_GAUGE, NULL, "",
            "1 while the ledger can be written. Absent if there is no ledger."},
    {0},
};

/* A user's own label `event` is older than this metric, so it keeps its name. */
static void render_events(const struct meter_snapshot *meter, const char *labels,
                          struct exposition *out)
{
    const char *start =
        config_has_label(meter->config, "event") ? ",exported_event=\"" : ",event=\"";
    char event[48];

    for (int kind = 0; kind < LEDGER_EVENT_KINDS; kind++) {
        stpcpy(stpcpy(stpcpy(event, start), ledger_event_name(kind)), "\"");
        exposition_number(out, labels, event, (struct number){meter->ledger.events[kind]});
    }
}

static void render_last_reading(const struct meter_snapshot *meter, const char *labels,
                                struct exposition *out)
{
    exposition_number(out, labels, "", number_from_int(meter->ledger.last_reading_time));
}

static void render_created(const struct meter_snapshot *meter, const char *labels,
                           struct exposition *out)
{
    exposition_number(out, labels, "", (struct number){(uint64_t)meter->ledger.created_ms, -3});
}

void ledger_metrics_render(const struct snapshot *snapshot, char *const *labels,
                           struct exposition *out)
{
    static void (*const render[])(const struct meter_snapshot *, const char *,
                                  struct exposition *) = {
        [EVENTS] = render_events, [LAST_READING] = render_last_reading, [CREATED] = render_created};
    const struct metric_registry *registry = &snapshot->config->catalog->registry;
    SCOPED_ARENA names = {0};

    if (!snapshot->ledger.exists)
        return;
    for (size_t which = 0; which < COUNT_OF(render); which++) {
        struct metric metric = ledger_metrics[which];

        metric.name = metric_registry_free_name(registry, &names, metric.name);
        exposition_begin(out, &metric);
        for (size_t i = 0; i < snapshot->meter_count; i++)
            if (snapshot->meters[i].is_in_ledger)
                render[which](&snapshot->meters[i], labels[i], out);
    }
    exposition_begin(out, &ledger_metrics[OK]);
    if (snapshot->whole)
        exposition_number(out, "", "", (struct number){snapshot->ledger.ok});
}
