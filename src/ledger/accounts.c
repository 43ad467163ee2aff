#include "ledger/accounts.h"

#include "ledger/local_day.h"
#include "util/alloc.h"
#include "util/datetime.h"

#include <stdlib.h>
#include <string.h>

enum {
    FIRST_REAL_DAY = 18262, /* 2020-01-01; a clock before it has not been set */
    LEAST_JUMP_SECONDS = 60,
    /* A clock that is wrong by less is as good as right for a bill. */
    LEAST_ERROR_SECONDS = 3600,
};
#define WEEK_SECONDS (7 * DAY_SECONDS)
/* The longest that a machine takes from being switched on to starting the daemon. */
#define BOOT_TIME (10 * MINUTE)

#define FOR_EACH_ACCOUNT(accounts)                                                                 \
    for (struct account *account = (accounts)->items;                                              \
         account && account < (accounts)->items + (accounts)->count; account++)

void accounts_free(struct accounts *accounts)
{
    FOR_EACH_ACCOUNT (accounts) {
        changes_clear(&account->changes);
        account_clear_others(account);
        free(account->name);
        free(account->device);
    }
    free(accounts->items);
    free(accounts->skips.items);
    *accounts = (struct accounts){0};
}

static struct ledger_time latest_reading(const struct accounts *accounts)
{
    struct ledger_time latest = {0};

    FOR_EACH_ACCOUNT (accounts) {
        struct ledger_time own = account_latest(account);

        latest.time = MAX(latest.time, own.time);
        latest.day = MAX(latest.day, own.day);
    }
    return latest;
}

/* Moves all since the skip, so that the ledger's latest reading is of now. */
static void correct_dates(struct accounts *accounts, struct clock_skip skip,
                          struct ledger_time latest, struct ledger_time now)
{
    struct clock_correction correction = {skip.from, now.time - latest.time,
                                          local_day_of(skip.from), local_day_of(skip.to),
                                          now.day - latest.day};

    /* The time zone may have changed since those days were booked. */
    correction.to_day = MIN(correction.to_day, latest.day);
    FOR_EACH_ACCOUNT (accounts)
        account_correct_dates(account, &correction);
    clock_skips_correct(&accounts->skips, &correction);
}

/*
 * A clock that shows a day before the ledger's latest is usually behind. Gives the skip that was
 * the error instead, or NULL. Moving days cannot be undone, so the clock must have earned trust.
 */
static const struct clock_skip *find_false_skip(const struct accounts *accounts,
                                                struct ledger_time now, int64_t latest)
{
    usec_t steady_for = now.at - accounts->steady_since;
    /* By the time that it was set to, or a clock that is behind would run into some skip. */
    const struct clock_skip *skip =
        clock_skips_find_false(&accounts->skips, now.time - steady_for / SECOND, latest);

    /* Another time zone can give an earlier day with no earlier time. */
    if (!skip || now.day < FIRST_REAL_DAY || now.time >= latest)
        return NULL;
    if (accounts->was_set_back && clock_skip_is_long(skip))
        return skip;
    /* A clock with a flat battery starts before the ledger's beginning too, but is not set so. */
    return steady_for >= CLOCK_SETTING_TIME && (skip->from || accounts->was_set_back) ? skip : NULL;
}

/* Gives the seconds by which the clock has jumped since the last round; 0 for a few. */
static int64_t follow_clock(struct accounts *accounts, struct ledger_time now, int64_t latest)
{
    int64_t jump = now.time - accounts->clock_time - (now.at - accounts->now.at) / SECOND;

    accounts->clock_time = now.time;
    if (!accounts->steady_since) {
        accounts->steady_since = now.at;
        accounts->may_be_unset = now.at < BOOT_TIME && now.time - latest < LEAST_ERROR_SECONDS;
        return 0;
    }
    if (llabs(jump) < LEAST_JUMP_SECONDS)
        return 0;
    accounts->steady_since = now.at;
    accounts->was_set_back |= jump < 0;
    return jump;
}

int32_t accounts_set_time(struct accounts *accounts, usec_t at, int64_t time)
{
    struct ledger_time now = {at, time, local_day_of(time)}, latest = latest_reading(accounts);
    bool is_start = !accounts->steady_since;
    int64_t jump = follow_clock(accounts, now, latest.time);
    int32_t days_ahead = 0;

    if (now.day < latest.day) {
        const struct clock_skip *skip = find_false_skip(accounts, now, latest.time);

        if (skip) {
            correct_dates(accounts, *skip, latest, now);
            days_ahead = latest.day - now.day;
        } else {
            now = (struct ledger_time){at, latest.time, latest.day, true};
        }
    } else if (accounts->count && latest.day < FIRST_REAL_DAY && now.day >= FIRST_REAL_DAY) {
        correct_dates(accounts, (struct clock_skip){0}, latest, now);
    } else {
        bool was_unset = accounts->may_be_unset && jump >= LEAST_ERROR_SECONDS;

        FOR_EACH_ACCOUNT (accounts)
            if (now.day >= FIRST_REAL_DAY && (jump > 0 || accounts->now.is_behind))
                account_correct_forward(account, now, was_unset);
        if (is_start || jump)
            clock_skips_note(&accounts->skips, latest.time, time);
    }
    accounts->may_be_unset &= !jump || now.is_behind;
    accounts->now = now;
    return days_ahead;
}

