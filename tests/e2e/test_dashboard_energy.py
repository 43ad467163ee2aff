"""The Energy dashboard's kWh equal the known consumption, whatever befell the counter.

The history runs over the end of summer time and the end of a month. Its meters are read every five
minutes, and the loads are whole watt-hours in that time, so every expected figure is exact.
"""

import collections
import dataclasses
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from support.grafana import Dashboard
from support.history import History

ZONE = ZoneInfo("Europe/Copenhagen")
IMPORTED = "meter_imported_energy_watthours_total"
PERIOD = 300
LAST_MOMENT = timedelta(milliseconds=1)


def local(text, zone=ZONE):
    return datetime.fromisoformat(f"2025-{text}").replace(tzinfo=zone)


def at(text):
    return int(local(text).timestamp())


BEGIN, END = at("10-24"), at("11-03")


@dataclasses.dataclass
class Story:
    """One counter's life. A change sets the counter just after a time: to 0, or by a negative amount."""
    gaps: tuple = ()
    changes: dict = dataclasses.field(default_factory=dict)
    relabelled: int = END + 1
    first: int = BEGIN
    lag: int = 0
    steady: bool = False

    def load(self, time):
        return 100 if self.steady else 20 + time // PERIOD * 7919 % 211

    def samples(self):
        """(time, the counter, all that was really used)."""
        counter, used = 12_345_678, 0
        for time in range(self.first, END + 1, PERIOD):
            if not any(start < time < end for start, end in self.gaps):
                yield time + self.lag, counter, used
            change = self.changes.get(time)
            if change == 0:
                counter = 0
            step = self.load(time) + (change or 0)
            counter, used = counter + step, used + step

    def kwh(self, start, end):
        """What was used between the last readings up to `start` and up to `end`."""
        def known(moment):
            return max((sample for sample in samples if sample[0] <= moment), default=(0, 0, 0))[2]
        samples = list(self.samples())
        return (known(end) - known(start)) / 1000


STORIES = {
    "steady": Story(steady=True),
    "lagging": Story(lag=47),
    "restart": Story(gaps=[(at("10-27 12:00"), at("10-27 12:10"))]),
    "midnight_gap": Story(gaps=[(at("10-25 22:10"), at("10-26 04:35")),
                                (at("10-31 23:30"), at("11-01 00:20"))]),
    "long_gap": Story(gaps=[(at("10-24 09:00"), at("10-30 15:00"))]),
    "gone": Story(gaps=[(at("10-28 07:00"), END + 1)]),
    "reset": Story(changes={at("10-27 10:20"): 0}),
    "reset_at_midnight": Story(changes={at("11-01"): 0, at("10-25 23:55"): 0}),
    "reset_in_gap": Story(gaps=[(at("10-28 20:00"), at("10-29 03:30"))], changes={at("10-28 20:00"): 0}),
    "reset_and_overtaken": Story(changes={at("10-25 08:15"): 0, at("10-25 19:40"): 0}),
    "step_back": Story(changes={at("10-27 10:20"): -400, at("10-29 11:00"): -5000}),
    "relabelled": Story(relabelled=at("10-27 09:30")),
    "replaced": Story(relabelled=at("10-29 09:35"), changes={at("10-29 09:30"): 0}),
    "new": Story(first=at("10-28 14:25"), lag=47),
}


def add_stories(history):
    for name, story in STORIES.items():
        for floor, serial, later in [("1", "A", False), ("2", "B" if name == "replaced" else "A", True)]:
            labels = {"site": "a", "instance": "pi:10485", "meter": name, "floor": floor}
            part = [sample[:2] for sample in story.samples() if (sample[0] >= story.relabelled) == later]
            history.add(IMPORTED, labels, part)
            history.add("meter_info", {**labels, "serial": serial}, [(time, 1) for time, _ in part[::12]])


def add_solar_house(history):
    """At another site, with the same name and address as a story: 2.4 kW in and 0.6 kW out."""
    labels = {"site": "b", "instance": "pi:10485", "meter": "steady"}
    times = list(enumerate(range(BEGIN, END + 1, PERIOD)))
    for name, more, each in [(IMPORTED, {}, 200), ("meter_exported_energy_watthours_total", {}, 50),
                             *(("meter_tariff_imported_energy_watthours_total", {"tariff": tariff}, each)
                               for tariff, each in [("1", 150), ("2", 50), ("3", 0)])]:
        history.add(name, labels | more, [(time, 5000 + each * n) for n, time in times])
    history.add("meter_active_power_watts", labels,
                [(time, 180 if time % 86400 < 4 * 3600 else 2500) for _, time in times])


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    history = History()
    add_stories(history)
    add_solar_house(history)
    with history.prometheus(tmp_path_factory.mktemp("energy")) as server:
        yield server


def view(prometheus, start, end, site="a", **variables):
    return Dashboard("energy", prometheus, start, end, site=site, **variables)


def by_date(dashboard, title, zone, date_format):
    """Adds up a panel's steps as its transformations do."""
    sums = collections.defaultdict(float)
    for labels, points in dashboard.run(title):
        for time, value in points:
            sums[labels["name"], datetime.fromtimestamp(time, zone).strftime(date_format)] += value
    return sums


