"""Selectors, headings and styles that are the same on every dashboard."""

from panels import Json, label_variable, override, text_variable, words
from queries import EXPORTERS

METER_NAME = "{{meter}} {{site}}"
METER_HEADINGS = {"meter": "Meter", "site": "Site", "instance": "Exporter"}
UP_OR_DOWN = words({0: ("down", "red"), 1: ("up", "green")})
COLORED = {"custom.cellOptions": {"type": "color-text"}}
# Grafana's own unit would turn 1200 kWh into 1.20 MWh, which no bill or display does.
KWH = "suffix:kWh"
# If all ratios are 0, Grafana's axis would run to 10000 %.
UP_TO_FIVE_PERCENT = override("number", {"custom.axisSoftMax": 0.05}, "byType")
LOG_INTERVAL = text_variable("log_interval", "Log interval", "15m",
                             "The time between the records that were imported from a meter's log.")


def selectors(*, many: bool = True) -> list[Json]:
    # History imported from a meter's log has demand values, but no meter_up.
    names = '__name__=~"meter_up|meter_(phase_|peak_)?demand_.+"'
    return [label_variable("site", "Site", f"{{{names}}}"),
            label_variable("instance", "Exporter", f'{{{names}, site=~"$site"}}'),
            label_variable("meter", "Meter", f"{{{names}, {EXPORTERS}}}", many=many)]