struct account *accounts_find(const struct accounts *accounts, const char *name)
{
    FOR_EACH_ACCOUNT (accounts)
        if (strcmp(account->name, name) == 0)
            return account;
    return NULL;
}

static bool is_at(const struct account *account, const struct meter_place *place)
{
    return account->address == place->address && strcmp(account->device, place->device) == 0;
}

static bool has_meter(const struct account *account, const struct meter_place *place)
{
    return strcmp(account->model, place->model) == 0 && strcmp(account->serial, place->serial) == 0;
}

/* When the last of this run's readings expires; 0 if there is none. */
static usec_t last_expiry(const struct account *account)
{
    usec_t expires_at = 0;

    for (int i = 0; i < LEDGER_COUNTERS; i++)
        expires_at = MAX(expires_at, account->counters[i].expires_at);
    return expires_at;
}

/* A meter that turns up at another address after a long time has been fitted in another place. */
static bool is_same_place(const struct account *account, const struct meter_place *place,
                          int64_t time)
{
    int64_t unread_for = time - account_latest(account).time;

    return has_meter(account, place) &&
           (is_at(account, place) || (*place->serial && unread_for < WEEK_SECONDS));
}

static void replace_text(char **text, const char *with)
{
    free(*text);
    *text = xstrdup(with);
}

static struct account *add_account(struct accounts *accounts)
{
    int64_t id = accounts->count ? accounts->items[accounts->count - 1].id + 1 : 1;
    struct account *account = APPEND(accounts->items, accounts->count);

    account->id = id;
    return account;
}

struct account *accounts_open(struct accounts *accounts, const struct meter_place *place,
                              bool (*is_configured)(const char *name, const void *context),
                              const void *context)
{
    struct account *found = accounts_find(accounts, place->name);
    bool is_new_name = !found;

    FOR_EACH_ACCOUNT (accounts)
        if (is_new_name && is_same_place(account, place, accounts->now.time) &&
            !is_configured(account->name, context))
            found = account;
    if (!found)
        found = add_account(accounts);
    /*
     * If the meter went back to its last place, that would be billed for the time here too. But one
     * meter may also serve two names at once, as when it has two addresses.
     */
    if (*place->serial && !has_meter(found, place))
        FOR_EACH_ACCOUNT (accounts)
            if (has_meter(account, place) &&
                (!is_configured(account->name, context) ||
                 (*found->serial && accounts->now.at >= last_expiry(account))))
                account_note_removal(account);
    for (int i = 0; !*place->serial && found->address != place->address && i < LEDGER_COUNTERS; i++)
        found->counters[i].may_be_replaced = true;
    if (is_new_name || !is_at(found, place)) {
        replace_text(&found->name, place->name);
        replace_text(&found->device, place->device);
        found->address = place->address;
        found->has_changed = true;
    }
    account_identify(found, place->model, place->serial);
    return found;
}

bool accounts_have_unsaved(const struct accounts *accounts)
{
    FOR_EACH_ACCOUNT (accounts)
        if (account_has_unsaved(account))
            return true;
    return false;
}

bool accounts_need_saving(const struct accounts *accounts)
{
    FOR_EACH_ACCOUNT (accounts)
        if (account->has_changed || account->needs_times)
            return true;
    return false;
}

void accounts_note_gone(struct accounts *accounts, usec_t now)
{
    FOR_EACH_ACCOUNT (accounts) {
        usec_t expires_at = last_expiry(account);

        if (now >= expires_at && expires_at > account->gone_at) {
            account->gone_at = expires_at;
            account->needs_times = true;
        }
    }
}

struct ledger_totals accounts_totals(const struct accounts *accounts, const struct account *account)
{
    struct ledger_totals totals = {account->name};

    totals.last_reading_time = account_latest(account).time;
    totals.created_ms = clock_skips_beginning(&accounts->skips) * 1000 + account->id;
    memcpy(totals.events, account->events, sizeof totals.events);
    for (int i = 0; i < LEDGER_COUNTERS; i++)
        totals.totals[i] = account->counters[i].exists ? account->counters[i].total : LEDGER_NONE;
    return totals;
}
