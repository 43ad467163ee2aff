#include "output/ledger/bookkeeper.h"

#include "ledger/writer.h"
#include "meter/meter_log.h"
#include "util/log.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

/* A new counter is not shown until it is written, so that write does not wait a whole interval. */
#define NEW_COUNTER_DELAY (5 * SECOND)
/* A disk that takes longer than this for one write counts as hanging. */
#define DISK_TIMEOUT (30 * SECOND)
/* Other counters are many, and an old reading of them still shows a fall or a leap. */
#define OTHERS_INTERVAL (6 * HOUR)

struct bookkeeper {
    struct store *store;
    char *state_dir;              /* NULL while there is no ledger */
    struct ledger_writer *writer; /* NULL while the file cannot be used */
    struct accounts accounts;
    usec_t write_at;  /* or, without a writer, when to try the file again */
    usec_t saved_at;  /* the file has all that was booked until then */
    usec_t others_at; /* when a write is next to include the meters' other counters */
    bool has_failed;  /* and the log has said so */
    usec_t clock_warned_at;
};

struct bookkeeper *bookkeeper_create(struct store *store)
{
    struct bookkeeper *bookkeeper = xcalloc(1, sizeof *bookkeeper);

    bookkeeper->store = store;
    return bookkeeper;
}

/* Call only when the accounts are as on the disk. */
static void report_success(struct bookkeeper *bookkeeper)
{
    const struct accounts *accounts = &bookkeeper->accounts;
    struct ledger_status status = {{.exists = true, .ok = true}};

    for (size_t i = 0; i < accounts->count; i++)
        ledger_status_add(&status, accounts_totals(accounts, &accounts->items[i]));
    store_put_ledger(bookkeeper->store, status);
    if (bookkeeper->has_failed)
        log_info("ledger: it can be written again");
    bookkeeper->has_failed = false;
}

static void report_failure(struct bookkeeper *bookkeeper, const struct problem *problem)
{
    store_put_ledger_problem(bookkeeper->store, problem);
    if (!bookkeeper->has_failed)
        log_error("ledger: %s. %s. Polling goes on.", problem->cause, problem->advice);
    bookkeeper->has_failed = true;
}

static void open_file(struct bookkeeper *bookkeeper)
{
    struct problem problem;

    store_expect_ledger(bookkeeper->store, clock_now() + DISK_TIMEOUT);
    bookkeeper->writer = ledger_writer_open(bookkeeper->state_dir, &bookkeeper->accounts, &problem);
    if (bookkeeper->writer)
        report_success(bookkeeper);
    else
        report_failure(bookkeeper, &problem);
}

static void close_file(struct bookkeeper *bookkeeper)
{
    if (bookkeeper->writer)
        ledger_writer_close(bookkeeper->writer);
    bookkeeper->writer = NULL;
    accounts_free(&bookkeeper->accounts);
}

static void add_others(struct bookkeeper *bookkeeper, usec_t now)
{
    struct snapshot *snapshot = store_snapshot(bookkeeper->store, NULL, 0, now, &(struct error){0});

    for (size_t i = 0; i < snapshot->meter_count; i++) {
        const struct meter_snapshot *meter = &snapshot->meters[i];
        struct account *account = accounts_find(&bookkeeper->accounts, meter->config->name);

        if (account)
            account_clear_others(account);
        for (size_t j = 0; account && j < meter->sample_count; j++) {
            const struct sample *sample = &meter->samples[j];
            const struct family *family = sample->series->family;

            if (family->quantity->counter && !family->is_ledger && !sample->series->ledger)
                account_add_other(account, series_name(sample->series).text,
                                  number_to_double(sample->number),
                                  (snapshot->wall - (now - sample->read_at)) / SECOND);
        }
    }
    snapshot_free(snapshot);
    bookkeeper->others_at = now + OTHERS_INTERVAL;
}

static void save(struct bookkeeper *bookkeeper)
{
    struct problem problem;
    usec_t now = clock_now();

    store_expect_ledger(bookkeeper->store, now + DISK_TIMEOUT);
    if (now >= bookkeeper->others_at && accounts_need_saving(&bookkeeper->accounts))
        add_others(bookkeeper, now);
    if (!ledger_writer_is_intact(bookkeeper->writer)) {
        /* What was not saved is booked again, from the readings that the file has then. */
        close_file(bookkeeper);
        open_file(bookkeeper);
    } else if (!accounts_need_saving(&bookkeeper->accounts)) {
        report_success(bookkeeper);
    } else if (ledger_writer_save(bookkeeper->writer, &bookkeeper->accounts, &problem)) {
        bookkeeper->saved_at = now;
        report_success(bookkeeper);
    } else {
        report_failure(bookkeeper, &problem);
    }
}

