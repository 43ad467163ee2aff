"""Selectors, headings and styles that are the same on every dashboard."""

from panels import Json, label_variable, words
from queries import EXPORTERS, ONE_EXPORTER

METER_NAME = "{{meter}} {{site}}"
METER_HEADINGS = {"meter": "Meter", "site": "Site", "instance": "Exporter"}
UP_OR_DOWN = words({0: ("down", "red"), 1: ("up", "green")})
COLORED = {"custom.cellOptions": {"type": "color-text"}}


def selectors(*, many: bool = True) -> list[Json]:
    # Grafana escapes a value for a regular expression only if its variable can have many.
    exporters = EXPORTERS if many else ONE_EXPORTER
    return [label_variable("site", "Site", "meter_up"),
            label_variable("instance", "Exporter", 'meter_up{site=~"$site"}', many=many),
            label_variable("meter", "Meter", f"meter_up{{{exporters}}}", many=many)]
