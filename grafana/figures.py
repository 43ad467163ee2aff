"""PromQL for the energy of the time range: a counter's reading at the end less its reading at the start.

The two readings of a meter are one of these pairs:

- The ledger's at both ends, if one ledger covers the range.
- Its own at the start and the ledger's at the end, if that ledger was begun within the range. A ledger
  begins at the meter's own reading, so it continues the time before it.
- Its own at both ends.
"""

from hidden import FIRST_READINGS, NEW, OWN_AT_END, OWN_AT_START, SEARCH_STEP, SEARCHED
from readings import (CREATED, END, LEDGER, LEDGER_TIME, OWN, OWN_IMPORT, RANGE, START, all_meters, current,
                      only, reading, scrape_time, without)


def range_steps(expression: str) -> str:
    """A subquery over the time range. It reads every sample, so keep it to a few meters."""
    return f"({expression})[{RANGE}:${SEARCH_STEP}] {END.at()}"


def first_steps(expression: str) -> str:
    """A subquery for the NEW meters, from the start of the range until each has had its first reading."""
    window = f"${{{FIRST_READINGS}}}s"
    return only(f"({expression})[{window}:${SEARCH_STEP}] {START.at()} offset -{window}", NEW)


def final_ledger(counter: str) -> str:
    """At a step, the counter of the ledger that the range ends with. Nothing for an earlier ledger."""
    return f"({current(LEDGER + counter)} unless on (meter) {current(CREATED)} != {reading(CREATED, END)})"


def billed_counter(counter: str) -> str:
    """At a step, the counter that leads from the start reading to the end reading."""
    return f"{without(final_ledger(counter), OWN_AT_END)} or {only(current(OWN + counter), OWN_AT_START)}"


def start_reading(counter: str) -> str:
    """In watt-hours."""
    return (f"({without(reading(LEDGER + counter, START), OWN_AT_START)}\n"
            f"  or {only(reading(OWN + counter, START), OWN_AT_START)}\n"
            f"  or min_over_time({first_steps(billed_counter(counter))}))")


def end_reading(counter: str) -> str:
    """In watt-hours."""
    return (f"({without(reading(LEDGER + counter, END), OWN_AT_END)}\n"
            f"  or {only(reading(OWN + counter, END), OWN_AT_END)})")


def start_time() -> str:
    """When the start reading was taken, in seconds."""
    return (f"({without(reading(LEDGER_TIME, START), OWN_AT_START, NEW)}\n"
            f"  or {only(scrape_time(OWN_IMPORT, START), OWN_AT_START)}\n"
            f"  or min_over_time({first_steps(f'timestamp({current(OWN_IMPORT)})')}))")


def end_time() -> str:
    """When the end reading was taken, in seconds."""
    return (f"({without(reading(LEDGER_TIME, END), OWN_AT_END)}\n"
            f"  or {only(scrape_time(OWN_IMPORT, END), OWN_AT_END)})")


def rise_kwh(counter: str) -> str:
    """The square root turns a fall into NaN without a second evaluation."""
    return f"(round(sqrt({end_reading(counter)}\n- {start_reading(counter)}) ^ 2, 0.001) / 1000)"


def was_reset(counter: str) -> str:
    """Those of the SEARCHED meters whose counter fell between the two readings."""
    return only(f"resets({range_steps(billed_counter(counter))}) > 0", SEARCHED)


def unknown_for(figure: str, *lists: str) -> str:
    """NaN in place of the figure of each meter that is in one of these hidden variables."""
    unknown = "".join(f"{only(all_meters(), name)} * NaN\nor on (meter) " for name in lists)
    return f"({unknown}{figure})"
