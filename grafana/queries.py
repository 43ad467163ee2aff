"""PromQL that the dashboards share. Words that begin with $ are Grafana's variables."""

# Sites may share meter names and even addresses. Users' own labels are left out of the key,
# so that editing one does not cut a meter's history in two.
METER_KEY = "site, instance, meter"
EXPORTERS = 'site=~"$site", instance=~"$instance"'
METERS = EXPORTERS + ', meter=~"$meter"'
ONE_EXPORTER = 'site=~"$site", instance="$instance"'
ONE_METER = ONE_EXPORTER + ', meter="$meter"'

IMPORTED = "meter_imported_energy_watthours_total"
EXPORTED = "meter_exported_energy_watthours_total"


def over_step(function: str, series: str) -> str:
    """The avg, min or max in each step of a graph, even if steps are shorter than scrapes."""
    return f"({function}_over_time({series}[$__interval]) or {series})"


def with_label(expression: str, name: str, value: str) -> str:
    return f'label_replace({expression}, "{name}", "{value}", "", "")'


def reading(counter: str, key: str = METER_KEY, offset: str = "") -> str:
    """The last known value of a counter, however old, up to $longest_gap.

    The shortest window that holds a sample wins, so a series that has ended cannot shadow its
    successor. Going through hourly values spares Prometheus a window of weeks at every step.
    """
    def last(window: str, shift: str) -> str:
        return f"max by ({key}) (last_over_time({counter}{{{METERS}}}[{window}]{shift}))"

    shift = f" offset {offset}" if offset else ""
    return (f"{last('$__interval', shift)}\n"
            f"  or last_over_time({last('$__interval', '')}[1h:$__interval]{shift})\n"
            f"  or last_over_time({last('1h', '')}[$longest_gap:1h]{shift})")


def in_next_step(function: str, counter: str, key: str = METER_KEY) -> str:
    outer = "min" if function == "min" else "max"
    samples = f"{counter}{{{METERS}}}[$__interval] offset -$__interval"
    return f"{outer} by ({key}) ({function}_over_time({samples}))"


def step_watthours(counter: str, key: str = METER_KEY) -> str:
    """What a counter gained in the step that begins at the time of evaluation.

    increase() will not do: it extrapolates, and drops what was used in a gap at its window's
    edge. Here each step starts from the reading at which the one before it ended.

    Only a fall to less than half is a reset. Taking a small step back for one, as Prometheus
    does, would bill the meter's whole life again.
    """
    last, highest, lowest = (in_next_step(function, counter, key) for function in ("last", "max", "min"))
    before_reset = f"({highest}\n    > 2 * {last})"
    end = f"(\n  {before_reset}\n  + {last}\n  or {last}\n)"
    # A meter with no earlier reading starts from what it shows in this step.
    start = f"(\n  {reading(counter, key)}\n  or {before_reset}\n  or {lowest}\n)"
    # The comparison fails if the reset came before the step's first sample: all of `last` is new.
    return f"{end} - {start}\n>= -{last}\nor {last}"


def over_period(function: str, expression: str) -> str:
    """Aggregates the steps that begin in the dashboard's time range.

    Grafana rounds $__range to seconds, and Prometheus 2 includes both ends of a window where
    Prometheus 3 includes one. The offset keeps both ends clear of a step's boundary.
    """
    return f"{function}_over_time((\n{expression}\n)[$__range:$__interval] offset 1s)"


def edge_kwh(counter: str, *, start: bool) -> str:
    """The reading from which period_kwh() counts, or up to which."""
    offset = "${__range_s}s999ms" if start else "1s"
    step_end = reading(counter, offset="-$__interval")
    return f"last_over_time((\n  {step_end}\n)[$__interval:$__interval] offset {offset}) / 1000"


def period_kwh(counter: str, key: str = METER_KEY) -> str:
    return f"{over_period('sum', step_watthours(counter, key))} / 1000"
