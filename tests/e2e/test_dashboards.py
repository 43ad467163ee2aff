"""Every panel's query, run by Prometheus on what the real daemon exports for a mix of models."""

import re
import subprocess
import sys
from datetime import datetime, timezone

import pytest
import yaml

from support import em300, em511, wm40
from support.daemon import ROOT
from support.grafana import FOLDER, Dashboard
from support.history import History
from support.readings import EVERYTHING

START, END = (datetime(2025, 6, 2, hour, tzinfo=timezone.utc) for hour in (10, 11))
TIMES = range(int(START.timestamp()) - 300, int(END.timestamp()) + 1, 30)
SPIKE = TIMES[50]
INSTANCE = "pi:10485"

# What each simulated model reports nothing for: a whole panel, or (panel, legend).
SPECTRA = {"Voltage harmonics", "Current harmonics"}
THD = {"Voltage THD", "Current THD"}
ALARM, WIRING, DEVICE = (("Alarms and faults", name)
                         for name in ("Alarm {{alarm}}", "{{fault}}", "Device fault"))
LACKING = {
    "em340": {*SPECTRA, *THD, "Neutral current", ALARM, DEVICE},
    "em511": {*SPECTRA, "Phase sequence", "Export", "Unbalance", "Neutral current", "Line voltage", WIRING,
              "Exported", "Exported by day", "Exported by month", ("Billing by meter", "Exported")},
    "wm40": {"Export", WIRING, DEVICE},
}
# The graphs that a WM40's database can fill: a quantity that it logs for each, and a value.
FILLED_BY_LOG = {
    "Active power": ("phase_demand_active_power_watts", 1500),
    "Current": ("phase_demand_current_amperes", 7),
    "Voltage and its ±10 % band": ("phase_demand_voltage_volts", 231),
    "Demand": ("demand_active_power_watts", 4500),
    "Power factor": ("phase_demand_power_factor", 0.9),
    "Reactive power": ("phase_demand_reactive_power_vars", 300),
    "Frequency": ("demand_frequency_hertz", 50.1),
    "Unbalance": ("phase_demand_current_amperes", 0),
    "Neutral current": ("demand_neutral_current_amperes", 2),
    "Line voltage": ("phase_demand_line_voltage_volts", 400),
    "Voltage THD": ("phase_demand_voltage_thd_ratio", 0.02),
    "Current THD": ("phase_demand_current_thd_ratio", 0.1),
}


def exported(lines, daemons, state_dir):
    """A scrape in which each model has been read in full, and one meter is absent."""
    meters = {"em340": em300(341), "em511": em511(), "wm40": wm40()}
    buses = [lines({1: meter}).bus({**EVERYTHING, "name": name}, **{name: 1})
             for name, meter in meters.items()]
    daemon = daemons({"buses": [*buses, lines({}).bus({"name": "empty"}, absent=1)],
                      "state_dir": str(state_dir), "ledger_interval": "1s"})

    def settled(scrape):
        return scrape.select("meter_wiring_fault") and all(
            meter.expected.keys() <= scrape.readings(name).keys()
            and scrape.select("meter_ledger_imported_energy_watthours_total", meter=name)
            and scrape.select("meter_refresh_period_seconds", meter=name) for name, meter in meters.items())
    return daemon.wait_scrape(settled, "every value of every meter")


def replayed(scrape):
    """An hour of that scrape at two sites. Counters grow, and one poll at site a sees 900 A."""
    history = History()
    for site in "ab":
        for name, labels, text in scrape.samples:
            grows = name.endswith(("_total", "_bucket", "_count", "_sum"))
            values = {at: float(text) * (n + 1 if grows else 1) for n, at in enumerate(TIMES)}
            if "recent_max_current" in name and site == "a":
                values[SPIKE] = 900
            if name.endswith("_timestamp_seconds") and float(text):
                values = {at: at - 2 for at in TIMES}
            users = {"floor": "2"} if "meter" in labels else {}
            history.add(name, {**labels, **users, "site": site, "instance": INSTANCE}, values.items())
    return history


