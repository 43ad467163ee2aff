"""What Prometheus spends on the Energy dashboard, for 32 meters and a year."""

import pathlib
import re
import statistics
import tempfile
import time as clock
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone
from typing import Any, Callable, NamedTuple

from support.grafana import Dashboard
from support.prometheus import Prometheus

from . import blocks
from .report import Row

METERS = 32
SCRAPE_INTERVAL = 15
BLOCK = 486 * 3600  # the longest that Prometheus makes by default
START, END = (datetime(year, 1, 1, tzinfo=timezone.utc) for year in (2024, 2025))
FIRST, LAST = int(START.timestamp()) - 36 * 86400, int(END.timestamp()) + 3600
EXPORTER = {"job": "meter-exporter", "instance": "pi:10485"}
TARGET = 2.0
ROUNDS = 5


class Cost(NamedTuple):
    """In seconds."""
    processor: float
    elapsed: float


def counter(time: int) -> float:
    return 12_345_678 + (time - FIRST) // 3  # 1.2 kW


def power(time: int) -> float:
    return 1000 + time * 7919 % 4001 / 10


def created(_: int) -> float:
    return FIRST


def zero(_: int) -> float:
    return 0


def one(_: int) -> float:
    return 1


def meter(number: int) -> list[blocks.Series]:
    """The first meter is down for two days over the year's start, the second over its end.

    The third was once replaced.
    """
    labels = {**EXPORTER, "meter": f"flat-{number:02}"}
    missing = tuple(range(int(edge.timestamp()) - 86400, int(edge.timestamp()) + 86400)
                    for edge in (START, END)[number:number + 1])
    kinds: list[tuple[str, dict[str, str], Callable[[int], float]]] = [
        ("info", {"serial": str(number)}, one), ("active_power_watts", {}, power),
        ("up", {}, one), ("demand_active_power_watts", {}, power),
        ("ledger_last_reading_timestamp_seconds", {}, float),
        ("ledger_created_timestamp_seconds", {}, created), ("exporter_energy_jumps_total", {}, zero)]
    kinds += [("ledger_events_total", {"event": event},
               one if (number, event) == (2, "replacement") else zero)
              for event in ("replacement", "reset", "leap", "gap")]
    for source in ("", "ledger_"):
        kinds += [(f"{source}{name}_energy_watthours_total", {}, counter)
                  for name in ("imported", "exported")]
        kinds += [(f"{source}tariff_imported_energy_watthours_total", {"tariff": n}, counter) for n in "12"]
    return [blocks.Series({"__name__": f"meter_{name}", **labels, **more}, value, missing)
            for name, more, value in kinds]


def processor_time(server: Any) -> float:
    return float(re.findall(r"^process_cpu_seconds_total (.*)", server.get("/metrics"), re.M)[0])


def run_panels(dashboard: Any, panels: list[Any]) -> None:
    """Side by side, as Grafana does."""
    def run(panel: Any) -> None:
        if not any([dashboard.result(target) for target in panel["targets"]]):
            raise RuntimeError(f"{panel['title']} is empty")

    with ThreadPoolExecutor() as threads:
        list(threads.map(run, [panel for panel in panels if "targets" in panel]))


def check(dashboard: Any, start: datetime, end: datetime) -> None:
    """The year's figure, and the sum of its months."""
    expected = (end.timestamp() - max(start.timestamp(), FIRST)) / 3600 * 1.2
    billed = dashboard.last("Billing by meter", "Imported")
    months = sum(points[0][1] for number in range(12)
                 for labels, points in dashboard.run("Imported by month", f"month_{number}")
                 if labels["name"].startswith("flat-31"))
    if len(billed) != METERS or max(abs(kwh - expected) for kwh in (billed["flat-31"], months)) > 0.001:
        raise RuntimeError(f"the figures are wrong: {months} by month, {billed}")


def costs(server: Any, start: datetime, end: datetime) -> dict[str, Cost]:
    """Of the hidden variables with the panels that are open at first, and then of each collapsed row."""
    def spent() -> Cost:
        return Cost(processor_time(server), clock.monotonic())

    marks = {"": spent()}
    dashboard = Dashboard("energy", server, start, end - timedelta(milliseconds=1))
    for name, variable in dashboard.definitions.items():
        if variable.get("hide"):
            dashboard.variable(name)
    run_panels(dashboard, dashboard.layout)
    marks["opening"] = spent()
    for row in dashboard.layout:
        if row["type"] == "row":
            run_panels(dashboard, row["panels"])
            marks[row["title"]] = spent()
    check(dashboard, start, end)
    return {name: Cost(after.processor - before.processor, after.elapsed - before.elapsed)
            for before, (name, after) in zip(marks.values(), list(marks.items())[1:])}


def median_costs(server: Any, start: datetime, end: datetime) -> dict[str, Cost]:
    rounds = [costs(server, start, end) for _ in range(ROUNDS)]
    return {name: Cost(statistics.median(each[name].processor for each in rounds),
                       statistics.median(each[name].elapsed for each in rounds)) for name in rounds[0]}


def results(what: str, parts: dict[str, Cost]) -> list[Row]:
    def row(part: str, seconds: float, detail: str) -> Row:
        return Row(f"Energy dashboard, {what}: {part}", f"{seconds:.2f} s of Prometheus's processor time",
                   detail, f"under {TARGET:.0f} s", seconds < TARGET)

    opening, *rows = parts.values()
    each = "; ".join(f"{title}: {cost.processor:.2f} s" for title, cost in list(parts.items())[1:])
    processor, elapsed = map(sum, zip(*parts.values()))
    return [row("as it opens", opening.processor, f"{opening.elapsed:.2f} s by the clock"),
            row("the slowest row", max(cost.processor for cost in rows), each),
            row("with every row open", processor, f"{elapsed:.2f} s by the clock")]


def energy(_: object) -> list[Row]:
    series = [each for number in range(METERS) for each in meter(number)]
    series.append(blocks.Series({"__name__": "meter_exporter_ledger_ok", **EXPORTER}, one, ()))
    with tempfile.TemporaryDirectory() as folder:
        server = Prometheus(pathlib.Path(folder))
        for start in range(FIRST - FIRST % BLOCK, LAST, BLOCK):
            times = range(max(start, FIRST), min(start + BLOCK, LAST), SCRAPE_INTERVAL)
            blocks.write(server.data, times, series)
        with server:
            return measure(server)


def measure(server: Any) -> list[Row]:
    early = datetime.fromtimestamp(FIRST, timezone.utc) + timedelta(days=30)
    return [*results(f"{METERS} meters and a year", median_costs(server, START, END)),
            *results("only 30 days of history",
                     median_costs(server, early - timedelta(days=365), early))]
