"""PromQL for the energy of twelve months: like a bill, each is its end reading less its start reading.

Each month has a query and hidden variables of its own. One query for all would cost eight times as much,
since each of its selectors would read the index of the whole year.
"""

from dataclasses import dataclass

import midnight
from hidden import NO_LEDGER_AT_END, UNKNOWN
from marks import UNKNOWN_MARK, marked, marked_unless_read, with_name
from midnight import DAY, LAST_DAY
from panels import Json, hidden_list, hidden_number
from queries import with_label
from readings import (CREATED, END, INFO, JUMPS, LEDGER, LEDGER_IMPORT, LEDGER_TIME, OWN, OWN_IMPORT, RECENT,
                      Edge, all_meters, current, has_ledger_of, last, last_hour_read, ledger_changed, only,
                      read_at, reading, search_seconds, series, shared_at, two_ledgers_at, without)

MEAN_MONTH = 2629746  # seconds
# The hidden variable with the meters that one ledger covers for all twelve months. They need no checks.
ONE_LEDGER = "one_ledger_in_months"
# The hidden variable with those of the others whose every hour is searched for a reset or a leap.
SEARCHED_IN_MONTHS = "searched_in_months"


@dataclass(frozen=True)
class Month:
    """Month 0 ends with the time range, and month 1 is the one before it."""
    number: int

    @property
    def start(self) -> Edge:
        """Its name is that of the hidden variable with its time in milliseconds."""
        name = f"month_{self.number}"
        return Edge(name, f"${{{name}:date:X}}")

    @property
    def end(self) -> Edge:
        return Month(self.number - 1).start if self.number else END

    @property
    def length(self) -> str:
        """The hidden variable with its seconds."""
        return f"{self.start.name}_seconds"

    def time_variables(self) -> list[Json]:
        near = f"near_{self.start.name}"
        length = f"clamp_min(vector({self.end.seconds} - {self.start.seconds}), 1)"
        return [hidden_number(near, self._near_start()),
                hidden_number(self.start.name, f"1000 * {midnight.nearest(near)}"),
                hidden_number(self.length, length)]

    def _near_start(self) -> str:
        """Months have the same numbers of days in every zone, so UTC's tell how many to go back."""
        def first_in_utc(time: str) -> str:
            return f"({time} - (day_of_month(vector({time})) - 1) * {DAY})"

        last_month = f"({LAST_DAY} - (${{__to:date:D}} - 1) * {DAY})"
        middle = f"{last_month} + {15 * DAY}"
        earlier = f"{middle} - {round(self.number * MEAN_MONTH / DAY) * DAY}"
        return f"1000 * ({last_month} + {first_in_utc(earlier)} - {first_in_utc(middle)})"

    def start_variables(self) -> list[Json]:
        """For ONE_LEDGER, only a reading of the ledger counts."""
        edge = self.start
        on_ledger = f"{last(LEDGER_TIME, edge)} >= {edge.seconds} - {RECENT}"
        read = f"({on_ledger} or {without(read_at(edge), ONE_LEDGER)}) unless {shared_at(edge)}"
        times = only(last_hour_read(LEDGER_IMPORT, edge), ONE_LEDGER), last_hour_read(OWN_IMPORT, edge)
        return [hidden_list(edge.read, read), hidden_number(edge.search, search_seconds(edge, *times))]

    def bar(self, counter: str) -> str:
        """In kWh, with the labels `month` and `name`."""
        rise = f"({self._on_ledger(counter)}\nor {without(self._on_own(counter), ONE_LEDGER)})"
        kwh = marked_unless_read(f"{rise} / 1000", self.start, self.end)
        unknown = without(marked(f"0 * {reading(OWN + counter, self.end)}", UNKNOWN_MARK), ONE_LEDGER)
        named = with_name(f"{kwh}\nor on (meter) {unknown}")
        return with_label(f"max by (name) ({named})", "month", f"${{{self.start.name}:date:YYYY-MM}}")

    def _on_ledger(self, counter: str) -> str:
        """The ledger's rise, if one ledger covers the month, or all of it since the meter's first reading."""
        ledger, own = LEDGER + counter, OWN + counter
        uncovered = f"{current(own)} unless {has_ledger_of(self.end)}"
        first = self._if_unread(f"min_over_time({self._hours(current(ledger))})\n"
                                f"unless max_over_time({self._hours(uncovered)})\n"
                                f"unless {reading(own, self.start)}")
        # The search before a gap at the end may reach back to a ledger from before the month.
        changed = (f"{ledger_changed(self.start, self.end)}\n"
                   f"or {without(two_ledgers_at(self.end), self.end.read)}")
        return (f"{reading(ledger, self.end)} - ({reading(ledger, self.start)} or {first}) >= 0\n"
                f"unless ({without(changed, ONE_LEDGER)})")

    def _on_own(self, counter: str) -> str:
        """The own counter's rise, unless the meter was replaced, or the counter fell or leapt."""
        own = OWN + counter
        hourly = self._hours(current(own))
        first = self._if_unread(f"min_over_time({hourly})")
        serials = self._if_unread(f"max_over_time({self._hours(current(INFO))})")
        jumps = f"max by (meter) (increase({series(JUMPS)}[${{{self.length}}}s] {self.end.at()}))"
        jumped = f"(resets({hourly}) > 0 or {jumps} > 0)"
        return (f"{reading(own, self.end)} - ({reading(own, self.start)} or {first}) >= 0\n"
                f"unless count by (meter) ({reading(INFO, self.start)} or {serials}\n"
                f"  or {reading(INFO, self.end)}) > 1\n"
                f"unless {only(jumped, SEARCHED_IN_MONTHS)} unless {self._if_unread(jumped)}")

    def _if_unread(self, expression: str) -> str:
        """Only a meter with no recent reading at the start may have its first one within the month."""
        return without(expression, ONE_LEDGER, self.start.read)

    def _hours(self, expression: str) -> str:
        return f"({expression})[${{{self.length}}}s:1h] {self.end.at()}"


MONTHS = [Month(number) for number in range(12)]


def variables() -> list[Json]:
    """Each may use those before it, and those of meter_lists.py."""
    return [*(variable for month in MONTHS for variable in month.time_variables()),
            hidden_list(ONE_LEDGER, _one_ledger()),
            hidden_list(SEARCHED_IN_MONTHS, _searched_for_resets()),
            *(variable for month in MONTHS for variable in month.start_variables())]


def _one_ledger() -> str:
    """A second look a week earlier finds most meters that had a gap just as the first month began."""
    first = MONTHS[-1].start
    week_before = Edge("week_before", f"{first.seconds} offset 7d")
    same = f"({last(CREATED, first)} or {last(CREATED, week_before)}) == {reading(CREATED, END)}"
    return without(same, NO_LEDGER_AT_END)


def _searched_for_resets() -> str:
    """The search reads every sample, so it is for a few meters, or those known to have changed."""
    few = f"{all_meters()} and on () count({all_meters()}) * 365 <= ($days_limit)"
    return without(f"{only(all_meters(), UNKNOWN)} or {reading(JUMPS, END)} > 0 or {few}", ONE_LEDGER)
