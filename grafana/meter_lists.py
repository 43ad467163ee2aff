"""The queries of the hidden variables that hidden.py names.

Prometheus evaluates both sides of every `or`, decodes every sample in a selector's window, and for each
series that a selector matches reads the index of the query's whole time span. So these variables first
sort the meters, mostly by cheap queries at one end of the time range. Each selector of a figure then
matches only the meters that need it, and for most it reads just the minutes before each end.
"""

import figures
from figures import first_steps, range_steps
from hidden import (AT_TWO_SITES, END_TIME, EXPORT_AT_END, EXPORT_AT_START, EXPORT_UNKNOWN, FIRST_READINGS,
                    NEVER_REPLACED, NEW, NEW_SERIAL, NO_LEDGER_AT_END, NO_LEDGER_AT_START, OWN_AT_END,
                    OWN_AT_START, REPLACED, SEARCH_STEP, SEARCHED, SEEN_NEAR_END, SHARED, SHARED_AT_START,
                    UNKNOWN)
from panels import Json, hidden_list, hidden_number, hidden_step
from readings import (CREATED, END, EVENTS, EXPORTED, IMPORTED, INFO, JUMPS, LEDGER_IMPORT, OWN, OWN_IMPORT,
                      RANGE, RECENT, START, TO, Edge, all_meters, current, has_ledger_of, last,
                      last_hour_read, ledger_changed, matching, only, read_at, reading, sample_time,
                      scrape_time, search_seconds, shared_at, two_ledgers_at, without)


def variables() -> list[Json]:
    """Each may use those before it."""
    return [
        hidden_number(END_TIME, _next_period_start()),
        hidden_step(SEARCH_STEP, 10000, "1m"),

        # Where each meter's two readings lie.
        hidden_list(START.read, read_at(START)),
        hidden_list(END.read, read_at(END)),
        hidden_list(SEEN_NEAR_END, f"{last(OWN_IMPORT, END)} or {last_hour_read(OWN_IMPORT, END)}"),
        hidden_number(START.search, search_seconds(START, last_hour_read(OWN_IMPORT, START))),
        hidden_number(END.search, search_seconds(END, last_hour_read(OWN_IMPORT, END), _removed())),
        hidden_list(NEW, without(f"{all_meters()} unless {reading(OWN_IMPORT, START)}", START.read)),
        hidden_number(FIRST_READINGS, _first_readings_seconds()),

        # Which counter they are of.
        hidden_list(NO_LEDGER_AT_START, _no_ledger_at(START)),
        hidden_list(NO_LEDGER_AT_END, _no_ledger_at(END)),
        hidden_list(OWN_AT_START, _own_at_start()),
        hidden_list(OWN_AT_END, _own_at_end()),

        # Whether their difference is what was used.
        hidden_list(NEVER_REPLACED, _never_replaced()),
        hidden_list(REPLACED, without(_replaced(), NEVER_REPLACED)),
        hidden_list(NEW_SERIAL, _replaced_before_the_ledger()),
        hidden_list(SEARCHED, _searched_for_resets()),
        hidden_list(SHARED_AT_START, shared_at(START)),
        hidden_list(AT_TWO_SITES, _at_two_sites()),
        hidden_list(SHARED, f"{shared_at(END)} or {_any_of(SHARED_AT_START, AT_TWO_SITES)}"),
        hidden_list(UNKNOWN, f"{_any_of(SHARED, NEW_SERIAL)} or {_fell_or_leapt()}"),
        hidden_list(EXPORT_AT_START, reading(OWN + EXPORTED, START)),
        hidden_list(EXPORT_AT_END, reading(OWN + EXPORTED, END)),
        hidden_list(EXPORT_UNKNOWN, _export_at_one_end()),
    ]


def _any_of(*lists: str) -> str:
    return " or ".join(only(all_meters(), name) for name in lists)


def _first_time(expression: str) -> str:
    """The first step of the time range at which the expression has a value."""
    return f"min_over_time({range_steps(f'timestamp({expression})')})"


def _next_period_start() -> str:
    """The range is taken to end there, so that no sample counts in both periods or in neither.

    Grafana ends a day or a month at 23:59:59 or 23:59:59.999, but users type 00:00:00.
    """
    return f"vector({TO} + ({TO} % 60 == bool 59))"


def _removed() -> str:
    """About when a meter was last read that was removed within the time range, however long ago."""
    return without(sample_time(OWN_IMPORT, END, RANGE, 3600), SEEN_NEAR_END)