def add_imported_log(history):
    """A record every 15 minutes, with no `instance`, of a meter that was never scraped in that hour."""
    for title, (name, value) in FILLED_BY_LOG.items():
        phases = ("L1-L2", "L2-L3", "L3-L1") if "line_" in name else ("L1", "L2", "L3")
        for labels in [{"phase": phase} for phase in phases] if name.startswith("phase_") else [{}]:
            if title != "Unbalance":
                history.add(f"meter_{name}", {"meter": "logged", **labels},
                            [(at + 60, value) for at in range(TIMES[0], TIMES[-1] + 900, 900)])
    for phase in ("L1", "L2"):
        history.add("meter_phase_demand_current_amperes", {"meter": "no L3", "phase": phase},
                    [(TIMES[60], 7)])
    history.add("meter_peak_demand_active_power_watts", {"meter": "logged"}, [(TIMES[-1] + 60, 9000)])


def add_outage(history):
    """A meter that is polled, but not for the 10 minutes after 10:20, nor for the 20 after 10:35."""
    outages = [(1200, 1800), (2100, 3300)]
    times = [at for at in TIMES if not any(start < at - START.timestamp() <= end for start, end in outages)]
    for name, value in {"up": 1, "active_power_watts": 100, "demand_active_power_watts": 900}.items():
        history.add(f"meter_{name}", {"meter": "paused"}, [(at, value) for at in times])


def add_failures(history):
    """A meter of its own site that is down at one scrape, and fails 3 of its 60 tries a minute."""
    labels = {"site": "c", "instance": INSTANCE, "meter": "failing"}
    history.add("meter_up", labels, [(at, int(at != SPIKE)) for at in TIMES])
    # It has just got a label, and Prometheus still has its earlier series.
    history.add("meter_up", {**labels, "floor": "2"}, [(TIMES[-1], 1)])
    history.add("meter_bus_info", {**labels, "bus": "cellar"}, [(at, 1) for at in TIMES])
    history.add("meter_requests_total", labels, [(at, at - TIMES[0]) for at in TIMES])
    history.add("meter_request_errors_total", {**labels, "reason": "crc"},
                [(at, (at - TIMES[0]) / 20) for at in TIMES])


def check_failures(prometheus):
    hour = Dashboard("bus", prometheus, START, END, site="c")
    assert hour.last("Meters", "State", by="bus") == {"cellar": 1}
    assert hour.last("Errors by reason", by="reason") == pytest.approx({"crc": 3})
    assert hour.last("Failed tries by meter") == pytest.approx({"failing": 0.05})
    week = Dashboard("bus", prometheus, START.replace(day=1), END.replace(day=8), site="c")
    ((_, points),) = week.run("Up and down")
    assert [value for _, value in points].count(0) == 1, "a long step must not hide a short outage"


def check_outage_is_not_filled(prometheus):
    for name, title in [("meter", "Active power"), ("energy", "Import against export")]:
        ((_, points),) = Dashboard(name, prometheus, START, END, meter="paused").run(title)
        assert {value for _, value in points} == {100}, "the demand after the outage is no record of it"


