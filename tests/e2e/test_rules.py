"""The shipped Prometheus files, judged by promtool."""

import subprocess

import pytest
import yaml

from support.daemon import ROOT

FOLDER = ROOT / "etc/prometheus"


@pytest.mark.parametrize("command", [
    "check config prometheus.yml central.yml",
    "check config --agent agent.yml",
    "test rules meter-exporter.rules.test.yml",
])
def test_promtool_passes(command):
    done = subprocess.run(["promtool", *command.split()], cwd=FOLDER, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_says_what_to_do_and_is_tested_and_documented():
    groups = yaml.safe_load((FOLDER / "meter-exporter.rules.yml").read_text())["groups"]
    alerts = [rule for group in groups for rule in group["rules"] if "alert" in rule]
    cases = (FOLDER / "meter-exporter.rules.test.yml").read_text()
    manual = (ROOT / "docs/prometheus.md").read_text(encoding="utf-8")
    assert alerts
    for alert in alerts:
        assert set(alert["annotations"]) == {"summary", "action"}
        assert alert["labels"]["severity"] in ("warning", "critical")
        assert alert["alert"] in cases
        assert f"`{alert['alert']}`" in manual
