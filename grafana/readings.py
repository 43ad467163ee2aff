"""PromQL for a counter's last reading before a moment, and for choosing meters by hidden variables.

Everything here is by `meter` alone, so a bill goes on when `instance`, `site` or another label changes.
"""

from dataclasses import dataclass

import hidden
from queries import CHOSEN_METERS, EXPORTERS, METER_KEY, METERS

# A counter's name is LEDGER or OWN, and then one of these.
IMPORTED = "imported_energy_watthours_total"
EXPORTED = "exported_energy_watthours_total"
TARIFF = "tariff_imported_energy_watthours_total"
LEDGER, OWN = "meter_ledger_", "meter_"
OWN_IMPORT, LEDGER_IMPORT = OWN + IMPORTED, LEDGER + IMPORTED
INFO = "meter_info"
LEDGER_TIME = "meter_ledger_last_reading_timestamp_seconds"
# It tells one ledger from another. Each begins at the meter's own reading, so two may be far apart.
CREATED = "meter_ledger_created_timestamp_seconds"
EVENTS = "meter_ledger_events_total"
# The falls and leaps of the meter's own totals that the exporter has seen since it started.
JUMPS = "meter_exporter_energy_jumps_total"

# A reading that is older than this, in seconds, makes a gap.
RECENT = 900


@dataclass(frozen=True)
class Edge:
    """One end of a period, at the Unix time that `seconds` expands to."""
    name: str
    seconds: str

    @property
    def read(self) -> str:
        """The hidden variable with the meters that have a recent reading here."""
        return f"read_at_{self.name}"

    @property
    def search(self) -> str:
        """The hidden variable with the seconds to look back for the other meters' last readings."""
        return f"search_at_{self.name}"

    @property
    def search_window(self) -> str:
        return f"${{{self.search}}}s"

    def at(self, earlier: int = 0) -> str:
        return f"@ {self.seconds}" + (f" offset {earlier}s" if earlier else "")


# The ends of the time range. The format X drops a second's fraction, which the format `seconds` would round.
TO = "${__to:date:X}"
START = Edge("start", "${__from:date:X}")
END = Edge("end", f"${{{hidden.END_TIME}}}")
# The millisecond keeps it from being 0, which PromQL refuses.
RANGE = "${__range_s}s1ms"


def listed(name: str) -> str:
    """A hidden variable's meters as a regular expression, to be put between backticks.

    Grafana 11 does not escape a double quote, so between those one odd name would break every query.
    """
    return f"${{{name}:regex}}"


def matching(expression: str, *matchers: str) -> str:
    """Adds label matchers to every selector."""
    return expression.replace(EXPORTERS, ", ".join([EXPORTERS, *matchers]))


def only(expression: str, *lists: str) -> str:
    """Keeps every selector to the meters that are in all of these hidden variables.

    They list only chosen meters, so the matcher for that choice, which Prometheus is slow to apply, can go.
    """
    return matching(expression.replace(CHOSEN_METERS, ""), *(f"meter=~`{listed(name)}`" for name in lists))


def without(expression: str, *lists: str) -> str:
    """Keeps every selector to the meters that are in none of these hidden variables."""
    return matching(expression, *(f"meter!~`{listed(name)}`" for name in lists))


def key_of(name: str) -> str:
    """The labels that count for a metric."""
    if name == INFO:
        return "meter, serial"
    return "meter, tariff" if name.endswith(TARIFF) else "meter"


def series(name: str) -> str:
    return f"{name}{{{METERS}}}"


def current(name: str, key: str = "") -> str:
    """The value at a subquery's step."""
    return f"max by ({key or key_of(name)}) ({series(name)})"


def last(name: str, edge: Edge, window: str = f"{RECENT}s", key: str = "", pick: str = "max") -> str:
    """The last value in the window before the edge. `pick` chooses among a meter's sets of labels."""
    return f"{pick} by ({key or key_of(name)}) (last_over_time({series(name)}[{window}] {edge.at()}))"


def reading(name: str, edge: Edge, key: str = "", pick: str = "max") -> str:
    """The last value before the edge: a recent one, or from a longer search."""
    older = without(last(name, edge, edge.search_window, key, pick), edge.read)
    return f"({last(name, edge, key=key, pick=pick)}\n  or {older})"


def all_meters() -> str:
    """Every meter that can have a figure. Use it with only() or without(), for its labels."""
    return reading(OWN_IMPORT, END)


def sample_time(name: str, edge: Edge, window: str, step: int) -> str:
    """The time of the last sample in the window, rounded up to a step of that many seconds.

    Steps fall on whole minutes or hours, so at any other edge the result may be up to a step early.
    """
    # With timestamp() of a bare selector, Prometheus 2 reads the series from its start at every step.
    times = f"timestamp(last_over_time({series(name)}[{step - 1}s999ms]))"
    return f"max by ({key_of(name)}) (max_over_time({times}[{window}:{step}s] {edge.at()}))"


def scrape_time(name: str, edge: Edge) -> str:
    """The time of the sample that reading() finds."""
    recent, older = (sample_time(name, edge, window, 60) for window in (f"{RECENT}s", edge.search_window))
    return f"({recent}\n  or {without(older, edge.read)})"


def last_hour_read(name: str, edge: Edge) -> str:
    """About when the meters with no recent reading were last read."""
    return without(sample_time(name, edge, "$longest_gap", 3600), edge.read)


def search_seconds(edge: Edge, *times: str) -> str:
    """How far back the oldest of these times lies, with two hours to spare.

    If several of the expressions have a time for one meter, the first of them counts.
    Finding it once spares every figure a search through all of $longest_gap.
    """
    return f"ceil(max({edge.seconds} - ({' or '.join(times)})) or vector(0)) + 7200"


def read_at(edge: Edge) -> str:
    """The meters with a recent reading. With a long ledger_interval, the ledger shows an old one."""
    old = f"{last(LEDGER_TIME, edge)} < {edge.seconds} - {RECENT} and {last(LEDGER_IMPORT, edge)}"
    return f"{last(OWN_IMPORT, edge)} unless ({old})"


def shared_at(edge: Edge) -> str:
    """Names that two exporters report side by side. Series that follow each other do not count."""
    now, before = (f"count by ({METER_KEY}) (last_over_time({series(OWN_IMPORT)}"
                   f"[{RECENT}s] {edge.at(earlier)}))" for earlier in (0, RECENT))
    return f"count by (meter) ({now} and {before}) > 1"


def ledger_changed(start: Edge, end: Edge) -> str:
    """The meters that have one ledger at the start and another at the end, or two at the start."""
    return f"{reading(CREATED, start, pick='min')} != {reading(CREATED, end)}"


def has_ledger_of(edge: Edge) -> str:
    """At a subquery's step, the meters whose ledger is the one that they have at the edge."""
    return f"{current(CREATED)} == {reading(CREATED, edge)}"


def two_ledgers_at(edge: Edge) -> str:
    """The meters for which reading() finds two ledgers, as it does just after a move to another machine."""
    return ledger_changed(edge, edge)