def check_imported_log(prometheus):
    """The meter can be chosen, and its lines have no holes between the records."""
    meter, energy = (Dashboard(name, prometheus, START, END, meter="logged") for name in ("meter", "energy"))
    assert "logged" in meter.choices("meter") & energy.choices("meter")
    graphs = [(meter, title, value) for title, (_, value) in FILLED_BY_LOG.items()]
    for dashboard, title, value in [*graphs, (energy, "Import against export", 4500)]:
        _, points = dashboard.run(title)[0]
        # Prometheus 3 leaves out a subquery's first step.
        assert [shown for _, shown in points[-240:]] == pytest.approx([value] * (3600 // 15)), title
    assert energy.last("Base load", by="name") == {"logged": 4500}
    two_phases = Dashboard("meter", prometheus, START, END, meter="no L3")
    assert two_phases.run("Current") and not two_phases.run("Unbalance")
    assert meter.run("Demand", "Peak demand") == [], "a peak holds from its record on, not before it"


def check_empty(dashboard, lacking=frozenset()):
    """The history is of one hour, so only the last month has a bar."""
    targets = [target for target in dashboard.targets() if not re.match("month_[1-9]", target[1])]
    empty = {target for target in targets if not dashboard.run(*target)}
    assert empty == {target for target in targets if {target, target[0]} & lacking}


def check_meter(prometheus, name):
    dashboard = Dashboard("meter", prometheus, START, END, site="a", instance=INSTANCE, meter=name)
    check_empty(dashboard, LACKING[name])
    assert name in dashboard.choices("meter")

    phases = {"L"} if name == "em511" else {"L1", "L2", "L3"}
    for legend in ("{{phase}}", "{{phase}} min", "{{phase}} max"):
        assert set(dashboard.last("Current", legend, by="phase")) == phases
        assert set(dashboard.last("Voltage and its ±10 % band", legend, by="phase")) == phases
        assert set(dashboard.last("Active power", legend, by="phase")) == phases - {"L"} | {"Total"}

    # Over a week a step is many scrapes long, and the band must still reach the peak.
    week = Dashboard("meter", prometheus, START.replace(day=1), END.replace(day=8), **dashboard.chosen)
    peaks = [max(value for _, value in points) for _, points in week.run("Current", "{{phase}} max")]
    assert peaks == [900] * len(phases)


def check_computed_values(prometheus, scrape):
    dashboard = Dashboard("meter", prometheus, START, END, site="a", instance=INSTANCE, meter="em340")
    assert dashboard.last("Import counter") == pytest.approx({"em340": 123456.789 * len(TIMES)})
    for legend, volts in {"+10 %": 253, "-10 %": 207}.items():
        assert dashboard.last("Voltage and its ±10 % band", legend) == pytest.approx({None: volts})
    currents = [abs(float(text)) for _, text in scrape.select("meter_phase_current_amperes", meter="em340")]
    mean = sum(currents) / 3
    expected = max(abs(current - mean) for current in currents) / mean
    assert dashboard.last("Unbalance", "Current") == pytest.approx({"em340": expected})


def check_bus(prometheus):
    dashboard = Dashboard("bus", prometheus, START, END)
    check_empty(dashboard)
    assert dashboard.choices("site") == {"a", "b", "c"}
    assert dashboard.choices("instance") == {INSTANCE}
    assert dashboard.choices("meter") == {*LACKING, "absent", "logged", "no L3", "paused", "failing"}
    counts = {"Meters up": 8, "Meters down": 2, "Buses down": 0, "Exporters silent": 0}
    assert {title: dashboard.last(title)[None] for title in counts} == counts
    assert Dashboard("bus", prometheus, START, END.replace(hour=12)).last("Exporters silent") == {None: 2}
    site = Dashboard("bus", prometheus, START, END, site="b")
    assert site.last("Meters", "State") == {"em340": 1, "em511": 1, "wm40": 1, "absent": 0}
    assert set(site.last("Meters", "State", by="bus")) == {*LACKING, "empty"}
    assert set(site.last("Meters", "State", by="model")) == {"EM340", "EM511", "WM40", None}
    assert site.last("Age of data") == {"em340": 2, "em511": 2, "wm40": 2}


def names_in_use():
    rules = yaml.safe_load((ROOT / "etc/prometheus/meter-exporter.rules.yml").read_text())
    texts = [rule["expr"] for group in rules["groups"] for rule in group["rules"]]
    texts += [path.read_text(encoding="utf-8").replace("\\n", " ") for path in FOLDER.glob("*.json")]
    names = set(re.findall(r"\bmeter_\w+\b(?!\()", " ".join(texts)))
    # Only a WM40 with the group `extremes` has the demand of most quantities, but its log may hold any.
    return {re.sub("(?<!peak_)demand_", "", name) for name in names}


def test_panels_show_what_each_model_has(lines, daemons, tmp_path):
    scrape = exported(lines, daemons, tmp_path)
    assert names_in_use() - {name for name, _, _ in scrape.samples} == set()
    history = replayed(scrape)
    add_imported_log(history)
    add_outage(history)
    add_failures(history)
    with history.prometheus(tmp_path / "prometheus") as prometheus:
        for name in LACKING:
            check_meter(prometheus, name)
            check_empty(Dashboard("energy", prometheus, START, END, site="a", meter=name), LACKING[name])
        check_computed_values(prometheus, scrape)
        check_bus(prometheus)
        check_failures(prometheus)
        check_imported_log(prometheus)
        check_outage_is_not_filled(prometheus)


def test_the_json_is_current(tmp_path):
    subprocess.run([sys.executable, "-B", ROOT / "grafana/generate.py", tmp_path], check=True)
    written, shipped = ({path.name: path.read_bytes() for path in folder.glob("*.json")}
                        for folder in (tmp_path, FOLDER))
    assert written.keys() == shipped.keys()
    assert [name for name in written if written[name] != shipped[name]] == [], "run `make dashboards`"
