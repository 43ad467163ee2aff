"""Asks Prometheus what Grafana would ask for a shipped dashboard's panels.

It models Grafana's variables and its choice of step, so that `make test` needs no Node.js.
In grafana/draw, Grafana's own code runs them, and the transformations.
"""

import json
import math
import re
from datetime import datetime

from .daemon import ROOT

FOLDER = ROOT / "grafana/dashboards"
UNITS = {"s": 1, "m": 60, "h": 3600}
# Grafana rounds a step of up to so many seconds to this many.
STEPS = [(12.5, 10), (17.5, 15), (25, 20), (45, 30), (90, 60), (210, 120), (450, 300), (750, 600),
         (1050, 900), (1500, 1200), (2700, 1800), (5400, 3600), (9000, 7200), (16200, 10800), (32400, 21600),
         (86400, 43200)]
SCRAPE_INTERVAL = "15s"
PANEL_PIXELS = 800


def fixed_title(panel):
    """Without the end that a variable fills in."""
    return re.split(r" (until )?\$", panel["title"])[0]


class Dashboard:
    """One view: a time range, from `start` to `end` in local datetimes, and variables' values."""

    def __init__(self, name, prometheus, start, end, **chosen):
        model = json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
        self.prometheus = prometheus
        self.start, self.end = start.timestamp(), end.timestamp()
        self.zone = end.tzinfo
        self.layout = model["panels"]
        self.panels = {fixed_title(panel): panel for top in self.layout for panel in top.get("panels", [top])}
        self.definitions = {variable["name"]: variable for variable in model["templating"]["list"]}
        self.chosen = chosen
        self._values = {}

    def variable(self, name):
        """Its value, or a hidden list's values. Unlike Grafana, this runs only the queries that it needs."""
        if name not in self._values:
            self._values[name] = self.chosen.get(name) or self._evaluate(self.definitions[name])
        return self._values[name]

    def choices(self, name):
        """What a variable's menu offers."""
        query = self._expand(self.definitions[name]["query"])
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
        found = self.prometheus.api("series", **{"match[]": selector}, start=self.start, end=self.end)
        return {labels[label] for labels in found if label in labels}

    def title(self, title):
        """A panel's whole title."""
        return self._expand(self.panels[title]["title"]).strip()

    def targets(self):
        """(title, legend) of every query."""
        return [(title, target["legendFormat"]) for title, panel in self.panels.items()
                for target in panel["targets"]]

    def run(self, title, legend=None):
        """(labels, [(time, value), ...]) of each series from a panel's first query, or the named one."""
        panel = self.panels[title]
        target = next(each for each in panel["targets"] if legend in (None, each["legendFormat"]))
        found = self.result(target)
        return [(each["metric"], [(at, float(text)) for at, text in each.get("values") or [each["value"]]])
                for each in found]

    def result(self, target):
        """Prometheus's answer to one query."""
        step = self.step()
        expression = self._expand(target["expr"])
        if target["instant"]:
            return self.prometheus.query(expression, self.end)
        start, end = (time - time % step for time in (self.start, self.end))
        return self.prometheus.query_range(expression, start, end, step)

    def last(self, title, legend=None, by="meter"):
        """The last value of each series, by a label that must tell them apart."""
        found = self.run(title, legend)
        values = {labels.get(by): points[-1][1] for labels, points in found}
        assert len(values) == len(found), f"{by} does not tell these apart: {[each[0] for each in found]}"
        return values

    def step(self, least=SCRAPE_INTERVAL, count=PANEL_PIXELS):
        wanted = (self.end - self.start) / count
        return max(int(least[:-1]) * UNITS[least[-1]], next(step for limit, step in STEPS if wanted <= limit))

    def _evaluate(self, variable):
        if variable["type"] == "interval":
            return f"{self.step(variable['auto_min'], variable['auto_count'])}s"
        if "regex" not in variable:
            return variable.get("allValue") or variable["current"]["value"]
        expression = re.fullmatch(r"query_result\((.*)\)", variable["query"])[1]
        lines = ("{" + ",".join(f'{key}="{text}"' for key, text in each["metric"].items())
                 + f"}} {each['value'][1]} 0"
                 for each in self.prometheus.query(self._expand(expression), math.ceil(self.end)))
        values = [found[1] for line in lines if (found := re.search(variable["regex"].strip("/"), line))]
        return values if variable.get("multi") else next(iter(values), "")

    def _expand(self, text):
        span, step = round(self.end - self.start), self.step()
        built_in = {"__interval": f"{step}s", "__rate_interval": f"{max(step + 15, 60)}s",
                    "__range": f"{span}s", "__range_s": span,
                    "__from": round(self.start * 1000), "__to": round(self.end * 1000)}

        def expanded(match):
            name, form = match[1] or match[3], match[2]
            value = built_in[name] if name in built_in else self.variable(name)
            if form == "regex":
                return "(" + "|".join(map(re.escape, value)) + ")"
            if form in (None, "raw"):
                return str(value)
            return self._date(int(value) // 1000, form.removeprefix("date:"))

        return re.sub(r"\$\{(\w+)(?::([\w:-]+))?\}|\$([a-z_]\w*)", expanded, text)

    def _date(self, seconds, pattern):
        local = datetime.fromtimestamp(seconds, self.zone)
        return str({"X": seconds, "YYYY-MM": f"{local:%Y-%m}", "YYYY-MM-DD": f"{local:%Y-%m-%d}",
                    "D": local.day, "H": local.hour, "m": local.minute, "s": local.second}[pattern])
