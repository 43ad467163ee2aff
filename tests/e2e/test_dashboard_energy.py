"""The Energy dashboard's kWh equal the known consumption, or are marked or withheld."""

import math
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from support.energy_dashboard import BILLING, LAST_MOMENT, MARK, by_day, by_month, notes, tiles, view
from support.energy_history import (BEGIN, END, HOME, IMPORT_ONLY, MISLEADING, NEVER, NEW_MACHINE, NO_LEDGER,
                                    PERIOD, STORIES, SWAP, TROUBLED, ZONE, Story, add_solar_house, at,
                                    history_of_exporters, local)
from support.grafana import Dashboard
from support.history import History


def check_periods(prometheus):
    periods = [("10-25", "11-03"), ("10-01", "11-01"), ("11-01", "12-01"), ("10-26", "10-27"),
               ("10-29", "10-31"), ("10-27 10:22", "10-27 10:31"), ("10-25 23:17", "10-29 01:43"),
               ("01-01", "12-31")]
    for start, end in periods:
        # Ranges end in three ways: typed, picked from the calendar, and as "Previous month".
        for short_by in (timedelta(), timedelta(seconds=1), LAST_MOMENT)[:3 if start == "10-26" else 1]:
            dashboard = Dashboard("energy", prometheus, local(start), local(end) - short_by)
            shown = {name.removesuffix(MARK): kwh for name, kwh in tiles(dashboard).items()}
            for name, story in STORIES.items():
                # A first reading within the range is taken at a step: here the first after its lag.
                step = int(dashboard.variable("search_step")[:-1])
                first = story.first + (step if story.lag and at(start) < BEGIN else 0)
                expected = story.kwh(max(at(start), first), at(end))
                assert shown.get(name, 0) == pytest.approx(expected, abs=1e-6), (name, start, end)


def check_outage(prometheus):
    """16 hours at 1.2 kW over the month's end: both months are marked, and together they are right."""
    october, november = view(prometheus, "10-25", "11-01"), view(prometheus, "11-01", "11-03")
    for name in ("outage", "outage (old)"):
        assert tiles(october)[name + MARK] == pytest.approx((169 - 10) * 1.2)
        assert tiles(november, "Cost")[name + MARK] == pytest.approx((48 + 10) * 1.2 * 0.3)
        assert (notes(october)[name], notes(november)[name]) == ("⚠ gap at end", "⚠ gap at start")
        assert october.last(BILLING, "End")[name] == november.last(BILLING, "Start")[name]
        for time in (october.last(BILLING, "End read at"), november.last(BILLING, "Start read at")):
            assert (time[name], time["steady"]) == (at("10-31 14:00") * 1000, at("11-01") * 1000)
    assert {name.removesuffix(MARK) for name in tiles(november) if name.endswith(MARK)} == {
        "outage", "outage (old)", "gone", "gone (old)"}
    assert notes(november)["gone"] == "⚠ gap at both ends"
    # The ledger's counters are left out while it cannot be written, so the meter's own are used.
    assert october.last(BILLING, "End read at")["disk_full"] == at("11-01") * 1000
    assert october.last(BILLING, "Imported")["disk_full"] == pytest.approx(169 * 1.2)
    assert october.last(BILLING, "Start read at")["new"] == at("10-28 14:00") * 1000


def check_age_that_makes_a_gap(prometheus):
    """The last reading is from 14:00."""
    said = [notes(view(prometheus, "10-31", f"10-31 {end}", meter="outage")) for end in ("14:14", "14:16")]
    assert said == [{"outage": "ok"}, {"outage": "⚠ gap at end"}]


def check_changed_meters(prometheus):
    during, after = view(prometheus, "10-28", "10-31"), view(prometheus, "10-31", "11-03")
    names = ("replaced", "old_replaced", "old_reset", "ledger_off", "new_address")
    said, used = notes(during), during.last(BILLING, "Imported")
    assert [said[name] for name in names] == ["meter replaced", "new serial number", "counter jumped",
                                              "ok", "ok"]
    assert math.isnan(used["old_replaced"]) and math.isnan(used["old_reset"])
    assert math.isnan(tiles(during, "Cost")["old_reset"])
    assert [used["replaced"], used["ledger_off"]] == pytest.approx([72 * 1.2] * 2)
    said = notes(after)
    assert {said[name] for name in (*names, "new_site")} == {"ok"}
    assert tiles(after)["old_replaced"] == pytest.approx(72 * 1.2)
    just_after = view(prometheus, "10-29 09:40", "10-30", meter="old_replaced")
    assert notes(just_after) == {"old_replaced": "ok"}, "the old meter's last sample is ten minutes old"
    not_searched = view(prometheus, "10-28", "10-31", meter="old_reset", days_limit="1")
    assert notes(not_searched) == {"old_reset": "counter jumped"}
    from_before = view(prometheus, "10-01", "11-03")
    said, used = notes(from_before), tiles(from_before)
    assert (said["old_reset"], said["old_replaced"]) == ("counter jumped", "new serial number")
    assert math.isnan(used["old_reset" + MARK]) and math.isnan(used["old_replaced" + MARK])


