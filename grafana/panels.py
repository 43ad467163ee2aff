"""Grafana's JSON for panels, variables and whole dashboards. Knows nothing of meters."""

from dataclasses import dataclass
from itertools import count
from typing import Any, Iterator, Sequence

Json = dict[str, Any]

DATASOURCE = {"type": "prometheus", "uid": "${datasource}"}
GRID_COLUMNS = 24
LEGEND: Json = {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []}
TOOLTIP = {"mode": "multi", "sort": "none"}


@dataclass(frozen=True)
class Query:
    """`name` is the legend of a series, or the heading of a table's column."""
    name: str
    expression: str


def steps(base: str, *limits: tuple[float, str]) -> Json:
    """Thresholds: the colour `base`, then another from each limit up."""
    return {"mode": "absolute", "steps": [{"value": v, "color": c} for v, c in [(None, base), *limits]]}


def words(texts: dict[int, tuple[str, str]]) -> list[Json]:
    """Value mappings: a text and a colour for each number."""
    options = {str(value): {"text": text, "color": color} for value, (text, color) in texts.items()}
    return [{"type": "value", "options": options}]


def fixed(color: str) -> Json:
    return {"mode": "fixed", "fixedColor": color}


def override(name: str, properties: Json, matcher: str = "byName") -> Json:
    return {"matcher": {"id": matcher, "options": name},
            "properties": [{"id": key, "value": value} for key, value in properties.items()]}


def transform(name: str, **options: Any) -> Json:
    return {"id": name, "options": options}


def sort_by(field: str) -> Json:
    return transform("sortBy", sort=[{"field": field}])


def matrix(rows: str, columns: str, values: str) -> Json:
    return transform("groupingToMatrix", rowField=rows, columnField=columns, valueField=values,
                     emptyValue="null")


def _panel(kind: str, title: str, description: str, queries: Sequence[Query], size: tuple[int, int],
           *, instant: bool, rows: bool, options: Json, defaults: Json,
           overrides: Sequence[Json] = ()) -> Json:
    targets = [{"refId": chr(ord("A") + index), "datasource": DATASOURCE, "editorMode": "code",
                "expr": query.expression, "legendFormat": query.name, "instant": instant,
                "range": not instant, "format": "table" if rows else "time_series"}
               for index, query in enumerate(queries)]
    return {"type": kind, "title": title, "description": description, "datasource": DATASOURCE,
            "gridPos": {"w": size[0], "h": size[1]}, "targets": targets, "options": options,
            "fieldConfig": {"defaults": defaults, "overrides": list(overrides)}}


def row(title: str, collapsed: Sequence[Json] = ()) -> Json:
    """A heading. Grafana runs the queries of the `collapsed` panels only once the row is opened."""
    return {"type": "row", "title": title, "collapsed": bool(collapsed), "panels": list(collapsed),
            "gridPos": {"w": GRID_COLUMNS, "h": 1}}


def stat(title: str, description: str, query: Query, unit: str, *, width: int = 4, height: int = 4,
         **defaults: Any) -> Json:
    options = {"reduceOptions": {"calcs": ["lastNotNull"], "values": False}, "orientation": "auto",
               "colorMode": "value", "graphMode": "none", "justifyMode": "auto", "wideLayout": True,
               "textMode": "value_and_name" if query.name else "value", "showPercentChange": False,
               "percentChangeColorMode": "standard"}
    return _panel("stat", title, description, [query], (width, height), instant=True, rows=False,
                  options=options, defaults={"unit": unit, "color": {"mode": "thresholds"},
                                             "thresholds": steps("text"), **defaults})


def tiles(title: str, description: str, expression: str, unit: str, *, overrides: Sequence[Json] = (),
          **defaults: Any) -> Json:
    """A tile for each value of the label `name`, in alphabetical order, and with room for 32."""
    panel = stat(title, description, Query("{{name}}", expression), unit, width=GRID_COLUMNS, height=8,
                 **defaults)
    panel["targets"][0]["format"] = "table"
    panel["fieldConfig"]["overrides"] = list(overrides)
    panel["options"] |= {"reduceOptions": {"calcs": ["last"], "values": False}, "wideLayout": False,
                         "text": {"titleSize": 13, "valueSize": 18}, "justifyMode": "center"}
    return {**panel, "transformations": [sort_by("name"), matrix("Time", "name", "Value")]}


def graph(title: str, description: str, queries: Sequence[Query], unit: str, *, width: int = 12,
          instant: bool = False, overrides: Sequence[Json] = (), **defaults: Any) -> Json:
    """An `instant` query must be a subquery with steps of $__interval: Grafana draws longer ones as gaps."""
    custom = {"lineWidth": 1, "fillOpacity": 0, "showPoints": "never", "spanNulls": False}
    return _panel("timeseries", title, description, queries, (width, 8), instant=instant, rows=False,
                  options={"legend": LEGEND, "tooltip": TOOLTIP}, overrides=overrides,
                  defaults={"unit": unit, "color": {"mode": "palette-classic"}, "custom": custom, **defaults})


def timeline(title: str, description: str, queries: Sequence[Query], mappings: list[Json],
             **defaults: Any) -> Json:
    options = {"legend": LEGEND | {"showLegend": False}, "tooltip": TOOLTIP | {"mode": "single"},
               "mergeValues": True, "rowHeight": 0.8, "showValue": "never"}
    return _panel("state-timeline", title, description, queries, (GRID_COLUMNS, 14), instant=False,
                  rows=False, options=options,
                  defaults={"color": fixed("text"), "mappings": mappings, **defaults})


