"""The Energy dashboard. Figures stay apart by meter: a sum would count sub-meters twice."""

from common import COLORED, METER_HEADINGS, METER_NAME, selectors
from panels import (Json, Query, bars, dashboard, graph, matrix, row, sort_by, stat, steps, table,
                    text_variable, transform)
from queries import (EXPORTED, IMPORTED, METER_KEY, METERS, edge_kwh, in_next_step, over_period, over_step,
                     period_kwh, step_watthours, with_label)

# Grafana's own unit would turn 1200 kWh into 1.20 MWh, which no bill does.
KWH = "suffix: kWh"
KWH_COLUMN = {"unit": KWH, "decimals": 3}
MONEY_COLUMN = {"unit": "none", "decimals": 2}
PRICED_TARIFFS = "1234"
POWER = f"meter_active_power_watts{{{METERS}}}"

# These set $__interval: a minute for a week, five minutes for a month, an hour for a year.
FINE_STEPS = {"interval": "1m", "maxDataPoints": 10000}
# Grafana starts hourly steps on the local hour, so none spans a local midnight.
HOURLY_STEPS = {"interval": "1h", "maxDataPoints": 10000}


def cost() -> str:
    """The label keeps both parts in the sum, which then also serves a meter that lacks one."""
    credit = with_label(f"{period_kwh(EXPORTED)} * -($export_price)", "part", "credit")
    return f"sum by ({METER_KEY}) (\n{period_kwh(IMPORTED)} * ($import_price)\nor {credit})"


def summary() -> list[Json]:
    def figure(title: str, description: str, expression: str, unit: str, decimals: int) -> Json:
        return stat(title, description, Query(METER_NAME, expression), unit, width=6, height=7,
                    decimals=decimals) | FINE_STEPS

    return [
        figure("Power now", "At the end of the time range. Negative is export. Silent meters are left out.",
               f"max by ({METER_KEY}) ({POWER})", "watt", decimals=2),
        figure("Imported", "Energy taken in the time range.", period_kwh(IMPORTED), KWH, decimals=1),
        figure("Exported", "Energy fed back in the time range. An EM300 counts it only in measuring mode B.",
               period_kwh(EXPORTED), KWH, decimals=1),
        figure("Cost", "Import at the import price, less export at the export price.", cost(), "none",
               decimals=2),
    ]


def power() -> list[Json]:
    mean = f"max by ({METER_KEY}) {over_step('avg', POWER)}"
    quarters = f"max by ({METER_KEY}) (avg_over_time({POWER}[15m]))"
    return [
        graph("Import against export", "Mean active power: import above zero, export below.",
              [Query(METER_NAME, mean)], "watt", width=18),
        stat("Base load", "What never switches off: 95 % of the quarter hours drew at least this. "
             "Behind solar panels it shows export instead.",
             Query(METER_NAME, f"quantile_over_time(0.05, {quarters}[$__range:$__interval])"), "watt",
             width=6, height=8) | FINE_STEPS,
    ]


def calendar(title: str, description: str, counter: str, date_format: str) -> Json:
    """PromQL knows no time zones, so Prometheus gives hours and Grafana adds them up by local date."""
    named = f'label_join(\n{step_watthours(counter)},\n"name", " ", "meter", "site")'
    key = {"operation": "groupby", "aggregations": []}
    total = {"operation": "aggregate", "aggregations": ["sum"]}
    by_date = [transform("formatTime", timeField="Time", outputFormat=date_format),
               transform("groupBy", fields={"Time": key, "name": key, "Value": total}),
               sort_by("Time"), matrix("Time", "name", "Value (sum)")]
    return bars(title, description + " What was used in a gap counts when the gap ends.",
                f"sum by (name) ({named}) / 1000", KWH, by_date, instant=False, stacked=True,
                decimals=1) | HOURLY_STEPS


def days_and_months() -> list[Json]:
    counters = {"Imported": IMPORTED, "Exported": EXPORTED}
    days = [calendar(f"{name} by day", "From local midnight to local midnight.", counter, "YYYY-MM-DD")
            for name, counter in counters.items()]
    months = [calendar(f"{name} by month", "This month and the eleven before it.", counter, "YYYY-MM")
              | {"timeFrom": "now-11M/M"} for name, counter in counters.items()]
    return days + months


def billing() -> Json:
    steps_read = over_period("count", in_next_step("last", IMPORTED))
    info = f"meter_info{{{METERS}}}"
    serials = (f"count by ({METER_KEY}) (count by ({METER_KEY}, serial) (last_over_time({info}[$__range])\n"
               f"or last_over_time({info}[$longest_gap] offset $__range)))")
    return table(
        "Billing by meter",
        "Start and End are the import counter's last readings before each end of the time range. "
        "If Read is below 100 %, there were gaps: their energy counts when they end. "
        "If Serials is above 1, the meter was replaced lately: check the figures against the displays.",
        METER_HEADINGS,
        [(Query("Start", edge_kwh(IMPORTED, start=True)), KWH_COLUMN),
         (Query("End", edge_kwh(IMPORTED, start=False)), KWH_COLUMN),
         (Query("Imported", period_kwh(IMPORTED)), KWH_COLUMN),
         (Query("Exported", period_kwh(EXPORTED)), KWH_COLUMN),
         (Query("Cost", cost()), MONEY_COLUMN),
         (Query("Read", f"clamp_max({steps_read} * $__interval_ms / $__range_ms, 1)"),
          {"unit": "percentunit", "decimals": 1, "thresholds": steps("orange", (0.99, "text")), **COLORED}),
         (Query("Serials", serials), {"thresholds": steps("text", (2, "red")), **COLORED})]) | FINE_STEPS


def tariffs() -> Json:
    energy = period_kwh("meter_tariff_imported_energy_watthours_total", METER_KEY + ", tariff")
    prices = "\nor ".join(with_label(f"vector($tariff_{n}_price)", "tariff", n) for n in PRICED_TARIFFS)
    return table(
        "Tariffs", "Import by the meter's own tariff counters. Tariffs that counted nothing are left out.",
        {**METER_HEADINGS, "tariff": "Tariff"},
        [(Query("Imported", f"{energy} != 0"), KWH_COLUMN),
         (Query("Cost", f"({energy} != 0) * on (tariff) group_left () ({prices})"), MONEY_COLUMN)],
    ) | FINE_STEPS


def build() -> Json:
    per_kwh = "For one kWh, in your currency, with a decimal point."
    variables = [
        *selectors(),
        text_variable("import_price", "Import price", "0.30", per_kwh),
        text_variable("export_price", "Export price", "0.08", per_kwh),
        *(text_variable(f"tariff_{n}_price", f"Tariff {n} price", "0.30", per_kwh) for n in PRICED_TARIFFS),
        text_variable("longest_gap", "Longest gap", "35d",
                      "How far to look back for a meter's last reading. Longer is slower."),
    ]
    panels = [*summary(), *power(), row("Days and months"), *days_and_months(),
              row("Billing"), billing(), tariffs()]
    return dashboard("energy", "Meters: energy", "Power, energy and cost by meter.", variables, panels,
                     since="now/M", refresh="15m")