def check_two_sites(prometheus):
    both = view(prometheus, "10-28", "10-29", meter="grid")
    assert notes(both) == {"grid": "name used twice"}
    assert math.isnan(tiles(both)["grid"])
    assert [both.run(title) for title in ("Imported by day", "Power now", "Tariffs")] == [[]] * 3
    assert tiles(view(prometheus, "10-28", "10-29", meter="grid", site="a")) == pytest.approx({"grid": 28.8})


def check_money(prometheus):
    day = view(prometheus, "10-28", "10-29", site="b", import_price="0.5", export_price="0.1",
               tariff_1_price="0.4", tariff_2_price="0.2")
    assert tiles(day, "Exported") == pytest.approx({"grid": 14.4})
    assert tiles(day, "Cost") == pytest.approx({"grid": 57.6 * 0.5 - 14.4 * 0.1})
    assert day.last("Tariffs", "Imported", by="tariff") == pytest.approx({"1": 43.2, "2": 14.4})
    assert day.last("Tariffs", "Cost", by="tariff") == pytest.approx({"1": 43.2 * 0.4, "2": 14.4 * 0.2})
    assert tiles(day, "Base load") == {"grid": 180}


def check_gap_beyond_the_limit(prometheus):
    """The gap's energy is lost, as the manual says, but the counter's whole reading is not billed."""
    shown = tiles(view(prometheus, "10-30", "10-31", longest_gap="2d"))
    assert shown["long_gap" + MARK] == pytest.approx(STORIES["long_gap"].kwh(at("10-30 15:00"), at("10-31")))


def check_days(prometheus, zone):
    dashboard = Dashboard("energy", prometheus, local("10-25", zone), local("11-02", zone) - LAST_MOMENT)
    days, marked = by_day(dashboard)
    assert {day for _, day in days} == {*(f"10-{day}" for day in range(25, 32)), "11-01"}
    for name, story in STORIES.items():
        for day in (local("10-25", zone) + timedelta(days=n) for n in range(8)):
            # A meter's first hour has no reading to start from.
            first = max(day.timestamp(), story.first + (story.first + day.utcoffset().seconds) % 3600)
            expected = story.kwh(first, max(first, (day + timedelta(days=1)).timestamp()))
            assert days[name, f"{day:%m-%d}"] == pytest.approx(expected, abs=1e-6), (name, day)
    assert {day for name, day in marked if name in ("outage", "steady", "restart")} == {"10-31", "11-01"}
    assert {day for name, day in marked if name == "gone"} == {"10-28"}, "no bars follow its last day"
    assert ("ledger_paused", "10-27") in marked, "its energy counts when the ledger resumes"
    assert days["disk_full", "11-01"] == pytest.approx(28.8) and ("disk_full", "11-01") not in marked
    assert days["old_replaced", "10-29"] == pytest.approx(23 * 1.2), "all but the hour of the change"
    assert {("old_replaced", "10-29"), ("old_reset", "10-29")} < marked
    return days


def check_first_and_unfinished_days(prometheus):
    """The range begins before the history, and ends within an hour."""
    days, marked = by_day(Dashboard("energy", prometheus, local("10-20"), local("10-30 16:20")))
    for name in ("steady", "no_ledger", "new", "replaced"):
        story = STORIES[name]
        total = sum(kwh for (meter, _), kwh in days.items() if meter == name)
        assert story.kwh(BEGIN, at("10-30 16:20")) - 1e-6 < total < story.kwh(BEGIN, at("10-30 17:00")) + 1e-6
        # The others' first reading, at midnight, ends the day before.
        last_marked = 28 if name == "new" else 23
        assert {day for meter, day in marked if meter == name} == {
            f"10-{day}" for day in range(20, last_marked + 1)}
    days, marked = by_day(Dashboard("energy", prometheus, local("10-30"), local("10-30 16:20")))
    assert days["steady", "10-30"] == pytest.approx(STORIES["steady"].kwh(at("10-30"), at("10-30 16:20")))


