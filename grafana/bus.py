"""The Bus health dashboard: whether the numbers on the other two can be trusted."""

from common import COLORED, METER_HEADINGS, METER_NAME, UP_OR_DOWN, UP_TO_FIVE_PERCENT, selectors
from panels import Json, Query, dashboard, graph, row, stat, steps, table, timeline, words
from queries import EXPORTERS, METER_KEY, METERS, over_step

BUS_KEY = "site, instance, bus"
BUS_NAME = "{{bus}} {{site}}"
UP = f"meter_up{{{METERS}}}"
# Just after a change of its labels, a meter has two series.
UP_NOW = f"max by ({METER_KEY}) ({UP})"
BUS_UP = f"meter_bus_up{{{EXPORTERS}}}"
# Against the scrape's time rather than the query's, which would add up to a scrape interval.
LAST_SUCCESS = f"meter_last_success_timestamp_seconds{{{METERS}}}"
AGE = f"max by ({METER_KEY}) (clamp_min(timestamp({LAST_SUCCESS}) - ({LAST_SUCCESS} > 0), 0))"


def rate(key: str, name: str, selector: str, window: str = "$__rate_interval") -> str:
    return f"sum by ({key}) (rate({name}{{{selector}}}[{window}]))"


def failed_share(window: str) -> str:
    return (f"{rate(METER_KEY, 'meter_request_errors_total', METERS, window)}\n"
            f"/ ({rate(METER_KEY, 'meter_requests_total', METERS, window)} > 0)")


def summary() -> list[Json]:
    def alarming(title: str, description: str, expression: str) -> Json:
        return stat(title, description, Query("", expression), "none", thresholds=steps("green", (1, "red")))

    reloaded = f"min(meter_exporter_config_last_reload_successful{{{EXPORTERS}}})"
    silent = (f"count(count by (site, instance) (last_over_time({BUS_UP}[$__range]))\n"
              f"unless count by (site, instance) ({BUS_UP})) or vector(0)")
    return [
        stat("Meters up", "Meters that answer.", Query("", f"sum({UP_NOW})"), "none"),
        alarming("Meters down", "Each exporter's status page gives the cause.", f"sum(1 - {UP_NOW})"),
        alarming("Buses down", "Adapters or gateways that cannot be opened.", f"sum(1 - {BUS_UP})"),
        alarming("Exporters silent", "Seen in the time range, but not at its end. "
                 "Their meters count as neither up nor down.", silent),
        alarming("Values withheld", "Values that meters report as out of range.",
                 f"sum(meter_out_of_range_values{{{METERS}}})"),
        stat("Configuration", "After a failed reload the old configuration stays in force.",
             Query("", reloaded), "none",
             mappings=words({0: ("reload failed", "red"), 1: ("loaded", "green")})),
    ]


def meters() -> list[Json]:
    period = (f"meter_refresh_period_seconds{{{METERS}}}\n"
              f"/ meter_group_interval_seconds{{{METERS}}}")
    # A meter that has never answered has no meter_info.
    state = "".join(f"{UP_NOW} * on ({METER_KEY}) group_right () {info}{{{METERS}}}\nor on ({METER_KEY}) "
                    for info in ("meter_info", "meter_bus_info")) + UP_NOW
    return [
        row("Meters"),
        table("Meters", "Failed tries are those of the whole time range.",
              METER_HEADINGS | {"model": "Model", "bus": "Bus", "address": "Address"},
              [(Query("State", f"max by ({METER_KEY}, model, bus, address) (\n{state})"),
                {"mappings": UP_OR_DOWN, **COLORED}),
               (Query("Age of data", AGE), {"unit": "s", "decimals": 1}),
               (Query("Failed tries", failed_share("$__range")),
                {"unit": "percentunit", "decimals": 2, "thresholds": steps("text", (0.05, "red")),
                 **COLORED})]),
        timeline("Up and down", "A blank means that the exporter was not scraped.",
                 [Query(METER_NAME, f"min by ({METER_KEY}) {over_step('min', UP)}"),
                  Query("bus " + BUS_NAME, f"min by ({BUS_KEY}) {over_step('min', BUS_UP)}")], UP_OR_DOWN),
        graph("Age of data", "Time since the last good reply, at each scrape.", [Query(METER_NAME, AGE)], "s",
              min=0),
        graph("Refresh period against the configured one", "For the meter's most delayed group. "
              "Well above 100 %, the bus has more work than time.",
              [Query(METER_NAME, f"max by ({METER_KEY}) ({period})")], "percentunit", min=0),
        graph("Errors by reason", "timeout: no reply. crc, frame: a damaged reply; check termination and "
              "shield. exception: the meter refused. io: the adapter or gateway failed.",
              [Query("{{reason}}", f"60 * {rate('reason', 'meter_request_errors_total', METERS)}")],
              "suffix:/min", min=0),
        graph("Failed tries by meter", "If one meter stands out, look at its own wiring.",
              [Query(METER_NAME, failed_share("$__rate_interval"))], "percentunit", min=0,
              overrides=[UP_TO_FIVE_PERCENT]),
    ]


def buses() -> list[Json]:
    def per_bus(name: str, key: str = BUS_KEY) -> str:
        return rate(key, f"meter_bus_{name}", EXPORTERS)

    buckets = per_bus("answer_seconds_bucket", BUS_KEY + ", le")
    mean = f"{per_bus('answer_seconds_sum')} / ({per_bus('answer_seconds_count')} > 0)"
    answers = [Query(BUS_NAME + " mean", mean),
               Query(BUS_NAME + " 99 %", f"histogram_quantile(0.99, {buckets}) >= 0")]
    noise = [Query(BUS_NAME + " frames", f"60 * {per_bus('unsolicited_frames_total')}"),
             Query(BUS_NAME + " stray bytes", f"60 * {per_bus('stray_bytes_total')}")]
    return [
        row("Buses"),
        graph("Bus load", "The share of time that the bus is taken.",
              [Query(BUS_NAME, per_bus("busy_seconds_total"))], "percentunit", width=8, min=0),
        graph("Answer time", "How long meters take to reply. The 99 % line is estimated from buckets.",
              answers, "s", width=8, min=0),
        graph("Traffic not asked for", "Whole frames point to late replies or a second master, "
              "stray bytes to missing bias resistors.", noise, "suffix:/min", width=8, min=0),
    ]


def build() -> Json:
    return dashboard("bus", "Meters: bus health", "Meters up, freshness, errors, answer times and bus load.",
                     selectors(), [*summary(), *meters(), *buses()], since="now-6h", refresh="30s")
