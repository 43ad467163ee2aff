"""PromQL that puts a warning after a meter's name in a tile or a bar."""

from queries import with_label
from readings import Edge, listed

GAP_MARK, UNKNOWN_MARK = "⚠ gap", "⚠ unknown"


def marked(expression: str, mark: str = GAP_MARK) -> str:
    return with_label(expression, "mark", " " + mark)


def marked_unless_read(figure: str, start: Edge, end: Edge) -> str:
    """Marks the meters that lack a recent reading at either edge. It looks only at names, so it is free.

    The plus sign keeps an empty list from matching a label that is absent.
    """
    at_start = f'label_replace({marked(figure)}, "read", "+$1", "meter", `({listed(start.read)})`)'
    return f'label_replace({at_start}, "mark", "", "read", `[+]({listed(end.read)})`)'


def with_name(expression: str) -> str:
    """Adds the label `name`: the meter's name, and the mark if there is one."""
    return f'label_join({expression},\n"name", "", "meter", "mark")'