def check_limits(prometheus):
    """Two meters share the limit. Days stay whole, and a range that ends in the future shows the latest."""
    def shown(end, limit):
        dashboard = view(prometheus, "10-01", end, meter="steady|no_ledger", days_limit=limit)
        return {day: kwh for (name, day), kwh in by_day(dashboard)[0].items() if name == "steady" and kwh}

    assert shown("10-29", "6") == pytest.approx({"10-26": 30, "10-27": 28.8, "10-28": 28.8})
    assert shown("12-31", "4") == pytest.approx({"11-01": 28.8, "11-02": 28.8})
    cut, whole = (view(prometheus, start, "10-29", site="b", power_limit="2", days_limit="2")
                  for start in ("10-26", "10-27"))
    assert cut.run("Import against export")[0][1][0][0] == pytest.approx(at("10-27"), abs=3600)
    for title in ("Import against export", "Base load", "Imported by day", "Exported by day"):
        assert cut.title(title).startswith(f"{title} ⚠ only the last 2 days of the time range")
        assert whole.title(title) == title


def check_months(prometheus):
    bars = by_month(view(prometheus, "11-02", "11-03"), 3)
    months = {(name.removesuffix(MARK), month): kwh for (name, month), kwh in bars.items()}
    for name, story in STORIES.items():
        first = story.first + 3600 * bool(story.lag)
        if name != "upgraded":
            assert months[name, "2025-10"] == pytest.approx(story.kwh(first, at("11-01")), abs=1e-6), name
        assert months[name, "2025-11"] == pytest.approx(story.kwh(at("11-01"), END), abs=1e-6), name
    for name in ("old_replaced", "old_reset", "upgraded"):
        assert bars[f"{name} ⚠ unknown", "2025-10"] == 0
    assert {month for _, month in months} == {"2025-10", "2025-11"}
    assert {name.removesuffix(MARK) for name, month in bars if month == "2025-11" and MARK in name} == {
        "outage", "outage (old)", "gone", "gone (old)"}


@pytest.fixture
def prometheus(tmp_path):
    history = history_of_exporters()
    for name, story in {**STORIES, **TROUBLED, "grid": STORIES["steady"]}.items():
        story.add_to(history, name)
    add_solar_house(history, {**HOME, "site": "b", "meter": "grid"})
    with history.prometheus(tmp_path) as server:
        yield server


def test_figures(prometheus):
    """Few tests, since each builds the history again."""
    check_periods(prometheus)
    check_outage(prometheus)
    check_age_that_makes_a_gap(prometheus)
    check_changed_meters(prometheus)
    check_two_sites(prometheus)
    check_money(prometheus)
    check_gap_beyond_the_limit(prometheus)


def test_a_name_that_passes_from_one_exporter_to_another(tmp_path):
    """Only the same meter, as far as can be told, keeps its figure."""
    handover = at("10-29")
    cases = {"other_site": ("A", "B", {"site": "b"}), "other_exporter": ("A", "B", {"instance": "pi5:10485"}),
             "no_serial": ("", "", {"site": "b"}), "same_serial": ("A", "A", {"site": "b"}),
             "no_serial_same_site": ("", "", {"instance": "pi5:10485"})}
    history = history_of_exporters()
    for name, (before, after, labels) in cases.items():
        Story(steady=True, gaps=((handover, NEVER),), serials=(before, "")).add_to(history, name)
        Story(steady=True, gaps=((0, handover + 1),), serials=(after, ""),
              moved=(BEGIN, HOME | labels)).add_to(history, name)
    Story(steady=True).add_to(history, "twice_at_start")
    Story(gaps=((handover, NEVER),), first_reading=0, moved=(BEGIN, NEW_MACHINE)).add_to(
        history, "twice_at_start")
    with history.prometheus(tmp_path) as prometheus:
        both = view(prometheus, "10-28", "10-30")
        used = both.last(BILLING, "Imported")
        assert {name: note for name, note in notes(both).items() if math.isnan(used[name])} == {
            "other_site": "new serial number", "other_exporter": "new serial number",
            "no_serial": "name used twice", "twice_at_start": "name used twice"}
        assert [used["same_serial"], used["no_serial_same_site"]] == pytest.approx([48 * 1.2] * 2)
        from_before = view(prometheus, "10-01", "10-30")
        assert math.isnan(tiles(from_before)["other_site" + MARK])
        first = view(prometheus, "10-28", "10-30", site="a")
        assert tiles(first)["other_site" + MARK] == pytest.approx(24 * 1.2)


