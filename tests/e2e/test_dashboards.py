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


def exported(lines, daemons):
    """A scrape in which each model has been read in full, and one meter is absent."""
    meters = {"em340": em300(341), "em511": em511(), "wm40": wm40()}
    buses = [lines({1: meter}).bus({**EVERYTHING, "name": name}, **{name: 1})
             for name, meter in meters.items()]
    daemon = daemons({"buses": [*buses, lines({}).bus({"name": "empty"}, absent=1)]})

    def settled(scrape):
        return scrape.select("meter_wiring_fault") and all(
            meter.expected.keys() <= scrape.readings(name).keys()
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
            if name == "meter_last_success_timestamp_seconds" and float(text):
                values = {at: at - 2 for at in TIMES}
            users = {"floor": "2"} if "meter" in labels else {}
            history.add(name, {**labels, **users, "site": site, "instance": INSTANCE}, values.items())
    return history


def check_empty(dashboard, lacking=frozenset()):
    empty = {target for target in dashboard.targets() if not dashboard.run(*target)}
    assert empty == {target for target in dashboard.targets() if {target, target[0]} & lacking}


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
    week = Dashboard("meter", prometheus, START.replace(day=1), END.replace(day=8), **dashboard.variables)
    peaks = [max(value for _, value in points) for _, points in week.run("Current", "{{phase}} max")]
    assert peaks == [900] * len(phases)


def check_unbalance(prometheus, scrape):
    dashboard = Dashboard("meter", prometheus, START, END, site="a", instance=INSTANCE, meter="em340")
    currents = [abs(float(text)) for _, text in scrape.select("meter_phase_current_amperes", meter="em340")]
    mean = sum(currents) / 3
    expected = max(abs(current - mean) for current in currents) / mean
    assert dashboard.last("Unbalance", "Current") == pytest.approx({"em340": expected})


def check_bus(prometheus):
    dashboard = Dashboard("bus", prometheus, START, END)
    check_empty(dashboard)
    assert dashboard.choices("site") == {"a", "b"}
    assert dashboard.choices("instance") == {INSTANCE}
    assert dashboard.choices("meter") == {*LACKING, "absent"}
    counts = [dashboard.last(title)[None] for title in ("Meters up", "Meters down", "Exporters silent")]
    assert counts == [6, 2, 0]
    assert Dashboard("bus", prometheus, START, END.replace(hour=12)).last("Exporters silent") == {None: 2}
    site = Dashboard("bus", prometheus, START, END, site="b")
    assert site.last("Meters", "State") == {"em340": 1, "em511": 1, "wm40": 1, "absent": 0}
    assert site.last("Age of data") == {"em340": 2, "em511": 2, "wm40": 2}


def names_in_use():
    rules = yaml.safe_load((ROOT / "etc/prometheus/meter-exporter.rules.yml").read_text())
    texts = [rule["expr"] for group in rules["groups"] for rule in group["rules"]]
    texts += [path.read_text(encoding="utf-8").replace("\\n", " ") for path in FOLDER.glob("*.json")]
    return set(re.findall(r"\bmeter_\w+", " ".join(texts)))


def test_panels_show_what_each_model_has(lines, daemons, tmp_path):
    scrape = exported(lines, daemons)
    assert names_in_use() - {name for name, _, _ in scrape.samples} == set()
    with replayed(scrape).prometheus(tmp_path / "prometheus") as prometheus:
        for name in LACKING:
            check_meter(prometheus, name)
            check_empty(Dashboard("energy", prometheus, START, END, meter=name), LACKING[name])
        check_unbalance(prometheus, scrape)
        check_bus(prometheus)


def test_the_json_is_current(tmp_path):
    subprocess.run([sys.executable, "-B", ROOT / "grafana/generate.py", tmp_path], check=True)
    written, shipped = ({path.name: path.read_bytes() for path in folder.glob("*.json")}
                        for folder in (tmp_path, FOLDER))
    assert written.keys() == shipped.keys()
    assert [name for name in written if written[name] != shipped[name]] == [], "run `make dashboards`"