def bars(title: str, description: str, queries: Sequence[Query], unit: str, transformations: Sequence[Json],
         *, stacked: bool, width: int = 12, overrides: Sequence[Json] = (),
         **defaults: Any) -> Json:
    """The transformations must leave a column of names, then one of numbers for each series."""
    options = {"legend": LEGEND, "tooltip": TOOLTIP, "orientation": "vertical", "showValue": "never",
               "stacking": "normal" if stacked else "none", "barWidth": 0.9, "groupWidth": 0.8,
               "fullHighlight": False, "xTickLabelRotation": 0, "xTickLabelMaxLength": 0,
               "xTickLabelSpacing": 100 if stacked else 0}
    panel = _panel("barchart", title, description, queries, (width, 9), instant=True,
                   rows=True, options=options, overrides=overrides,
                   defaults={"unit": unit, "color": {"mode": "palette-classic"},
                             "custom": {"fillOpacity": 80, "lineWidth": 0}, **defaults})
    return {**panel, "transformations": list(transformations)}


def table(title: str, description: str, labels: dict[str, str], columns: Sequence[tuple[Query, Json]], *,
          height: int = 8, **defaults: Any) -> Json:
    """One row for each set of labels, sorted by them.

    `labels` gives their headings; a column has field properties.
    """
    panel = _panel("table", title, description, [query for query, _ in columns], (GRID_COLUMNS, height),
                   instant=True, rows=True, options={"showHeader": True, "frameIndex": 0},
                   defaults={"custom": {"minWidth": 100}, **defaults},
                   overrides=[override(query.name, properties) for query, properties in columns])
    headings = dict(labels)
    for target in panel["targets"]:
        headings[f"Value #{target['refId']}" if len(columns) > 1 else "Value"] = target["legendFormat"]
    order = [sort_by(label) for label in ("tariff", "site", "meter") if label in labels]
    organize = transform("organize", excludeByName={"Time": True}, renameByName=headings,
                         indexByName={name: index for index, name in enumerate(headings)})
    return {**panel, "transformations": [transform("merge"), *order, organize]}


def label_variable(name: str, title: str, series: str, *, many: bool = True) -> Json:
    """A choice among a label's values. "All" also matches series that lack the label."""
    everything = {"allValue": ".*", "current": {"text": "All", "value": "$__all"}} if many else {}
    return {"type": "query", "name": name, "label": title, "datasource": DATASOURCE, "refresh": 2,
            "query": f"label_values({series}, {name})", "sort": 7, "multi": many, "includeAll": many,
            **everything}


def _hidden_query(name: str, expression: str, regex: str) -> Json:
    """It follows the time range. `regex` picks from lines such as `{meter="grid"} 12 1700000000000`."""
    one_line = " ".join(expression.split())  # Grafana recognises query_result() only so
    return {"type": "query", "name": name, "datasource": DATASOURCE, "refresh": 2, "hide": 2,
            "query": f"query_result({one_line})", "regex": regex, "skipUrlSync": True}


def hidden_list(name: str, expression: str) -> Json:
    """The meters' names in a query's result, as one regular expression.

    It leaves out a name with a backtick, which would end the string that the expression is put in.
    """
    return _hidden_query(name, expression, '/meter="([^`]*)"/') | {
        "multi": True, "includeAll": True, "current": {"text": "All", "value": "$__all"}}


def hidden_number(name: str, expression: str) -> Json:
    """The whole number that a query gives."""
    return _hidden_query(name, expression, "/} ([0-9]+) /")


def hidden_text(name: str, expression: str) -> Json:
    """The label `text` of a query's result, or nothing if there is no result."""
    return _hidden_query(name, expression, '/text="([^"]*)"/')


def hidden_step(name: str, count: int, least: str) -> Json:
    """A step that cuts the time range into about `count`. Unlike $__interval, variables can use it too."""
    auto = {"text": "auto", "value": f"$__auto_interval_{name}"}
    return {"type": "interval", "name": name, "hide": 2, "refresh": 2, "query": least, "auto": True,
            "auto_count": count, "auto_min": least, "current": auto, "skipUrlSync": True}


def text_variable(name: str, title: str, value: str, description: str) -> Json:
    return {"type": "textbox", "name": name, "label": title, "description": description, "query": value,
            "current": {"text": value, "value": value}}


def _laid_out(panels: Sequence[Json], numbers: Iterator[int], y: int = 0) -> list[Json]:
    """Numbers the panels and places them from left to right, line by line."""
    placed = []
    x = line_height = 0
    for panel in panels:
        size = panel["gridPos"]
        if x + size["w"] > GRID_COLUMNS:
            x, y, line_height = 0, y + line_height, 0
        placed.append({"id": next(numbers), **panel, "gridPos": {"x": x, "y": y, **size}})
        if panel.get("collapsed"):
            placed[-1]["panels"] = _laid_out(panel["panels"], numbers, y + 1)
        x, line_height = x + size["w"], max(line_height, size["h"])
    return placed


def dashboard(name: str, title: str, description: str, variables: Sequence[Json], panels: Sequence[Json], *,
              since: str, refresh: str) -> Json:
    source = {"type": "datasource", "name": "datasource", "label": "Data source", "query": "prometheus"}
    siblings = {"type": "dashboards", "title": "meter-exporter", "tags": ["meter-exporter"], "icon": "",
                "tooltip": "", "asDropdown": False, "includeVars": False, "keepTime": False,
                "targetBlank": False}
    # An empty time zone is that of the viewer's profile, which the "Format time" transformation uses too.
    return {"uid": f"meter-exporter-{name}", "title": title, "description": description,
            "tags": ["meter-exporter"], "schemaVersion": 39, "editable": True, "graphTooltip": 1,
            "timezone": "", "time": {"from": since, "to": "now"}, "refresh": refresh, "links": [siblings],
            "templating": {"list": [source, *variables]}, "panels": _laid_out(panels, count(1))}
