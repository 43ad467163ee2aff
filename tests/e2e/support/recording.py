"""Scrapes of a real daemon, replayed to the shipped alert rules at one scrape a minute."""

import json
import subprocess

import yaml

from .daemon import ROOT

RULES = ROOT / "etc/prometheus/meter-exporter.rules.yml"
TARGET = {"job": "meter-exporter", "instance": "localhost:10485"}


def rules():
    return [rule for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]]


def selector(name, labels):
    return name + "{" + ",".join(f"{key}={json.dumps(value)}" for key, value in sorted(labels.items())) + "}"


def alert(name, **labels):
    """An alert as `Recording.check` expects it, with those of meter, phase, bus and site that it has."""
    return selector("", {"alertname": name, **labels})


class Recording:
    """It adds only what Prometheus would: the target's labels, `up`, and marks where a series ends."""

    def __init__(self, folder, ignored=()):
        self.ignored = list(ignored)  # names of alerts that may fire or not
        self.file = folder / "rules.test.yml"
        self.targets = {}  # (site, instance): a {series: value} for each minute

    def add(self, scrape, minutes=1, site="", instance=TARGET["instance"]):
        """`scrape` is None for one that failed."""
        target = {**TARGET, "instance": instance, **({"site": site} if site else {})}
        samples = [*scrape.samples, ("up", {}, "1")] if scrape else [("up", {}, "0")]
        # promtool is slow, and the rules cannot see a series that they do not name.
        text = RULES.read_text()
        minute = {selector(name, labels | target): value for name, labels, value in samples if name in text}
        self.targets.setdefault((site, instance), []).extend([minute] * minutes)

    def _input_series(self):
        for minutes in self.targets.values():
            for series in sorted(set().union(*minutes)):
                values = [minute.get(series, "stale" if series in before else "_")
                          for before, minute in zip([{}, *minutes], minutes)]
                yield {"series": series, "values": " ".join(values)}

    def check(self, *alerts, ended=(), summaries=None):
        """Requires that `alerts` fire at the end, that `ended` fired earlier, and that no other did.

        `summaries` is {alert name: (labels, text)}.
        """
        end = f"{max(map(len, self.targets.values())) - 1}m"
        firing = f'ALERTS{{alertstate="firing", alertname!~"{"|".join(self.ignored)}"}}'
        test = {"interval": "1m", "input_series": list(self._input_series())}
        ever = f"last_over_time({firing}[1d])"
        test["promql_expr_test"] = [
            {"expr": f"count by (alertname, meter, phase, bus, site) ({expression})", "eval_time": end,
             "exp_samples": [{"labels": labels, "value": 1} for labels in expected]}
            for expression, expected in [(firing, alerts), (ever, [*alerts, *ended])]]
        test["alert_rule_test"] = [
            {"alertname": rule["alert"], "eval_time": end, "exp_alerts": [{
                "exp_labels": {**TARGET, **rule["labels"], **labels},
                "exp_annotations": {**rule["annotations"], "summary": text}}]}
            for name, (labels, text) in (summaries or {}).items()
            for rule in rules() if rule.get("alert") == name]
        self.file.write_text(json.dumps({"rule_files": [str(RULES)], "tests": [test]}))
        done = subprocess.run(["promtool", "test", "rules", self.file], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