def _first_readings_seconds() -> str:
    """With a day to spare. Finding it once spares every figure a search through the whole range."""
    firsts = only(_first_time(current(OWN_IMPORT)), NEW)
    return f"ceil(clamp_max(max({firsts}) + 86400, {END.seconds}) - {START.seconds}) or vector(1)"


def _no_ledger_at(edge: Edge) -> str:
    """Before a gap, the search may find a ledger that had been switched off long before the last reading."""
    own, ledger = (scrape_time(name, edge) for name in (OWN_IMPORT, LEDGER_IMPORT))
    return f"{own} unless {own} - {ledger} < {RECENT}"


def _own_at_start() -> str:
    """A NEW meter has no start to look at, so it is judged by its first steps."""
    before_the_ledger = first_steps(f"{current(OWN_IMPORT)} unless {figures.final_ledger(IMPORTED)}")
    return (f"{_any_of(NO_LEDGER_AT_START, NO_LEDGER_AT_END)}\n"
            f"or {ledger_changed(START, END)}\nor max_over_time({before_the_ledger})")


def _own_at_end() -> str:
    """A ledger that is older than the range was only switched off, and may be far from the own counter."""
    older_ledger = f"{reading(CREATED, END)} <= {START.seconds}"
    return f"{_any_of(NO_LEDGER_AT_END)} or {only(older_ledger, OWN_AT_START)} or {two_ledgers_at(END)}"


def _serial_at(edge: Edge) -> str:
    """Only the latest, so that a change just before the start does not count."""
    return f"topk by (meter) (1, {scrape_time(INFO, edge)})"


def _never_replaced() -> str:
    return without(matching(f"{reading(EVENTS, END)} == 0", 'event="replacement"'), OWN_AT_START)


def _replaced() -> str:
    """Every recent serial number counts at the end, since two may have their last samples in one minute."""
    first = only(f"max_over_time({first_steps(current(INFO))})", OWN_AT_START)
    ends = f"{_serial_at(START)}\nor {_serial_at(END)}\nor {last(INFO, END)}"
    return f"count by (meter) ({ends}\nor {first}) > 1"


def _replaced_before_the_ledger() -> str:
    """The ledger has counted on only if it began with the meter that gave the start reading."""
    began = _first_time(figures.final_ledger(IMPORTED))
    until_then = f"{_first_time(current(INFO))} <= on (meter) group_left () {began}"
    same_meter = f"count by (meter) ({_serial_at(START)} or {until_then}) == 1 and {began}"
    return only(f"{all_meters()} unless ({without(same_meter, OWN_AT_END)})", REPLACED, OWN_AT_START)


def _searched_for_resets() -> str:
    """The search reads every sample, so it is made only within $days_limit, or if there was a change."""
    seconds = f"sum({END.seconds} - clamp_min({figures.start_time()}, {START.seconds}))"
    changed = f"{without(only(all_meters(), REPLACED), NEW_SERIAL)} or {reading(JUMPS, END)} > 0"
    return only(f"{changed} or {all_meters()} and on () {seconds} <= 86400 * ($days_limit)", OWN_AT_START)


def _fell_or_leapt() -> str:
    """A jump does no harm once the ledger that the range ends with is counting."""
    lower = f"{figures.end_reading(IMPORTED)} < {figures.start_reading(IMPORTED)}"
    counting = without(has_ledger_of(END), OWN_AT_END)
    jumps = f"{current(JUMPS)} unless {counting}"
    leapt = only(f"increase({range_steps(jumps)}) > 0", SEARCHED)
    return f"{only(lower, OWN_AT_START)}\nor {figures.was_reset(IMPORTED)}\nor {leapt}"


def _export_at_one_end() -> str:
    """A NEW meter needs none at the start."""
    return (f"{without(only(all_meters(), EXPORT_AT_START), EXPORT_AT_END)}\n"
            f"or {without(only(all_meters(), EXPORT_AT_END), EXPORT_AT_START, NEW)}")


def _at_two_sites() -> str:
    """With no serial number and no common ledger, another site is the only sign of another meter."""
    key = "meter, site"
    seen = (f"{reading(INFO, START, key)} or max_over_time({first_steps(current(INFO, key))})\n"
            f"or {reading(INFO, END, key)}")
    unnumbered = matching(seen, 'serial=""', 'site!=""')
    return f"count by (meter) ({only(unnumbered, OWN_AT_START)}) > 1"