static void leave_folder(struct bookkeeper *bookkeeper)
{
    accounts_note_gone(&bookkeeper->accounts, NEVER);
    bookkeeper->others_at = 0;
    if (bookkeeper->writer)
        save(bookkeeper);
    close_file(bookkeeper);
    free(bookkeeper->state_dir);
    bookkeeper->state_dir = NULL;
}

static void follow_config(struct bookkeeper *bookkeeper, const struct config *config)
{
    const char *wanted = config->state_dir, *present = bookkeeper->state_dir;

    if (wanted && present ? strcmp(wanted, present) != 0 : wanted != present) {
        leave_folder(bookkeeper);
        store_put_ledger(bookkeeper->store, (struct ledger_status){0});
        bookkeeper->state_dir = wanted ? xstrdup(wanted) : NULL;
        bookkeeper->write_at = 0;
        bookkeeper->has_failed = false;
    }
    bookkeeper->write_at = MIN(bookkeeper->write_at, clock_now() + config->ledger_interval);
}

static bool is_configured(const char *name, const void *config)
{
    return config_find_meter(config, name, &(const struct bus_config *){NULL});
}

static void book_meter(struct bookkeeper *bookkeeper, const struct config *config,
                       const struct observed_meter *meter)
{
    struct accounts *accounts = &bookkeeper->accounts;
    struct meter_place place = {meter->config->name, meter->bus->port.device, meter->model,
                                meter->serial, meter->config->address};
    bool is_new = !accounts_find(accounts, place.name);
    struct account *account = accounts_open(accounts, &place, is_configured, config);

    for (size_t i = 0; i < meter->count; i++) {
        struct observation observation = meter->observations[i];
        const struct account_counter *counter = &account->counters[observation.counter];

        is_new |= !counter->exists;
        /* An account that has been loaded again does not know which jumps it has booked. */
        if (!counter->read_at && observation.jumped_at <= bookkeeper->saved_at)
            observation.jumped_at = 0;
        account_observe(account, &observation, accounts->now);
    }
    if (is_new) {
        bookkeeper->write_at = MIN(bookkeeper->write_at, accounts->now.at + NEW_COUNTER_DELAY);
        bookkeeper->others_at = 0;
    }
}

static void book(struct bookkeeper *bookkeeper, const struct observations *observations)
{
    struct accounts *accounts = &bookkeeper->accounts;
    bool was_behind = accounts->now.is_behind;

    tzset(); /* localtime_r() would not notice that the machine has got another time zone */
    int32_t days_ahead = accounts_set_time(accounts, clock_now(), clock_wall() / SECOND);
    if (days_ahead)
        log_warn("ledger: the clock was %d days ahead. What was booked meanwhile has been moved "
                 "back, and is marked as estimated.",
                 (int)days_ahead);
    if (accounts->now.is_behind && !was_behind)
        log_write(log_ratelimit(&bookkeeper->clock_warned_at, accounts->now.at),
                  "ledger: the clock shows a day that has been closed. Energy is booked on the "
                  "latest day until the clock is set.");
    for (size_t i = 0; i < observations->count; i++)
        book_meter(bookkeeper, observations->config, &observations->meters[i]);
}

usec_t bookkeeper_run(struct bookkeeper *bookkeeper)
{
    struct observations observations = store_observations(bookkeeper->store);
    usec_t interval = observations.config->ledger_interval;

    follow_config(bookkeeper, observations.config);
    if (bookkeeper->state_dir && !bookkeeper->writer && clock_now() >= bookkeeper->write_at) {
        open_file(bookkeeper);
        bookkeeper->write_at =
            clock_now() + (bookkeeper->writer ? MIN(interval, NEW_COUNTER_DELAY) : interval);
    }
    if (bookkeeper->writer) {
        book(bookkeeper, &observations);
        if (clock_now() >= bookkeeper->write_at) {
            bookkeeper->write_at = clock_now() + interval;
            accounts_note_gone(&bookkeeper->accounts, clock_now());
            save(bookkeeper);
        }
    }
    observations_free(&observations);
    bool has_work = bookkeeper->has_failed || accounts_have_unsaved(&bookkeeper->accounts);
    return has_work ? bookkeeper->write_at : NEVER;
}

void bookkeeper_finish(struct bookkeeper *bookkeeper)
{
    struct observations observations = store_observations(bookkeeper->store);

    if (bookkeeper->writer)
        book(bookkeeper, &observations);
    observations_free(&observations);
    leave_folder(bookkeeper);
    free(bookkeeper);
}
