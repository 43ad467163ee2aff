"""The Meter dashboard: all that one meter measures, whatever its model."""

import re

from common import COLORED, KWH, LOG_INTERVAL, METER_HEADINGS, UP_OR_DOWN, UP_TO_FIVE_PERCENT, selectors
from panels import (Json, Query, bars, dashboard, fixed, graph, matrix, override, row, sort_by, stat, table,
                    text_variable, timeline, words)
from queries import METER_KEY, ONE_METER, from_log, over_step, with_label

WHOLE = "Total"
SINGLE = "L"
COLORS = {"L1": "orange", "L2": "blue", "L3": "purple", SINGLE: "green", WHOLE: "green"}
PHASE_COLORS = [override(f"/^{name}( .*)?$/", {"color": fixed(color)}, "byRegexp")
                for name, color in COLORS.items()]
LACKING = "Not measured, or the meter is down"


def series(name: str) -> str:
    return f"meter_{name}{{{ONE_METER}}}"


def value(name: str, function: str = "avg") -> str:
    """What was polled, or else, for a mean, what was imported from the meter's log."""
    polled = f"max by ({METER_KEY}, phase) {over_step(function, series(name))}"
    if function != "avg":
        return polled
    demand = name if "demand_" in name else re.sub("^(phase_)?", r"\1demand_", name)
    return f"({polled}\nor max by ({METER_KEY}, phase) {from_log(series(demand), series('up'))})"


def phases(name: str, function: str = "avg") -> str:
    """Each phase; or, since a single-phase meter has no phase_ series, the whole meter."""
    single = with_label(value(name, function), "phase", SINGLE)
    return f"{value('phase_' + name, function)}\nor ignoring (phase) {single}"


def phases_and_whole(name: str, function: str = "avg") -> str:
    return f"{value('phase_' + name, function)}\nor {with_label(value(name, function), 'phase', WHOLE)}"


def lines(title: str, description: str, expression: str, unit: str, width: int = 12) -> Json:
    return graph(title, description, [Query("{{phase}}", expression)], unit, width=width,
                 overrides=PHASE_COLORS, noValue=LACKING)


def banded(title: str, name: str, unit: str, *, whole: bool = False, limits: tuple[Query, ...] = ()) -> Json:
    """The mean as a line, in a band from the lowest to the highest value that any poll saw."""
    select = phases_and_whole if whole else phases
    queries = [Query("{{phase}}", select(name)),
               Query("{{phase}} max", select(f"recent_max_{name}", "max")),
               Query("{{phase}} min", select(f"recent_min_{name}", "min")), *limits]
    edge = {"custom.lineWidth": 0, "custom.hideFrom": {"legend": True, "tooltip": False, "viz": False}}
    dashed = {"color": fixed("red"), "custom.lineStyle": {"fill": "dash", "dash": [10, 10]}}
    overrides = [*PHASE_COLORS, override("/ (min|max)$/", edge, "byRegexp"),
                 *(override(f"{phase} max", {"custom.fillBelowTo": f"{phase} min", "custom.fillOpacity": 20})
                   for phase in COLORS),
                 *(override(limit.name, dashed) for limit in limits)]
    return graph(title, "The line is the mean. The band holds every poll, those between scrapes too.",
                 queries, unit, overrides=overrides, noValue=LACKING)


def now() -> list[Json]:
    def figure(title: str, description: str, name: str, unit: str, decimals: int) -> Json:
        return stat(title, description, Query("", series(name)), unit, decimals=decimals, noValue="-")

    up = f"max by ({METER_KEY}) ({series('up')})"
    named = f"{up} * on ({METER_KEY}) group_right () {series('info')} or on ({METER_KEY}) {up}"
    about = {"model": "Model", "serial": "Serial", "firmware": "Firmware", "bus": "Bus", "address": "Address"}
    return [
        table("Meter", "If more than one meter is listed, choose a site.", METER_HEADINGS | about,
              [(Query("State", f"max by ({METER_KEY}, {', '.join(about)}) ({named})"),
                {"mappings": UP_OR_DOWN, **COLORED})], height=4),
        figure("Power", "Negative is export.", "active_power_watts", "watt", 2),
        figure("Voltage", "To neutral; the mean of the phases.", "voltage_volts", "volt", 1),
        figure("Frequency", "Of the mains.", "frequency_hertz", "hertz", 1),
        stat("Import counter", "As on the display.",
             Query("", series("imported_energy_watthours_total") + " / 1000"), KWH, decimals=1, noValue="-"),
        stat("Phase sequence", "Three-phase meters only.",
             Query("", series("phase_sequence_correct")), "none",
             mappings=words({0: ("reversed", "red"), 1: ("correct", "green")}), noValue="-"),
        stat("Export", "A meter that is not bidirectional shows export as import.",
             Query("", series("bidirectional")), "none",
             mappings=words({0: ("not told apart", "orange"), 1: ("measured", "green")}), noValue="-"),
    ]


