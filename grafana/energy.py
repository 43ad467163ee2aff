"""The Energy dashboard. Figures stay apart by meter: a sum would count sub-meters twice."""

import figures
import hidden
import hours
import meter_lists
import months
from common import COLORED, KWH, LOG_INTERVAL, selectors
from figures import rise_kwh, unknown_for
from limits import limit_warning, limited_start
from marks import GAP_MARK, UNKNOWN_MARK, marked_unless_read, with_name
from panels import (GRID_COLUMNS, LEGEND, Json, Query, bars, dashboard, fixed, graph, hidden_number,
                    hidden_text, matrix, override, row, sort_by, table, text_variable, tiles, transform,
                    words)
from queries import METERS, from_log, with_label
from readings import END, EXPORTED, IMPORTED, OWN, START, TARIFF, all_meters, only, reading, without

PRICED_TARIFFS = "1234"
POWER = f"meter_active_power_watts{{{METERS}}}"
DEMAND = f"meter_demand_active_power_watts{{{METERS}}}"
UP = f"meter_up{{{METERS}}}"

NAN_AS_UNKNOWN = [{"type": "special",
                   "options": {"match": "nan", "result": {"text": "unknown", "color": "red"}}}]
KWH_COLUMN = {"unit": KWH, "decimals": 3, "mappings": NAN_AS_UNKNOWN, "custom.width": 140}
MONEY_COLUMN = {"unit": "none", "decimals": 2, "mappings": NAN_AS_UNKNOWN, "custom.width": 85}
TIME_COLUMN = {"unit": "time:YYYY-MM-DD HH:mm", "custom.width": 140}
MARKED = override(f"/ {GAP_MARK}$/", {"color": fixed("orange")}, "byRegexp")
MARKED_BAR = override(f"/ ({GAP_MARK}|{UNKNOWN_MARK})$/",
                      {"color": fixed("orange"), "custom.fillOpacity": 10, "custom.lineWidth": 2}, "byRegexp")
# A meter has the same colour in every panel.
BY_NAME = {"mode": "palette-classic-by-name"}

# The hidden variable with the seconds before the end of the range that the row Power covers.
POWER_WINDOW = "power_window"


def imported() -> str:
    return unknown_for(rise_kwh(IMPORTED), hidden.UNKNOWN)


def exported() -> str:
    """Nothing for a meter that has no such counter."""
    unknown = only(f"{reading(OWN + EXPORTED, END)} * NaN", hidden.UNKNOWN)
    return unknown_for(f"({unknown}\nor {rise_kwh(EXPORTED)})", hidden.EXPORT_UNKNOWN)


def cost() -> str:
    """The label keeps both parts in the sum, which then also serves a meter that has no export counter."""
    credit = with_label(f"{rise_kwh(EXPORTED)} * -($export_price)", "part", "credit")
    return unknown_for(f"sum by (meter) (\n{rise_kwh(IMPORTED)} * ($import_price)\nor {credit})",
                       hidden.UNKNOWN, hidden.EXPORT_UNKNOWN)


def unless_shared(expression: str) -> str:
    return without(expression, hidden.SHARED)


def as_name(expression: str) -> str:
    return f"max by (name) ({with_name(expression)})"


def power_now() -> Json:
    return tiles("Power now", "At the end of the time range. Negative is export. Silent meters are left out.",
                 as_name(unless_shared(f"max by (meter) ({POWER})")), "watt")


def figure_tiles(title: str, description: str, figure: str, unit: str = KWH, decimals: int = 1) -> Json:
    description += f" {GAP_MARK}: a reading is missing at an end of the range. Billing has the details."
    return tiles(title, description, as_name(marked_unless_read(figure, START, END)), unit,
                 decimals=decimals, mappings=NAN_AS_UNKNOWN, overrides=[MARKED])


def export_and_cost() -> list[Json]:
    return [figure_tiles("Exported", "Energy fed back in the time range. "
                         "An EM300 counts it only in measuring mode B.", exported()),
            figure_tiles("Cost", "Import at the import price, less export at the export price.", cost(),
                         unit="none", decimals=2)]