def test_export_tariffs_and_cost_go_by_the_same_readings_as_import(tmp_path):
    """Each meter's export is twice its import, and its tariff 2 is three times that import."""
    counters = [*IMPORT_ONLY, ("exported", {}, 2), ("tariff_imported", {"tariff": "2"}, 3)]
    stories, history = STORIES | TROUBLED | MISLEADING, history_of_exporters()
    known = ("reset", "outage", "no_ledger", "upgraded", "new", "anew_higher", "paused_above_own")
    unknown = ("old_replaced", "young_reset")
    for name in known + unknown:
        stories[name].add_to(history, name, counters)
    # A solar plant with no ledger imports nothing, so only its export shows that it was reset.
    stories["old_reset"].add_to(history, "solar", [("imported", {}, 0), ("exported", {}, 1)])
    used = {name: stories[name].kwh(at("10-28"), at("11-02")) for name in known}

    def times(factor, figures):
        return pytest.approx({key: factor * kwh for key, kwh in figures.items()}, abs=1e-6, nan_ok=True)

    with history.prometheus(tmp_path) as prometheus:
        solar = view(prometheus, "10-28", "11-02", meter="solar")
        assert math.isnan(tiles(solar, "Exported")["solar"]) and math.isnan(tiles(solar, "Cost")["solar"])
        shown = view(prometheus, "10-28", "11-02", meter="|".join(known + unknown), import_price="0.5",
                     export_price="0.1", tariff_2_price="0.4")
        for title, factor in {"Imported": 1, "Exported": 2, "Cost": 0.5 - 2 * 0.1}.items():
            expected = times(factor, used | dict.fromkeys(unknown, math.nan))
            assert shown.last(BILLING, title) == expected, title
            assert {name.removesuffix(MARK): kwh for name, kwh in tiles(shown, title).items()} == expected
        assert shown.last("Tariffs", "Imported") == times(3, used)
        assert shown.last("Tariffs", "Cost") == times(3 * 0.4, used)
        days, marked = by_day(shown)
        assert by_day(shown, "Exported") == (times(2, days), marked)
        assert by_month(shown, 2, "Exported") == times(2, by_month(shown, 2))


def add_counter(history, name, counter, times, zero_at=BEGIN, sources=("meter", "meter_ledger"), **labels):
    """2.4 kW. It begins at 0, and does so again at `zero_at`."""
    for source in sources:
        history.add(f"{source}_{counter}_energy_watthours_total", {**HOME, "meter": name, **labels},
                    [(time, (time - (BEGIN if time < zero_at else zero_at)) / 1.5) for time in times])


def test_export_or_a_tariff_is_disturbed_while_import_is_not(tmp_path):
    always = range(BEGIN, END + 1, PERIOD)
    withheld = {"at_end": (at("10-31 23:00"), at("11-01 00:30")), "at_start": (0, at("10-26")),
                "between": (at("10-27 23:00"), at("10-28 02:00")), "never": (0, 0)}
    history = history_of_exporters()
    for name, (start, end) in withheld.items():
        Story(steady=True, gaps=((at("10-30"), at("10-30 02:00")),)).add_to(history, name)
        times = [time for time in always if not start < time < end]
        add_counter(history, name, "exported", times)
        add_counter(history, name, "tariff_imported", times, tariff="1")
    Story(steady=True, ledger=NO_LEDGER).add_to(history, "reset")
    add_counter(history, "reset", "tariff_imported", always, at("10-27"), ["meter"], tariff="1")
    TROUBLED["old_replaced"].add_to(history, "no_export")
    with history.prometheus(tmp_path) as prometheus:
        shown = view(prometheus, "10-25", "11-01")
        assert {name for name, note in notes(shown).items() if note == "export unknown"} == {
            "at_end", "at_start"}
        kwh = {"at_end": math.nan, "at_start": math.nan, "between": 169 * 2.4, "never": 169 * 2.4}
        assert tiles(shown, "Exported") == pytest.approx(kwh, nan_ok=True)
        assert shown.last("Tariffs", "Imported") == pytest.approx(kwh | {"reset": math.nan}, nan_ok=True)
        assert {name for name, cost in tiles(shown, "Cost").items() if math.isnan(cost)} == {
            "at_end", "at_start", "no_export"}
        assert {day for name, day in by_day(shown, "Exported")[1] if name == "between"} == {"10-27", "10-28"}