def check_periods(prometheus):
    periods = [("10-20", "11-03"), ("10-01", "11-01"), ("11-01", "12-01"), ("10-26", "10-27"),
               ("10-29", "10-31"), ("10-27 10:22", "10-27 10:31"), ("10-25 23:17", "10-29 01:43"),
               ("01-01", "12-31")]
    for start, end in periods:
        # Ranges end in three ways: typed, picked from the calendar, and as "Previous month".
        for short_by in (timedelta(), timedelta(seconds=1), LAST_MOMENT)[:3 if start == "10-26" else 1]:
            shown = view(prometheus, local(start), local(end) - short_by).last("Imported")
            for name, story in STORIES.items():
                expected = story.kwh(at(start), at(end))
                assert shown.get(name, 0) == pytest.approx(expected, abs=1e-6), (name, start, end, short_by)


def check_days(prometheus, zone):
    dashboard = view(prometheus, local("10-24", zone), local("11-03", zone) - LAST_MOMENT)
    days = by_date(dashboard, "Imported by day", zone, "%m-%d")
    for name, story in STORIES.items():
        for day in (local("10-24", zone) + timedelta(days=n) for n in range(10)):
            expected = story.kwh(day.timestamp(), (day + timedelta(days=1)).timestamp())
            assert days[f"{name} a", f"{day:%m-%d}"] == pytest.approx(expected, abs=1e-6), (name, day)
    return days


def check_months(prometheus):
    dashboard = view(prometheus, local("01-01"), local("11-03") - LAST_MOMENT, site=".*")
    months = by_date(dashboard, "Imported by month", ZONE, "%m")
    for name, story in STORIES.items():
        assert months[f"{name} a", "10"] == pytest.approx(story.kwh(BEGIN, at("11-01")), abs=1e-6), name
        assert months[f"{name} a", "11"] == pytest.approx(story.kwh(at("11-01"), END), abs=1e-6), name
    assert months["steady b", "11"] == pytest.approx(48 * 2.4)
    assert by_date(dashboard, "Exported by month", ZONE, "%m")["steady b", "10"] == pytest.approx(193 * 0.6)


def check_billing(prometheus):
    day = view(prometheus, local("10-26"), local("10-27") - LAST_MOMENT, import_price="0.25")
    assert day.last("Billing by meter", "Start")["steady"] == pytest.approx(12345.678 + 48 * 1.2, abs=1e-6)
    for ends in [("10-26", "10-26 23:59:59"), ("10-25", "10-26"), ("10-25 23:17:20", "10-26 20:04:31.400")]:
        period = view(prometheus, *map(local, ends))
        start, end, used = (period.last("Billing by meter", name) for name in ("Start", "End", "Imported"))
        for name in ("steady", "lagging", "midnight_gap", "long_gap"):
            assert end[name] - start[name] == pytest.approx(used.get(name, 0), abs=1e-6), (name, ends)
    assert day.last("Billing by meter", "Imported")["steady"] == pytest.approx(25 * 1.2)
    assert day.last("Billing by meter", "Cost")["steady"] == pytest.approx(25 * 1.2 * 0.25)
    month = view(prometheus, local("10-01"), local("11-01"))
    assert month.last("Billing by meter", "End")["steady"] == pytest.approx(12345.678 + 193 * 1.2, abs=1e-6)
    assert month.last("Billing by meter", "Read")["steady"] == pytest.approx(193 / 745, abs=1e-3)
    serials = month.last("Billing by meter", "Serials")
    assert {name: count for name, count in serials.items() if count != 1} == {"replaced": 2}


def check_money(prometheus):
    day = view(prometheus, local("10-28"), local("10-29"), site="b", import_price="0.5", export_price="0.1",
               tariff_1_price="0.4", tariff_2_price="0.2")
    assert day.last("Exported") == pytest.approx({"steady": 14.4})
    assert day.last("Cost") == pytest.approx({"steady": 57.6 * 0.5 - 14.4 * 0.1})
    assert day.last("Tariffs", "Imported", by="tariff") == pytest.approx({"1": 43.2, "2": 14.4})
    assert day.last("Tariffs", "Cost", by="tariff") == pytest.approx({"1": 43.2 * 0.4, "2": 14.4 * 0.2})
    assert day.last("Base load") == {"steady": 180}
    both = view(prometheus, local("10-28"), local("10-29"), site=".*", meter="steady")
    assert both.last("Imported", by="site") == pytest.approx({"a": 28.8, "b": 57.6})


def check_gap_beyond_the_limit(prometheus):
    """The gap's energy is lost, as the manual says, but the counter's whole reading is not billed."""
    shown = view(prometheus, local("10-30"), local("10-31"), longest_gap="2d").last("Imported")
    assert shown["long_gap"] == pytest.approx(STORIES["long_gap"].kwh(at("10-30 15:00"), at("10-31")))


def test_energy_equals_the_known_consumption(prometheus):
    """One test, since each of pytest's workers would build the history again."""
    check_periods(prometheus)
    days = check_days(prometheus, ZONE)
    assert [days["steady a", day] for day in ("10-25", "10-26", "10-27")] == pytest.approx([28.8, 30, 28.8])
    check_days(prometheus, ZoneInfo("Asia/Kolkata"))
    check_months(prometheus)
    check_billing(prometheus)
    check_money(prometheus)
    check_gap_beyond_the_limit(prometheus)
