"""PromQL for the energy of each hour, which Grafana adds up by local date.

Prometheus decodes every sample between the steps, however long they are. So the window is limited, and
hidden variables give each meter the cheapest of three expressions that is right for it.

Steps fall on UTC's full hours. Each stands for the local hour that it lies in.
"""

import midnight
from hidden import NEW, NO_LEDGER_AT_END, OWN_AT_START
from limits import limit_warning, limited_start
from marks import marked, with_name
from midnight import DAY, FIRST_DAY, LAST_DAY
from panels import Json, hidden_list, hidden_number, hidden_text
from queries import EXPORTERS, METER_KEY
from readings import (CREATED, END, EVENTS, INFO, JUMPS, LEDGER, OWN, OWN_IMPORT, RECENT, Edge, all_meters,
                      key_of, last, only, reading, scrape_time, series, without)

# The hidden variable with the meters that no one ledger covers for all the days shown.
MIXED = "mixed_in_days"
# The hidden variable with those of the others that were read and scraped all that time.
GAPLESS = "gapless_in_days"

# From a step to the end of its local hour: 3600 s in most zones, 1800 s in India.
TO_HOUR_END = "${to_hour_end}"
HOUR_END = f"(time() + {TO_HOUR_END})"
# Moves a selector from a step to the end of its local hour.
AT_HOUR_END = f"offset -{TO_HOUR_END}s"
# This step and the one before it, whether a range includes its start (Prometheus 2) or not (3).
TWO_STEPS = "[90m:1h]"
# The steps run from two hours before the first day to an hour after the time range, in seconds.
MARGIN = 3 * 3600
WINDOW = f"[${{days_window}}s:1h] {END.at(-3600)}"
# From the first day's midnight to the end of the time range.
SECONDS_SHOWN = f"(${{days_window}} - {MARGIN})"
FIRST_MIDNIGHT = Edge("first_midnight", "${first_midnight}")


def variables() -> list[Json]:
    """Each may use those before it, and those of meter_lists.py."""
    days = f"clamp_min(floor(({LAST_DAY} - {limited_start('$days_limit')}) / {DAY}), 0)"
    return [
        hidden_number("to_hour_end", f"vector(({LAST_DAY} - 1) % 3600 + 1)"),
        # The first day is whole, even if the time range starts within it.
        hidden_number("near_first_day", f"1000 * clamp_min({LAST_DAY} - {DAY} * {days}, {FIRST_DAY})"),
        hidden_number(FIRST_MIDNIGHT.name, midnight.nearest("near_first_day")),
        hidden_number("days_window", f"vector({END.seconds} - {FIRST_MIDNIGHT.seconds} + {MARGIN})"),
        hidden_text("days_warning", limit_warning(SECONDS_SHOWN, "Days limit")),
        hidden_list(MIXED, _mixed_meters()),
        hidden_list(GAPLESS, _gapless_meters()),
    ]


def _mixed_meters() -> str:
    one_ledger = without(f"{last(CREATED, FIRST_MIDNIGHT)} == {reading(CREATED, END)}", NO_LEDGER_AT_END)
    new_on_ledger = without(only(all_meters(), NEW), OWN_AT_START)
    return f"{all_meters()} unless {one_ledger} unless {new_on_ledger}"


def _gapless_meters() -> str:
    """The ledger has an event for each of a meter's gaps, but knows nothing of missed scrapes.

    One series of each exporter shows those, which spares reading every meter's samples here. If a gap
    is overlooked, its hours are still marked, but its energy is in no bar.
    """
    def events(edge: Edge) -> str:
        return f"sum by ({METER_KEY}) (last_over_time({series(EVENTS)}[{RECENT}s] {edge.at()}))"

    ledger_ok = f"meter_exporter_ledger_ok{{{EXPORTERS}}}"
    hourly = f"{ledger_ok} {AT_HOUR_END} or 0 * last_over_time({ledger_ok}[{RECENT}s] {END.at()})"
    never_stopped = (f"resets((max by (site, instance) ({hourly}))"
                     f"[${{days_window}}s:1h] {END.at()} offset {TO_HOUR_END}s) == 0")
    no_events = f"({events(END)} == {events(FIRST_MIDNIGHT)} or {only(events(END), NEW)} == 0)"
    candidates = without(only(no_events, END.read), MIXED)
    return f"count by (meter) ({candidates}\nand on (site, instance) {never_stopped})"


