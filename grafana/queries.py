"""PromQL that the dashboards share. Words that begin with $ are Grafana's variables."""

# Sites may share meter names and even addresses. Users' own labels are left out of the key,
# so that editing one does not cut a meter's history in two.
METER_KEY = "site, instance, meter"
EXPORTERS = 'site=~"$site", instance=~"$instance"'
CHOSEN_METERS = ', meter=~"$meter"'
METERS = EXPORTERS + CHOSEN_METERS
# By default, Grafana 11 escapes an apostrophe in a single value so that it no longer matches.
ONE_METER = EXPORTERS + ", meter=`${meter:raw}`"


def over_step(function: str, series: str) -> str:
    """The avg, min or max in each step of a graph, even if steps are shorter than scrapes."""
    return f"({function}_over_time({series}[$__interval]) or {series})"


def from_log(series: str, up: str) -> str:
    """A demand value that was imported from a meter's log, at each step of a graph.

    A record holds the mean of the interval that ends with it, so a short step looks ahead to the next one.
    It must not take a polled value from there, which would paint over the end of every outage.
    """
    return (f"(avg_over_time({series}[$__interval])\n"
            f"  or avg_over_time({series}[$log_interval] offset -$log_interval)\n"
            f"  unless on (meter) max_over_time({up}[$log_interval] offset -$log_interval) == 1)")


def with_label(expression: str, name: str, value: str) -> str:
    return f'label_replace({expression}, "{name}", "{value}", "", "")'