def note() -> tuple[Query, Json]:
    """The first of these that holds for a meter."""
    known = all_meters()
    notes = [(only(known, hidden.SHARED), "name used twice", "red"),
             (only(known, hidden.NEW_SERIAL), "new serial number", "red"),
             (only(known, hidden.UNKNOWN), "counter jumped", "red"),
             (without(known, START.read, END.read), f"{GAP_MARK} at both ends", "orange"),
             (without(known, START.read), f"{GAP_MARK} at start", "orange"),
             (without(known, END.read), f"{GAP_MARK} at end", "orange"),
             (only(known, hidden.EXPORT_UNKNOWN), "export unknown", "red"),
             (only(known, hidden.REPLACED), "meter replaced", "text"),
             (without(only(known, hidden.OWN_AT_START), hidden.SEARCHED), "ok if never reset", "text"),
             (known, "ok", "green")]
    expression = "\nor ".join(f"0 * {holds} + {code}" for code, (holds, _, _) in enumerate(notes))
    texts = words({code: (text, color) for code, (_, text, color) in enumerate(notes)})
    return Query("Note", expression), {"mappings": texts, "custom.width": 155, "custom.align": "left",
                                       **COLORED}


def billing() -> Json:
    return table(
        "Billing by meter",
        "Start and End are the last readings before each end of the time range: the ledger's, or without "
        "one the meter's own. After a gap at the start, the figures include energy from before the range; "
        "with a gap at the end, they lack some. If a name is used twice, choose a site or an exporter.",
        {"meter": "Meter"},
        [note(),
         (Query("Imported", imported()), KWH_COLUMN),
         (Query("Exported", exported()), KWH_COLUMN),
         (Query("Cost", cost()), MONEY_COLUMN),
         (Query("Start", unless_shared(figures.start_reading(IMPORTED) + " / 1000")), KWH_COLUMN),
         (Query("Start read at", unless_shared(figures.start_time() + " * 1000")), TIME_COLUMN),
         (Query("End", unless_shared(figures.end_reading(IMPORTED) + " / 1000")), KWH_COLUMN),
         (Query("End read at", unless_shared(figures.end_time() + " * 1000")), TIME_COLUMN)],
        height=12)


def tariffs() -> Json:
    """A tariff's counter may be reset alone, or have a reading at only one end. Its figure is then NaN."""
    at_an_end = f"({reading(OWN + TARIFF, START)} or {reading(OWN + TARIFF, END)})"
    kwh = f"({figures.was_reset(TARIFF)}) * NaN\nor {rise_kwh(TARIFF)}\nor {at_an_end} * NaN"
    energy = without(f"(({kwh}) != 0 and on (meter) {all_meters()})", hidden.UNKNOWN)
    prices = "\nor ".join(with_label(f"vector($tariff_{n}_price)", "tariff", n) for n in PRICED_TARIFFS)
    return table(
        "Tariffs", "Import by tariff, between the readings of the billing table, whose notes hold here too. "
        "Tariffs that counted nothing are left out.", {"meter": "Meter", "tariff": "Tariff"},
        [(Query("Imported", energy), KWH_COLUMN),
         (Query("Cost", f"{energy} * on (tariff) group_left () ({prices})"), MONEY_COLUMN)])


def power() -> list[Json]:
    """Both panels read every sample, so they get a window of their own: a subquery in an instant query."""
    window = f"${{{POWER_WINDOW}}}s"
    limit = " With many meters, only the end of a long range counts: see Power limit."
    mean = (f"(max by (meter) (avg_over_time({POWER}[$__rate_interval]))\n"
            f"or max by (meter) {from_log(DEMAND, UP)})")
    quarters = (f"(max by (meter) (avg_over_time({POWER}[15m]))\n"
                f"or max by (meter) (avg_over_time({DEMAND}[$log_interval])))")
    lines = graph("Import against export ${power_warning}",
                  "Mean active power: import above zero, export below." + limit,
                  [Query("{{meter}}", unless_shared(f"{mean}[{window}:$__interval]"))], "watt",
                  width=GRID_COLUMNS, instant=True, color=BY_NAME)
    lines["options"]["legend"] = LEGEND | {"displayMode": "table", "placement": "right", "sortBy": "Name",
                                           "sortDesc": False}
    return [
        lines,
        tiles("Base load ${power_warning}",
              "What never switches off: 95 % of the quarter hours drew at least this. "
              "Behind solar panels it shows export instead." + limit,
              as_name(unless_shared(f"quantile_over_time(0.05, {quarters}[{window}:15m])")), "watt"),
    ]