def _last_in(name: str, window: str = "1h") -> str:
    """The last value in the window before the hour ends. The last hour ends with the time range."""
    whole = f"max by ({key_of(name)}) (last_over_time({series(name)}[{window}] {AT_HOUR_END}))"
    return f"({last(name, END, window)} and on () vector({HOUR_END}) > {END.seconds} or {whole})"


def _recent(name: str) -> str:
    return _last_in(name, f"{RECENT}s")


def _before(hourly: str) -> str:
    """The last value that an hourly expression had before this hour.

    Hourly values spare Prometheus a window of weeks at every step.
    """
    return f"last_over_time(({hourly})[$longest_gap:1h] offset 1h)"


def _no_longer_read() -> str:
    """The meters whose last gap has had its first marked hour. Without this, the future would have bars."""
    return f"{without(scrape_time(OWN_IMPORT, END), END.read)} + {RECENT} + 3600 < {HOUR_END}"


def _rise(readings: str) -> str:
    """Since the end of the hour before. increase() would extrapolate, and lose a gap's energy."""
    return f"idelta({readings}{TWO_STEPS})"


def _rise_across_gaps(name: str) -> str:
    """The last reading is carried through a gap, whose energy so counts when it ends."""
    carried = f"last_over_time({_last_in(name)}[$longest_gap:1h])"
    return f"({_rise(carried)} and {all_meters()})"


def _rise_of_one_ledger(counter: str) -> str:
    """Only if the same ledger has a value at the very start and end of the hour."""
    ledger, created = (_rise(f"max by (meter) ({series(name)} {AT_HOUR_END})")
                       for name in (LEDGER + counter, CREATED))
    return f"{ledger} and {created} == 0 and on () vector({HOUR_END}) <= {END.seconds}"


def _rise_of_own(counter: str) -> str:
    """Nothing if the counter leapt, or if the meter is another than the one that was last read."""
    own = _last_in(OWN + counter)
    seen = _before(f"0 * {_last_in(INFO)} + time()")
    last_serial = f"{seen} == on (meter) group_left () max by (meter) ({seen})"
    # A restart within the hour clears the count of jumps, and increase() does not see across a gap.
    leapt = (f"max by (meter) (increase({series(JUMPS)}[1h] {AT_HOUR_END})) > 0\n"
             f"or {_last_in(JUMPS)} > {_before(_last_in(JUMPS))}")
    return (f"{own} - {_before(own)}\nunless on (meter) ({_last_in(INFO)} unless {last_serial})\n"
            f"unless ({leapt})")


def _read_at_both_ends(counter: str) -> str:
    read = f"({without(_recent(LEDGER + counter), MIXED)}\nor {only(_recent(OWN + counter), MIXED)})"
    return f"count_over_time({read}{TWO_STEPS}) == 2"


def of_days(counter: str) -> str:
    """A subquery with the kWh of each hour, and a marked 0 for each hour that is in a gap or has no kWh."""
    rises = "\nor ".join([only(_rise(_recent(LEDGER + counter)), GAPLESS),
                          without(_rise_across_gaps(LEDGER + counter), GAPLESS, MIXED),
                          only(f"({_rise_of_one_ledger(counter)}\nor {_rise_of_own(counter)})", MIXED)])
    zero = marked(f"0 * {reading(OWN + counter, END)}")
    gaps = without(f"({zero} unless on (meter) {_read_at_both_ends(counter)})", GAPLESS)
    hourly = with_name(f"(({rises}) / 1000 >= 0\nor on (meter) {zero})\nor {gaps}")
    return (f"({hourly}\nunless on (meter) {_no_longer_read()}\n"
            f"and on () vector({HOUR_END}) > {FIRST_MIDNIGHT.seconds} < {END.seconds} + 3600){WINDOW}")
