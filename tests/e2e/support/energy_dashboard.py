"""Reads the Energy dashboard's tiles, notes and bars."""

import collections
from datetime import datetime, timedelta

from .energy_history import local
from .grafana import Dashboard

LAST_MOMENT = timedelta(milliseconds=1)
BILLING = "Billing by meter"
MARK = " ⚠ gap"


def view(prometheus, start, end, **variables):
    """A range that ends as Grafana's "Previous month" does."""
    return Dashboard("energy", prometheus, local(start), local(end) - LAST_MOMENT, **variables)


def tiles(dashboard, title="Imported"):
    return dashboard.last(title, by="name")


def notes(dashboard):
    (override,) = (each for each in dashboard.panels[BILLING]["fieldConfig"]["overrides"]
                   if each["matcher"]["options"] == "Note")
    texts = override["properties"][0]["value"][0]["options"]
    return {name: texts[f"{code:.0f}"]["text"] for name, code in dashboard.last(BILLING, "Note").items()}


def by_day(dashboard, direction="Imported"):
    """Adds up the hours as the panel's transformations do. Also gives the sums that are marked."""
    sums, marked = collections.defaultdict(float), set()
    for labels, points in dashboard.run(f"{direction} by day"):
        for time, value in points:
            key = labels["meter"], f"{datetime.fromtimestamp(time, dashboard.zone):%m-%d}"
            sums[key] += value
            if labels["name"].endswith(MARK):
                marked.add(key)
    return sums, marked


def by_month(dashboard, count=12, direction="Imported"):
    """The bars of the last months by name, which includes the mark, and month."""
    return {(labels["name"], labels["month"]): points[0][1] for number in range(count)
            for labels, points in dashboard.run(f"{direction} by month", f"month_{number}")}
