"""Ten days of meters to which much happens, with what each really used.

They run over the end of summer time and the end of a month. The meters are read every five minutes,
and the loads are whole watt-hours in that time, so every expected figure is exact.
"""

import collections
import dataclasses
import functools
from datetime import datetime
from zoneinfo import ZoneInfo

from .history import History

ZONE = ZoneInfo("Europe/Copenhagen")
PERIOD = 300
FIRST_READING = 12_345_678
HOME = {"site": "a", "instance": "pi:10485"}
IMPORT_ONLY = (("imported", {}, 1),)


def local(text, zone=ZONE):
    return datetime.fromisoformat(f"2025-{text}").replace(tzinfo=zone)


def at(text):
    return int(local(text).timestamp())


BEGIN, END = at("10-24"), at("11-03")
NEVER = END + PERIOD


@dataclasses.dataclass(frozen=True, eq=False)
class Story:
    """One place's life. Times are seconds since 1970."""
    gaps: tuple = ()
    scraped_in_gaps: bool = False  # only the meter is down, so all series but its counters go on
    change: tuple = (NEVER, 0)  # just after this time, the meter's own counter is set to this
    new_serial: bool = False
    is_seen: bool = False  # the exporter counts the change as a jump
    ledger: tuple = (BEGIN, NEVER)
    pause: tuple = (NEVER, NEVER)  # the ledger is switched off in between
    anew: int = NEVER  # the ledger is lost, and a new one starts at the meter's own reading
    stuck: int = NEVER  # from then on the ledger cannot be written, and its counters are left out
    moved: tuple = (NEVER, HOME)  # from this time, Prometheus gives it these labels
    first: int = BEGIN
    first_reading: int = FIRST_READING
    lag: int = 0
    steady: bool = False
    serials: tuple = ("A", "B")  # before and after the change

    @functools.cache
    def samples(self):
        """(time, the meter's own counter, all that was really used)."""
        found, counter, used = [], self.first_reading, 0
        for time in range(self.first, END + 1, PERIOD):
            if not any(start < time < end for start, end in self.gaps):
                found.append((time + self.lag, counter, used))
            if time == self.change[0]:
                counter = self.change[1]
            load = 100 if self.steady else 20 + time // PERIOD * 7919 % 211
            counter, used = counter + load, used + load
        return found

    def kwh(self, start, end):
        """What was used between the last readings up to `start` and up to `end`."""
        def known(moment):
            return max((sample for sample in self.samples() if sample[0] <= moment), default=(0, 0, 0))[2]
        return (known(end) - known(start)) / 1000

    def scrapes(self):
        """(time, the last of samples() by then)."""
        read, last = {sample[0]: sample for sample in self.samples()}, None
        for time in range(self.first + self.lag, END + self.lag + 1, PERIOD):
            last = read.get(time, last)
            if time in read or (last and self.scraped_in_gaps):
                yield time, last

    def add_to(self, history, name, counters=IMPORT_ONLY):
        """Each of `counters` is a name, labels, and how many times as much as the import it counts."""
        series = collections.defaultdict(list)

        def add(time, metric, value, **more):
            target = self.moved[1] if time >= self.moved[0] else HOME
            series[metric, tuple({**target, "meter": name, **more}.items())].append((time, value))

        def add_counters(time, prefix, reading):
            for counter, labels, factor in counters:
                add(time, f"{prefix}_{counter}_energy_watthours_total", reading * factor, **labels)

        for time, (read_at, reading, _) in self.scrapes():
            add(time, "meter_up", int(read_at == time))
            add(time, "meter_info", 1, serial=self.serials[self.new_serial and read_at > self.change[0]])
            add(time, "meter_exporter_energy_jumps_total", int(self.is_seen and read_at > self.change[0]))
            if read_at == time:
                add_counters(time, "meter", reading)
        gaps, previous = 0, None
        for time, read_at, total, began in self.ledger_scrapes():
            gaps += previous is not None and read_at - previous > PERIOD
            previous = read_at
            add(time, "meter_ledger_events_total", gaps, event="gap")
            add(time, "meter_ledger_events_total", int(self.new_serial and began <= self.change[0] < read_at),
                event="replacement")
            add(time, "meter_ledger_last_reading_timestamp_seconds", read_at)
            add(time, "meter_ledger_created_timestamp_seconds", began)
            if read_at == time:
                add_counters(time, "meter_ledger", total)
        for (metric, labels), samples in series.items():
            history.add(metric, dict(labels), samples)

    def ledger_scrapes(self):
        """(time, when the last reading in the ledger was taken, its counter, when it was begun)."""
        began = last = None
        for time, (read_at, counter, used) in self.scrapes():
            if not self.ledger[0] <= time < self.ledger[1] or self.pause[0] <= time < self.pause[1]:
                continue
            if last and began < self.anew <= time:
                last = None
            if read_at == time and not last:
                began, offset = time, counter - used
            if read_at == time and not began <= self.stuck < time:
                last = (time, used + offset, began)
            if last:
                yield time, *last


