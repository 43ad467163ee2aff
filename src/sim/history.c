#include "sim/history.h"

#include "ledger/local_day.h"
#include "ledger/writer.h"
#include "sim/quantity.h"
#include "util/datetime.h"
#include "util/prng.h"

#include <math.h>
#include <stdlib.h>

enum { STEP_SECONDS = 1800 };
/* Readings are rounded down to this, so that they are not above a coarse register's. */
#define COARSE_WATTHOURS 100.0

/* The watt-hours of one day, up to `now`. Days differ, as weather and work do. */
static double use_on(const struct sim_meter *meter, const struct series *series, int32_t day,
                     int64_t now)
{
    const struct sim_quantity *quantity = sim_quantity_find(series->family->quantity->name);
    int64_t end = MIN(local_day_start(day + 1), now);
    uint64_t seed = (uint64_t)day * 1000 + meter->address;
    double sum = 0;

    if (series->ledger_counter > LEDGER_TARIFF_1) /* a simulated meter stays on its first tariff */
        return 0;
    for (int64_t time = local_day_start(day); time < end; time += STEP_SECONDS) {
        struct sim_load_state state = sim_load_at(&meter->load, time * SECOND);

        sum += sim_quantity_compute(quantity, &state, SIM_ALL_PHASES, 0) *
               (double)MIN(STEP_SECONDS, end - time);
    }
    return sum * (0.6 + 0.6 * prng_unit(&seed));
}

static void observe(struct account *account, enum ledger_counter counter, int64_t time,
                    int64_t watthours)
{
    struct observation observation = {counter, SOURCES_UNKNOWN, watthours * 1000, time * SECOND,
                                      NEVER};

    account_observe(account, &observation,
                    (struct ledger_time){time * SECOND, time, local_day_of(time)});
}

/* Two readings a day, on either side of midnight, give the same days as polling would. */
static void add_counter(struct account *account, const struct sim_meter *meter,
                        const struct value *value, int days, int64_t now)
{
    double present = sim_readings_value(meter->readings, value);
    int64_t reading = (int64_t)(floor(present / COARSE_WATTHOURS) * COARSE_WATTHOURS);
    int64_t *used = xcalloc((size_t)days + 1, sizeof *used);
    int32_t first = local_day_of(now) - days;
    double sum = 0;

    for (int i = 0; i <= days; i++) {
        used[i] = (int64_t)use_on(meter, value->series, first + i, now);
        sum += (double)used[i];
    }
    /* A large load would have used more than its meter shows. */
    double most = sim_quantity_find(value->series->family->quantity->name)->initial_count / 2;
    for (int i = 0; i <= days; i++) {
        used[i] = sum > most ? (int64_t)((double)used[i] * most / sum) : used[i];
        reading -= used[i];
    }
    for (int i = 0; i <= days; i++) {
        int64_t next_day = local_day_start(first + i + 1);

        observe(account, value->series->ledger_counter, local_day_start(first + i), reading);
        reading += used[i];
        observe(account, value->series->ledger_counter, MIN(next_day - 1, now), reading);
    }
    free(used);
}

static bool is_configured(const char *name, const void *context)
{
    (void)name;
    (void)context;
    return true;
}

static void add_meter(struct accounts *accounts, const struct sim_meter *meter, const char *name,
                      const char *device, int days)
{
    const struct identity *identity = &meter->identity;
    const struct map *map = identity->model->map;
    struct meter_place place = {name, device, identity->model->name, identity->serial,
                                meter->address};
    struct account *account = accounts_open(accounts, &place, is_configured, NULL);
    /* A little earlier, so that the rise to the first real reading is a possible one. */
    int64_t now = (clock_wall() - MINUTE) / SECOND;

    for (const struct value *value = map->values; value < map->values + map->value_count; value++)
        if (value->series->ledger && identity_has(identity, value) &&
            !account->counters[value->series->ledger_counter].exists)
            add_counter(account, meter, value, days, now);
}

bool sim_history_write(const struct sim_bus *bus, const char *const *names, int days,
                       const char *state_dir, struct error *error)
{
    struct accounts accounts = {0};
    struct problem problem;
    struct ledger_writer *writer = ledger_writer_open(state_dir, &accounts, &problem);

    if (!writer)
        return problem_to_error(&problem, error);
    /* The ledger's beginning, which the daemon records only for a ledger with no readings. */
    clock_skips_note(&accounts.skips, 0, clock_wall() / SECOND - (int64_t)days * DAY_SECONDS);
    for (size_t i = 0; i < bus->slave_count; i++)
        add_meter(&accounts, bus->slaves[i].meter, names[i], bus->options.port.device, days);
    bool ok = ledger_writer_save(writer, &accounts, &problem);
    ledger_writer_close(writer);
    accounts_free(&accounts);
    return ok || problem_to_error(&problem, error);
}
