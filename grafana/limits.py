"""PromQL that keeps a panel which reads every sample to the end of a long time range."""

from figures import end_time
from readings import END, START, all_meters


def limited_start(meter_days: str) -> str:
    """The time from which the chosen meters have that many days of samples together.

    It counts back from the newest reading, since the time range may end in the future.
    """
    newest = f"(max({end_time()}) or vector({END.seconds}))"
    return f"({newest} - 86400 * ({meter_days}) / (count({all_meters()}) or vector(1)))"


def limit_warning(seconds: str, limit: str) -> str:
    """A text for the title of a panel that covers only the last `seconds`, if the time range is longer."""
    days = f'count_values("days", round(vector({seconds}) / 86400, 0.1))'
    text = f"⚠ only the last $1 days of the time range: see {limit}"
    return (f'label_replace({days}, "text", "{text}", "days", "(.*)")\n'
            f"and on () vector({seconds}) < {END.seconds} - {START.seconds}")