NO_LEDGER = (NEVER, NEVER)
MONTH_END = ((at("10-31 14:00"), at("11-01 06:00")),)
SWAP = at("10-29 09:30")

# Every figure of these is exact.
STORIES = {
    "steady": Story(steady=True),
    "lagging": Story(lag=47),
    "second_late": Story(lag=1),
    "restart": Story(gaps=((at("10-27 12:00"), at("10-27 12:10")),)),
    "outage": Story(gaps=MONTH_END, steady=True, scraped_in_gaps=True),
    "outage (old)": Story(gaps=MONTH_END, steady=True, ledger=NO_LEDGER),
    "long_gap": Story(gaps=((at("10-24 09:00"), at("10-30 15:00")),)),
    "gone": Story(gaps=((at("10-28 07:00"), NEVER),)),
    "gone (old)": Story(gaps=((at("10-28 07:00"), NEVER),), ledger=NO_LEDGER),
    "reset": Story(change=(at("10-27 10:20"), 0)),
    "reset_in_gap": Story(gaps=((at("10-28 20:00"), at("10-29 03:30")),), change=(at("10-28 20:00"), 0)),
    "replaced": Story(change=(SWAP, 70_000_000), new_serial=True, steady=True),
    "new_address": Story(moved=(at("10-27 09:30"), {"site": "a", "instance": "pi5:10485", "floor": "2"})),
    "new_site": Story(moved=(at("11-01") - PERIOD, {"site": "c", "instance": "pi:10485"})),
    "no_ledger": Story(ledger=NO_LEDGER),
    "upgraded": Story(ledger=(at("10-27 09:30"), NEVER), change=(SWAP, 0), new_serial=True),
    "new": Story(first=at("10-28 14:00")),
}
# These have periods that can have no figure, or an old one.
TROUBLED = {
    "old_reset": Story(ledger=NO_LEDGER, change=(SWAP, 0)),
    "old_replaced": Story(ledger=NO_LEDGER, change=(SWAP, 70_000_000), new_serial=True, steady=True),
    "ledger_off": Story(ledger=(BEGIN, at("10-30 12:50")), change=(at("10-25"), 0), steady=True),
    "ledger_paused": Story(pause=(at("10-26 20:00"), at("10-27 04:00"))),
    # Over the month's end in New Zealand, 13 hours before UTC's, and in Hawaii, 10 hours after it.
    "far_east": Story(gaps=((at("10-31 11:30"), at("10-31 12:30")),)),
    "far_west": Story(gaps=((at("11-01 10:30"), at("11-01 11:30")),)),
    "disk_full": Story(stuck=at("10-31 20:00"), steady=True),
}
NEW_MACHINE = HOME | {"instance": "pi5:10485"}
HIGHER = {"change": (at("10-25 08:10"), 70_000_000), "new_serial": True}
LEAP = {"change": (SWAP, 70_000_000), "is_seen": True}
LOWER = {"change": (at("10-25 08:10"), 0)}
# In each of these, some end reading less some start reading is plausible, and wrong.
MISLEADING = {
    "anew_higher": Story(**HIGHER, anew=at("10-29 09:30")),
    "anew_lower": Story(**LOWER, anew=at("10-29 09:30")),
    "anew_and_replaced": Story(change=(SWAP, 70_000_000), new_serial=True, anew=SWAP + PERIOD),
    "anew_in_november": Story(**HIGHER, anew=at("11-01 09:30")),
    "anew_after_a_reset": Story(change=(at("10-28 08:10"), 0), anew=at("10-29 09:30")),
    "new_and_anew": Story(first=at("10-28 06:00"), change=(at("10-28 08:10"), 70_000_000), new_serial=True,
                          anew=at("10-29 09:30")),
    # The old machine's ledger is the higher one, and its samples are still recent at midnight.
    "new_machine": Story(**LOWER, anew=at("10-27 23:55"), moved=(at("10-27 23:55"), NEW_MACHINE)),
    "new_machine_at_end": Story(**LOWER, anew=at("10-31 23:55"), moved=(at("10-31 23:55"), NEW_MACHINE)),
    "ledger_off_and_gone": Story(ledger=(BEGIN, at("10-29 07:35")), gaps=((at("10-30 12:00"), NEVER),)),
    "leap": Story(**LEAP, ledger=NO_LEDGER),
    "leap_in_gap": Story(**LEAP, gaps=((SWAP, SWAP + 4 * 3600),), ledger=NO_LEDGER),
    "leap_in_november": Story(change=(at("11-01 09:30"), 70_000_000), is_seen=True, ledger=NO_LEDGER),
    "leap_then_anew": Story(**LEAP, anew=at("10-30 09:30")),
    "leap_then_paused": Story(**LEAP, pause=(at("10-30 20:10"), at("10-31 04:00"))),
    "upgraded_then_leap": Story(**LEAP, ledger=(at("10-28 09:30"), NEVER)),
    "paused_above_own": Story(**LOWER, pause=(at("10-27 20:00"), at("10-28 04:00"))),
    "paused_at_month_end": Story(**LOWER, pause=(at("10-31 14:10"), at("11-01 06:00"))),
    "upgraded_and_replaced": Story(change=(SWAP, 70_000_000), new_serial=True, ledger=(SWAP + PERIOD, NEVER)),
    "upgraded_then_reset": Story(change=(SWAP, 0), ledger=(at("10-28 09:30"), NEVER)),
    "young_reset": Story(first=at("10-27 22:00"), first_reading=0, change=(SWAP, 0), ledger=NO_LEDGER),
    "young_reset_in_november": Story(first=at("10-31 20:00"), first_reading=0, change=(at("11-01 09:30"), 0),
                                     ledger=NO_LEDGER),
    "replaced_in_november": Story(change=(at("11-01 09:30"), 70_000_000), new_serial=True, ledger=NO_LEDGER),
    "new_within_an_hour": Story(first=at("10-28 14:10")),
}


def history_of_exporters(unscraped=range(0)):
    """A history with only the exporters' own series so far."""
    history = History()
    for labels in (HOME, NEW_MACHINE, HOME | {"site": "b"}):
        history.add("meter_exporter_ledger_ok", labels,
                    [(time, 1) for time in range(BEGIN, END + 1, PERIOD) if time not in unscraped])
    return history


def add_solar_house(history, labels):
    """2.4 kW in and 0.6 kW out, with no ledger."""
    times = list(enumerate(range(BEGIN, END + 1, PERIOD)))
    for name, more, each in [("imported", {}, 200), ("exported", {}, 50),
                             *(("tariff_imported", {"tariff": tariff}, each)
                               for tariff, each in [("1", 150), ("2", 50), ("3", 0)])]:
        history.add(f"meter_{name}_energy_watthours_total", labels | more,
                    [(time, 5000 + each * n) for n, time in times])
    history.add("meter_active_power_watts", labels,
                [(time, 180 if time % 86400 < 4 * 3600 else 2500) for _, time in times])