def test_serial_numbers_that_return_or_change_in_the_last_minute(tmp_path):
    """None of these meters has a ledger, and each change is to a much higher reading."""
    def add(name, times, serial, higher):
        labels = {**HOME, "meter": name}
        history.add("meter_imported_energy_watthours_total", labels,
                    [(time, (time - BEGIN) / 3 + 7e7 * (serial(time) == higher)) for time in times])
        for each in "AB":
            history.add("meter_info", {**labels, "serial": each},
                        [(time, 1) for time in times if serial(time) == each])

    history, end = history_of_exporters(), at("11-01")
    times = [*range(BEGIN, end - 900, PERIOD), *range(end - 900, end + 1, 15)]
    add("returns", times, lambda time: "AB"[at("10-26 10:20") < time < at("10-29 10:20")], "A")
    for name in ("AB", "BA"):
        add(name, times, lambda time: name[time > end - 30], name[1])
    with history.prometheus(tmp_path) as prometheus:
        shown = view(prometheus, "10-25", "11-01")
        assert notes(shown) == {"returns": "counter jumped", "AB": "new serial number",
                                "BA": "new serial number"}
        days, marked = by_day(shown)
    assert days["returns", "10-29"] == pytest.approx(23 * 1.2) and ("returns", "10-29") in marked


def test_every_query_runs_with_a_backtick_in_a_name_and_with_an_empty_range(tmp_path):
    history = history_of_exporters()
    for name in ("a`b", "flat"):
        STORIES["steady"].add_to(history, name)
    with history.prometheus(tmp_path) as prometheus:
        empty = Dashboard("energy", prometheus, local("10-28"), local("10-28"))
        for target in empty.targets():
            empty.run(*target)
        assert tiles(empty)["flat"] == 0
        assert tiles(view(prometheus, "10-28", "10-29")) == pytest.approx({"a`b" + MARK: 28.8, "flat": 28.8})


def test_days_keep_the_energy_of_a_gap_that_only_prometheus_had(tmp_path):
    """The ledger went on, so it has no event for it."""
    unscraped = range(at("10-28 10:10"), at("10-28 15:10"))
    history = history_of_exporters(unscraped)
    add_counter(history, "flat", "imported", [t for t in range(BEGIN, END + 1, PERIOD) if t not in unscraped])
    for metric, labels in {"events_total": {"event": "gap"}, "created_timestamp_seconds": {}}.items():
        history.add(f"meter_ledger_{metric}", {**HOME, "meter": "flat", **labels},
                    [(time, 0) for time in range(BEGIN, END + 1, PERIOD) if time not in unscraped])
    with history.prometheus(tmp_path) as prometheus:
        assert by_day(view(prometheus, "10-27", "10-29")) == (
            pytest.approx({("flat", "10-27"): 57.6, ("flat", "10-28"): 57.6}), {("flat", "10-28")})
        assert view(prometheus, "10-29", "10-31").variable("gapless_in_days") == ["flat"]


def test_bars(prometheus):
    days = check_days(prometheus, ZONE)
    assert [days["steady", day] for day in ("10-25", "10-26", "10-27")] == pytest.approx([28.8, 30, 28.8])
    check_days(prometheus, ZoneInfo("Asia/Kolkata"))
    check_first_and_unfinished_days(prometheus)
    check_limits(prometheus)
    check_months(prometheus)


def unmarked(dashboard, start, end):
    """(what, meter, kWh, from, to) of each tile and bar that carries no warning."""
    days, marked = by_day(dashboard)
    found = [("tile", name, kwh, at(start), at(end)) for name, kwh in tiles(dashboard).items()]
    found += [(day, name, kwh, at(day), (local(day) + timedelta(days=1)).timestamp())
              for (name, day), kwh in days.items() if (name, day) not in marked]
    found += [(month, name, kwh, at(f"{month[5:]}-01"), min(at(end), at(f"{int(month[5:]) + 1}-01")))
              for (name, month), kwh in by_month(dashboard, 2).items()]
    return [each for each in found if "⚠" not in each[1] and not math.isnan(each[2])]