def power_window() -> str:
    """At least a quarter hour, so that the base load has one."""
    start = f"clamp_min({limited_start('$power_limit')}, {START.seconds})"
    return f"ceil(clamp_min({END.seconds} - {start}, 900))"


def calendar(title: str, description: str, queries: list[Query], to_rows: list[Json],
             columns: tuple[str, str, str]) -> Json:
    """Stacked bars. The transformations `to_rows` must leave these columns: date, name and kWh."""
    date, name, kwh = columns
    dates = f"{date}\\{name}"
    description += f" {GAP_MARK}: readings are missing, so some energy is lacking or is from earlier."
    return bars(title, description, queries, KWH,
                [*to_rows, sort_by(name), matrix(date, name, kwh), sort_by(dates)], stacked=True,
                width=GRID_COLUMNS, decimals=1, color=BY_NAME,
                overrides=[MARKED_BAR, override(dates, {"unit": "string"})])


def by_day(title: str, counter: str) -> Json:
    """Prometheus gives hours, and Grafana adds them up by local date.

    An hour in a gap adds a row of 0 kWh with a marked name. That name sorts last, and so names the sum.
    """
    key = {"operation": "groupby", "aggregations": []}
    fields = {"Time": key, "meter": key, "name": {"operation": "aggregate", "aggregations": ["last"]},
              "Value": {"operation": "aggregate", "aggregations": ["sum"]}}
    return calendar(f"{title} by day ${{days_warning}}", "From local midnight to local midnight. "
                    "With many meters, only the end of a long range is shown: see Days limit.",
                    [Query("", unless_shared(hours.of_days(counter)))],
                    [transform("formatTime", timeField="Time", outputFormat="YYYY-MM-DD"), sort_by("name"),
                     transform("groupBy", fields=fields)], ("Time", "name (last)", "Value (sum)"))


def by_month(title: str, counter: str) -> Json:
    """Each month's query gives a column of its own, and each row has a number in just one of them."""
    one_column = transform("calculateField", mode="reduceRow", reduce={"reducer": "sum"}, alias="kWh")
    return calendar(f"{title} by month until ${{__to:date:YYYY-MM-DD}}",
                    "The month in which the time range ends and the eleven before it, in your browser's time "
                    f"zone. {UNKNOWN_MARK}: the meter was reset or replaced with no ledger; see the days.",
                    [Query(month.start.name, unless_shared(month.bar(counter))) for month in months.MONTHS],
                    [transform("merge"), one_column], ("month", "name", "kWh"))


def hidden_variables() -> list[Json]:
    """Each may use those before it."""
    return [*meter_lists.variables(),
            hidden_number(POWER_WINDOW, power_window()),
            hidden_text("power_warning", limit_warning(f"${{{POWER_WINDOW}}}", "Power limit")),
            *hours.variables(), *months.variables()]


def build() -> Json:
    per_kwh = "For one kWh, in your currency, with a decimal point."
    meter_days = "at most this many days, divided by the number of meters. More is slower."
    variables = [
        *selectors(),
        text_variable("import_price", "Import price", "0.30", per_kwh),
        text_variable("export_price", "Export price", "0.08", per_kwh),
        *(text_variable(f"tariff_{n}_price", f"Tariff {n} price", "0.30", per_kwh) for n in PRICED_TARIFFS),
        text_variable("longest_gap", "Longest gap", "35d",
                      "How far to look back for a meter's last reading. Longer is slower."),
        LOG_INTERVAL,
        text_variable("power_limit", "Power limit", "250", f"The row Power covers {meter_days}"),
        text_variable("days_limit", "Days limit", "1000", f"The row Days covers {meter_days} "
                      "It also limits the search for resets of meters with no ledger."),
        *hidden_variables(),
    ]
    directions = {"Imported": IMPORTED, "Exported": EXPORTED}
    # Grafana runs the queries of a collapsed row only once it is opened.
    panels = [power_now(), figure_tiles("Imported", "Energy taken in the time range.", imported()),
              billing(), row("Export, cost and tariffs", [*export_and_cost(), tariffs()]),
              row("Power", power()),
              row("Days", [by_day(*each) for each in directions.items()]),
              row("Months", [by_month(*each) for each in directions.items()])]
    return dashboard("energy", "Meters: energy", "Power, energy and cost by meter.", variables, panels,
                     since="now/M", refresh="15m")
