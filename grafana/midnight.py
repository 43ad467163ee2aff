"""PromQL for local midnights, as Unix times.

PromQL knows no time zones, but Grafana formats any variable that holds milliseconds as a time in the
browser's zone. A midnight takes two hidden variables. The first counts whole days back from the end of
the time range, and so is an hour off if the clocks have changed since. The second corrects that.
"""

from readings import START, TO

DAY = 86400


def time_of_day(variable: str) -> str:
    """In seconds. These formats have no leading zero, with which PromQL would read an octal number."""
    hours, minutes, seconds = (f"${{{variable}:date:{part}}}" for part in "Hms")
    return f"({hours} * 3600 + {minutes} * 60 + {seconds})"


# The starts of the time range's first and last days, or an hour off if the clocks changed on that day.
FIRST_DAY = f"({START.seconds} - {time_of_day('__from')})"
LAST_DAY = f"({TO} - {time_of_day('__to')})"


def nearest(variable: str) -> str:
    """The midnight that is nearest to a variable's time."""
    return f"vector(${{{variable}:date:X}} - ({time_of_day(variable)} + {DAY // 2}) % {DAY} + {DAY // 2})"