def load() -> list[Json]:
    band = (Query("+10 %", "vector(($nominal_voltage) * 1.1)"),
            Query("-10 %", "vector(($nominal_voltage) * 0.9)"))
    demand = [Query("Demand", value("demand_active_power_watts")),
              Query("Peak demand", value("peak_demand_active_power_watts", "max"))]
    return [
        row("Load and supply"),
        banded("Active power", "active_power_watts", "watt", whole=True),
        banded("Current", "current_amperes", "amp"),
        banded("Voltage and its ±10 % band", "voltage_volts", "volt", limits=band),
        graph("Demand", "The meter's own mean over its demand period, and the highest since its reset.",
              demand, "watt", noValue=LACKING),
        lines("Power factor", "Minus means export on the EM300 series, a leading load on the WM series.",
              phases_and_whole("power_factor"), "none", 8),
        lines("Reactive power", "With the meter's own sign.", phases_and_whole("reactive_power_vars"),
              "voltampreact", 8),
        graph("Frequency", "Of the mains.", [Query("Frequency", value("frequency_hertz"))], "hertz", width=8,
              decimals=2, noValue=LACKING),
    ]


def unbalance(name: str) -> str:
    """The greatest departure of a phase from the mean of the three, over that mean.

    A meter's log may hold only some of the phases, and then there is no figure.
    """
    size = f"abs({value('phase_' + name)})"
    mean = f"(avg by ({METER_KEY}) ({size}) > 0 and count by ({METER_KEY}) ({size}) == 3)"
    return f"max by ({METER_KEY}) (abs({size} / ignoring (phase) group_left () {mean} - 1))"


def balance() -> list[Json]:
    return [
        row("Balance"),
        graph("Unbalance", "How far the most unequal phase is from the mean of the phases.",
              [Query("Current", unbalance("current_amperes")), Query("Voltage", unbalance("voltage_volts"))],
              "percentunit", width=8, min=0, noValue=LACKING, overrides=[UP_TO_FIVE_PERCENT]),
        graph("Neutral current", "Unequal loads and third harmonics return through the neutral.",
              [Query("Neutral", value("neutral_current_amperes"))], "amp", width=8, noValue=LACKING),
        lines("Line voltage", "From phase to phase.", value("phase_line_voltage_volts"), "volt", 8),
    ]


def two_digits(expression: str, label: str) -> str:
    """Numbers in labels are text, which sorts rightly once all have two digits."""
    return f'label_replace({expression}, "{label}", "0$1", "{label}", "(.)")'


def spectrum(title: str, name: str) -> Json:
    padded = two_digits(series("phase_" + name), "order")
    return bars(title, "Each harmonic over the fundamental, at the end of the time range.",
                [Query("", f"max by (order, phase) ({padded})")], "percentunit",
                [sort_by("phase"), sort_by("order"), matrix("order", "phase", "Value")],
                stacked=False, overrides=[*PHASE_COLORS, override("order\\phase", {"unit": "string"})],
                noValue="Needs a WM40 with the harmonics group on")


def quality() -> list[Json]:
    faults = [Query(legend, f"max by ({METER_KEY}, alarm, fault) "
                    f"({two_digits(over_step('max', series(name)), 'alarm')})")
              for legend, name in [("Alarm {{alarm}}", "alarm_active"), ("{{fault}}", "wiring_fault"),
                                   ("Device fault", "device_fault")]]
    return [
        row("Quality"),
        lines("Voltage THD", "Total harmonic distortion.", phases("voltage_thd_ratio"), "percentunit"),
        lines("Current THD", "Total harmonic distortion.", phases("current_thd_ratio"), "percentunit"),
        spectrum("Voltage harmonics", "voltage_harmonic_ratio"),
        spectrum("Current harmonics", "current_harmonic_ratio"),
        timeline("Alarms and faults", "As the meter itself reports them.", faults,
                 words({0: ("clear", "green"), 1: ("active", "red")}), noValue=LACKING),
    ]


def build() -> Json:
    nominal = text_variable("nominal_voltage", "Nominal voltage", "230", "In volts, from phase to neutral.")
    return dashboard("meter", "Meters: one meter", "Phases, balance, demand and power quality.",
                     [*selectors(many=False), nominal, LOG_INTERVAL],
                     [*now(), *load(), *balance(), *quality()], since="now-6h", refresh="30s")