@pytest.fixture
def misleading(tmp_path):
    history = history_of_exporters()
    for name, story in (MISLEADING | TROUBLED).items():
        story.add_to(history, name)
    with history.prometheus(tmp_path) as server:
        yield server


def check_search_for_resets_is_limited(prometheus):
    """Both counters passed their start readings again after a reset."""
    def note(limit):
        return notes(view(prometheus, "10-28", "10-31", meter="young_reset", days_limit=limit))["young_reset"]

    assert [note("3"), note("2")] == ["counter jumped", "ok if never reset"]
    later = view(prometheus, "11-02", "11-03", meter="young_reset_in_november")
    assert by_month(later, 1) == {("young_reset_in_november ⚠ unknown", "2025-11"): 0}


@pytest.mark.parametrize("periods", [[("10-25", "11-03"), ("11-01", "11-03"), ("10-27", "11-01")],
                                     [("10-28", "10-31"), ("10-28 02:00", "11-02")]])
def test_what_has_no_mark_is_right(misleading, periods):
    stories = MISLEADING | TROUBLED
    for period in periods:
        shown = unmarked(view(misleading, *period), *period)
        mostly_unread = {"young_reset_in_november", "ledger_off_and_gone"}
        assert {name for _, name, *_ in shown} >= set(MISLEADING) - mostly_unread
        assert [(what, name, kwh) for what, name, kwh, *times in shown
                if abs(kwh - stories[name].kwh(*times)) > 1e-6] == [], period


def test_figures_that_a_broken_ledger_does_not_lose(misleading):
    used = tiles(view(misleading, "10-28", "10-31"))
    for name in ("anew_higher", "anew_lower", "paused_above_own", "upgraded_then_reset", "new_machine",
                 "upgraded_then_leap"):
        assert used[name] == pytest.approx(MISLEADING[name].kwh(at("10-28"), at("10-31"))), name
    moved = tiles(view(misleading, "10-28", "11-01", meter="new_machine_at_end"))
    assert moved == pytest.approx({"new_machine_at_end": Story().kwh(at("10-28"), at("11-01"))})
    check_search_for_resets_is_limited(misleading)
    later = view(misleading, "11-02", "11-03", meter="leap_in_november", days_limit="1")
    assert by_month(later, 1) == {("leap_in_november ⚠ unknown", "2025-11"): 0}
    leapt = view(misleading, "10-28", "10-31", meter="leap|leap_in_gap", days_limit="5")
    assert notes(leapt) == dict.fromkeys(["leap", "leap_in_gap"], "counter jumped"), "even beyond the limit"
    assert max(by_day(leapt)[0].values()) < 40
    first_month = by_month(view(misleading, "10-30", "10-31", meter="upgraded_and_replaced"), 1)
    assert first_month == {("upgraded_and_replaced ⚠ unknown", "2025-10"): 0}


def test_a_replaced_meter_is_searched_for_resets_beyond_the_limit(tmp_path):
    """It was reset, then got a ledger, and was then replaced. "meter replaced" would vouch for the figure."""
    history = history_of_exporters()
    Story(first=at("10-27 22:00"), first_reading=0, change=(at("10-28 06:00"), 0), ledger=NO_LEDGER,
          gaps=((at("10-29"), NEVER),), steady=True).add_to(history, "flat")
    Story(first=at("10-29 00:05"), first_reading=21_700, change=(SWAP, 0),
          new_serial=True).add_to(history, "flat")
    with history.prometheus(tmp_path) as prometheus:
        assert notes(view(prometheus, "10-28", "10-31", days_limit="1")) == {"flat": "counter jumped"}
        assert notes(view(prometheus, "10-28 07:00", "10-31", days_limit="1")) == {"flat": "meter replaced"}


