/* Reads a meter's values with the daemon's own poller, so that the same rules decide what is shown.
 */
#include "session/private.h"

#include <stdlib.h>

/* No group falls due by itself; only a retrial of finer counters comes sooner than this. */
#define LONG_PERIOD (365 * 24 * HOUR)
#define SOON MINUTE

void session_forget_values(struct session *session)
{
    struct session_private *private = session->private;

    poller_free(private->poller);
    store_free(private->store);
    free(private->samples);
    private->poller = NULL;
    private->store = NULL;
    private->samples = NULL;
}

static void start_poller(struct session *session, unsigned groups)
{
    struct session_private *private = session->private;
    const struct catalog *catalog = session->config->catalog;

    session_forget_values(session);
    private->groups = groups;
    private->meter = session->meter;
    private->meter.peak_window = 0;
    for (int group = 0; group < GROUP_COUNT; group++)
    private->meter.periods[group] = groups >> group & 1 ? LONG_PERIOD : 0;
    private->bus = (struct bus_config){session->line.device, session->line, &private->meter, 1};
    private->store = store_create(&private->bus, 1, &catalog->vocabulary);
    private->poller =
        poller_create(catalog, private->store, private->store->buses, true, clock_now());
}

static bool poll_once(struct session *session, struct error *error)
{
    struct poller *poller = session->private->poller;
    const struct meter_health *health = &session->private->store->meters->health;
    struct result result = {OUTCOME_GOOD};
    struct request request;

    while (!health->problem.advice && poller_due(poller) < clock_now() + SOON) {
        clock_sleep_until(poller_due(poller));
        if (!poller_next(poller, clock_now(), &request))
            continue;
        session_try(session, &request, &result, error);
        if (result.outcome == OUTCOME_STOPPED)
            return false;
        poller_done(poller, &request, &result, clock_now());
    }
    if (health->problem.advice && result.outcome != OUTCOME_IO)
        problem_to_error(&health->problem, error);
    return health->up;
}

bool session_read_values(struct session *session, unsigned groups, const struct sample **samples,
                         size_t *count, unsigned *withheld, struct error *error)
{
    struct session_private *private = session->private;

    if (!private->poller || private->groups != groups ||
        private->meter.address != session->meter.address)
        start_poller(session, groups);
    poller_refresh(private->poller, session->meter.address, clock_now());
    if (!poll_once(session, error)) {
        session_forget_values(session);
        return error_set(error, "address %u on %s: %s", session->meter.address,
                         session->line.device, error->text);
    }
    const struct meter_record *record = private->store->meters;
    session->identity = *poller_identity(private->poller, session->meter.address);
    private->samples = xrealloc(private->samples, record->cell_count, sizeof *private->samples);
    *samples = private->samples;
    *withheld = record->health.withheld;
    *count = 0;
    for (size_t i = 0; i < record->cell_count; i++) {
        struct sample sample = {record->cells[i].series};

        if (record->cells[i].length && number_parse(record->cells[i].text, &sample.number))
        private->samples[(*count)++] = sample;
    }
    return true;
}
