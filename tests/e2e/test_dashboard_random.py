"""The Energy dashboard on seeded random histories: what has no mark is right, and no figure is far off.

DASHBOARD_SEEDS=100 tries more of them.
"""

import math
import os
import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from support.energy_dashboard import MARK, by_day, by_month, notes, tiles
from support.energy_history import (BEGIN, END, NEVER, NEW_MACHINE, NO_LEDGER, PERIOD, Story,
                                    history_of_exporters)
from support.grafana import Dashboard

METERS = 24
ZONES = ["Europe/Copenhagen", "Asia/Kolkata", "America/New_York"]


def random_story(chance):
    def moment():
        return chance.randrange(BEGIN, END, PERIOD)

    def switch():
        """Just after a half hour, so that the ledger's last reading is no longer recent at the next."""
        return chance.randrange(BEGIN, END, 1800) + PERIOD

    def span(start):
        return start, start + chance.choice([1, 4, 30, 150]) * 1800

    def sometimes(share, value, otherwise):
        return value if chance.random() < share else otherwise

    new_serial = chance.random() < 0.5
    gaps = tuple(span(moment()) for _ in range(chance.randrange(3)))
    # A meter is usually replaced in a gap. A higher reading shows by its serial number, or as a leap.
    # In a gap the exporter may have been stopped, and then sees no leap.
    changed_at = sometimes(0.5, gaps[0][0], moment()) if gaps else moment()
    may_rise = new_serial or not any(start <= changed_at < end for start, end in gaps)
    change = (changed_at, chance.choice([0, 70_000_000]) if may_rise else 0)
    anew = sometimes(0.35, moment(), NEVER)
    # A reset soon after a change of labels can mislead the dashboard; see Limits in docs/grafana.md.
    moved = chance.choice([time for time in (anew, moment(), NEVER) if time > changed_at + PERIOD])
    trouble = chance.choice([{"pause": span(switch())}, {"stuck": switch()}, {}, {}, {}, {}])
    ledger = (sometimes(0.3, moment(), BEGIN), sometimes(0.15, switch(), NEVER))
    return Story(gaps=gaps, change=sometimes(0.6, change, (NEVER, 0)), new_serial=new_serial,
                 is_seen=not new_serial,
                 first=sometimes(0.3, moment(), BEGIN), ledger=sometimes(0.85, ledger, NO_LEDGER), anew=anew,
                 moved=(moved, NEW_MACHINE), scraped_in_gaps=chance.random() < 0.5, **trouble)


def random_range(chance):
    """It may begin before the history, and end after it. Its ends are half hours."""
    zone = ZoneInfo(chance.choice(ZONES))
    times = sorted(chance.sample(range(BEGIN - 86400, END + 43200, 1800), 2))
    return [datetime.fromtimestamp(time, zone) for time in times]


def figures(dashboard):
    """(what, meter, whether it is marked, kWh, from, to) of each tile and bar."""
    def midnight(year, month, day, later=0):
        return (datetime(year, month, day, tzinfo=dashboard.zone) + timedelta(days=later)).timestamp()

    for name, kwh in tiles(dashboard).items():
        yield "tile", name.removesuffix(MARK), MARK in name, kwh, dashboard.start, dashboard.end
    days, marked = by_day(dashboard)
    for (name, day), kwh in days.items():
        date = (2025, *map(int, day.split("-")))
        yield day, name, (name, day) in marked, kwh, midnight(*date), midnight(*date, later=1)
    for (name, month), kwh in by_month(dashboard, 2).items():
        number = int(month[5:])
        start, end = midnight(2025, number, 1), midnight(2025, number + 1, 1)
        yield month, name.split()[0], "⚠" in name, kwh, start, end


def has_one_ledger(story):
    return story.ledger == (BEGIN, NEVER) and story.pause[0] == story.anew == story.stuck == NEVER


def faults(dashboard, stories):
    said = notes(dashboard)
    for what, name, is_marked, kwh, start, end in figures(dashboard):
        story = stories[name]
        used = story.kwh(start, min(end, dashboard.end))
        if math.isnan(kwh):
            is_right = (story.change[0] < dashboard.end and not has_one_ledger(story)
                        and said[name] in ("new serial number", "counter jumped"))
        elif is_marked:
            is_right = 0 <= kwh <= story.kwh(BEGIN, dashboard.end) + 1e-6
        else:
            is_right = abs(kwh - used) < 1e-6
        if not is_right:
            yield f"{what} of {name}: {kwh} kWh, marked {is_marked}, but {used} used; {said[name]}; {story}"


@pytest.mark.parametrize("seed", range(int(os.environ.get("DASHBOARD_SEEDS", 3))))
def test_random_histories(seed, tmp_path):
    chance = random.Random(seed)
    stories = {f"m{number}": random_story(chance) for number in range(METERS)}
    history = history_of_exporters()
    for name, story in stories.items():
        story.add_to(history, name)
    with history.prometheus(tmp_path) as prometheus:
        for start, end in (random_range(chance) for _ in range(4)):
            dashboard = Dashboard("energy", prometheus, start, end)
            read = {name for name, story in stories.items()
                    if any(time <= dashboard.end for time, _, _ in story.samples())}
            assert set(notes(dashboard)) == read
            assert "\n".join(faults(dashboard, stories)) == "", f"from {start} to {end}"