def test_months_before_the_range(tmp_path):
    """But for the full disk, each of these meters is in good order within the range, or gone."""
    history = History()
    starts = [int(datetime(2025 + n // 12, n % 12 + 1, 1, tzinfo=ZONE).timestamp()) for n in range(-1, 13)]
    add_year(history, "anew", starts, replaced=starts[3] + 3600, anew=starts[6] + 3600)
    add_year(history, "anew, replaced long ago", starts, replaced=starts[0] + 3600, anew=starts[6] + 3600)
    add_year(history, "twice", starts)
    add_year(history, "disk_full", starts, stuck=starts[12] + 3600)
    add_year(history, "removed", starts[:9], ledger_from=math.inf)
    for site in "bc":
        history.add("meter_imported_energy_watthours_total", {"site": site, "meter": "twice"},
                    [(starts[6] - 1000, 1), (starts[6], 2)])
    with history.prometheus(tmp_path) as prometheus:
        bars = by_month(view(prometheus, "12-01", "12-16 00:01", meter="anew.*|twice|removed|disk_full"))
    for name in ("anew", "anew, replaced long ago", "removed"):
        assert bars[name, "2025-06"] == pytest.approx(720), name
    assert bars["disk_full", "2025-12"] == pytest.approx(15 * 24), "by the meter's own counter"
    assert {month for name, month in bars if name == "twice" + MARK} == {"2025-05", "2025-06"}


def add_year(history, name, starts, ledger_from=0, gap=range(0), replaced=math.inf, anew=math.inf,
             stuck=math.inf):
    """1 kW, read at each month's start and an hour either side, and in its middle.

    A new meter, which reads 50 MWh more, is fitted at the time `replaced`. A new ledger starts at `anew`.
    After `stuck`, the ledger cannot be written.
    """
    times = [time for start in starts for time in (start - 3600, start, start + 3600, start + 15 * 86400)
             if time not in gap]
    labels = {**HOME, "meter": name}
    used = [(time, (time - starts[0]) / 3.6 + 1e6) for time in times]
    history.add("meter_imported_energy_watthours_total", labels,
                [(time, wh + 5e7 * (time >= replaced)) for time, wh in used])
    for serial in (False, True):
        history.add("meter_info", {**labels, "serial": str(serial)},
                    [(time, 1) for time in times if (time >= replaced) == serial])
    on_ledger = [sample for sample in used if sample[0] >= ledger_from]
    history.add("meter_ledger_imported_energy_watthours_total", labels,
                [(time, wh + 5e7 * (time >= anew)) for time, wh in on_ledger if time <= stuck])
    history.add("meter_ledger_created_timestamp_seconds", labels,
                [(time, anew if time >= anew else on_ledger[0][0]) for time, _ in on_ledger])
    history.add("meter_ledger_last_reading_timestamp_seconds", labels,
                [(time, min(time, stuck)) for time, _ in on_ledger])


def test_twelve_months_begin_at_local_midnight(tmp_path):
    """New York's clocks change on 1 November 2026, and Sydney's on 1 October 2023, two hours into the day."""
    last_months = {"America/New_York": (2027, 2), "Australia/Sydney": (2024, 7), "Asia/Kathmandu": (2025, 12),
                   "Pacific/Kiritimati": (2024, 3), "Europe/Copenhagen": (2024, 10)}
    history, starts = History(), {}
    for zone, (year, month) in last_months.items():
        starts[zone] = [datetime(n // 12, n % 12 + 1, 1, tzinfo=ZoneInfo(zone))
                        for n in range(year * 12 + month - 13, year * 12 + month + 1)]
        times = [int(start.timestamp()) for start in starts[zone]]
        add_year(history, f"{zone} ledger", times)
        add_year(history, f"{zone} upgraded", times, ledger_from=times[5] + 1, replaced=times[3] + 3600)
        add_year(history, f"{zone} outage", times, gap=range(times[7], times[7] + 1), replaced=times[9] + 1)
    with history.prometheus(tmp_path) as prometheus:
        for zone, (_, *edges) in starts.items():
            expected = {}
            for number, (start, end) in enumerate(zip(edges, edges[1:]), 1):
                hours, month = (end.timestamp() - start.timestamp()) / 3600, f"{start:%Y-%m}"
                moved = {6: -1, 7: 1}.get(number, 0)
                upgraded, kwh = (" ⚠ unknown", 0) if number == 3 else ("", hours)
                expected |= {(f"{zone} ledger", month): hours, (f"{zone} upgraded{upgraded}", month): kwh,
                             (f"{zone} outage" + MARK * abs(moved), month): hours + moved}
            shown = Dashboard("energy", prometheus, edges[-2], edges[-1] - LAST_MOMENT, meter=f"{zone}.*")
            assert by_month(shown) == pytest.approx(expected, abs=1e-6)
