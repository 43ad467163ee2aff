"""The Energy dashboard when the exporter restarts, or its ledger is new or seldom written."""

import pytest

from support.energy_dashboard import MARK, by_day, by_month, notes, tiles, view
from support.energy_history import (BEGIN, END, HOME, IMPORT_ONLY, NEVER, NEW_MACHINE, PERIOD, STORIES, Story,
                                    at, history_of_exporters)
from support.history import History

TIMES = range(BEGIN, END + 1, PERIOD)


def add_series(history, name, values):
    """`values` has a function of the time for each metric."""
    for metric, value in values.items():
        history.add(metric, {**HOME, "meter": name}, [(time, value(time)) for time in TIMES])


def watthours(time):
    """1.2 kW."""
    return (time - BEGIN) / 3


def test_a_restart_that_clears_the_count_of_jumps_is_no_jump(tmp_path):
    history = history_of_exporters()
    add_series(history, "flat", {
        "meter_imported_energy_watthours_total": watthours,
        "meter_exporter_energy_jumps_total": lambda time: int(time < at("11-01 09:30"))})
    with history.prometheus(tmp_path) as prometheus:
        shown = view(prometheus, "11-01", "11-02")
        assert notes(shown) == {"flat": "ok"}
        assert by_day(shown) == (pytest.approx({("flat", "11-01"): 28.8}), set())
        assert by_month(shown, 1) == pytest.approx({("flat", "2025-11"): 28.8})


def test_a_leap_is_noticed_though_no_full_hour_shows_its_count(tmp_path):
    """The exporter restarts half an hour after it, and the range ends before the next full hour."""
    leap = at("11-01 09:10")
    history = history_of_exporters()
    add_series(history, "flat", {
        "meter_imported_energy_watthours_total": lambda time: watthours(time) + 5e7 * (time >= leap),
        "meter_exporter_energy_jumps_total": lambda time: int(leap <= time < leap + 1800)})
    with history.prometheus(tmp_path) as prometheus:
        shown = view(prometheus, "11-01", "11-01 09:55")
        assert notes(shown) == {"flat": "counter jumped"}
        assert by_day(shown) == (pytest.approx({("flat", "11-01"): 9 * 1.2}), {("flat", "11-01")})
        assert by_month(shown, 1) == {("flat ⚠ unknown", "2025-11"): 0}


def test_a_jump_that_a_new_ledger_counted_through_does_not_show_while_the_meter_is_down(tmp_path):
    story = Story(steady=True, ledger=(at("10-28 09:30"), NEVER), change=(at("11-01 09:30"), 0), is_seen=True,
                  gaps=((at("11-02 03:00"), at("11-02 03:30")),), scraped_in_gaps=True)
    history = history_of_exporters()
    story.add_to(history, "flat")
    with history.prometheus(tmp_path) as prometheus:
        assert tiles(view(prometheus, "10-27", "11-03")) == pytest.approx({"flat": 7 * 28.8})


def test_days_keep_the_energy_of_the_hours_until_prometheus_gets_a_new_address(tmp_path):
    history = History()
    for labels, times in [(HOME, range(BEGIN, at("10-29 08:00"), PERIOD)),
                          (NEW_MACHINE, range(at("10-29 18:00"), END, PERIOD))]:
        history.add("meter_exporter_ledger_ok", labels, [(time, 1) for time in times])
        for source in ("meter", "meter_ledger"):
            history.add(f"{source}_imported_energy_watthours_total", {**labels, "meter": "flat"},
                        [(time, watthours(time)) for time in times])
        for metric in ("meter_ledger_events_total", "meter_ledger_created_timestamp_seconds"):
            history.add(metric, {**labels, "meter": "flat"}, [(time, 0) for time in times])
    with history.prometheus(tmp_path) as prometheus:
        assert by_day(view(prometheus, "10-28", "10-30")) == (
            pytest.approx({("flat", "10-28"): 28.8, ("flat", "10-29"): 28.8}), {("flat", "10-29")})


def test_a_month_that_ends_in_a_gap_does_not_take_the_reading_of_an_earlier_machine(tmp_path):
    """That machine's ledger is the higher one. The meter that is gone makes the search reach back to it."""
    history = history_of_exporters()
    Story(steady=True, change=(at("10-25"), 0), anew=at("10-30"), moved=(at("10-30"), NEW_MACHINE),
          gaps=((at("11-02"), NEVER),)).add_to(history, "flat")
    STORIES["gone"].add_to(history, "gone")
    with history.prometheus(tmp_path) as prometheus:
        bars = by_month(view(prometheus, "11-01", "11-03"), 1)
    assert bars["flat" + MARK, "2025-11"] == pytest.approx(28.8)


def test_a_meter_with_no_row_in_the_billing_table_has_no_tariffs_or_days(tmp_path):
    """Its last reading is within Longest gap of the start, but not of the end."""
    history = history_of_exporters()
    STORIES["gone"].add_to(history, "gone", [*IMPORT_ONLY, ("tariff_imported", {"tariff": "1"}, 1)])
    with history.prometheus(tmp_path) as prometheus:
        shown = view(prometheus, "10-29", "11-02", longest_gap="2d")
        assert (notes(shown), shown.run("Tariffs"), shown.run("Imported by day")) == ({}, [], [])


def test_an_old_reading_in_a_seldom_written_ledger_is_a_gap(tmp_path):
    def written(time):
        """At 20 minutes past each hour."""
        return time - (time - 1200) % 3600

    history = history_of_exporters()
    add_series(history, "flat", {
        "meter_imported_energy_watthours_total": watthours,
        "meter_ledger_imported_energy_watthours_total": lambda time: watthours(written(time)),
        "meter_ledger_last_reading_timestamp_seconds": written,
        "meter_ledger_created_timestamp_seconds": lambda time: BEGIN})
    with history.prometheus(tmp_path) as prometheus:
        shown = view(prometheus, "10-28 00:30", "10-29")
        assert notes(shown) == {"flat": "⚠ gap at end"}
        assert tiles(shown) == pytest.approx({"flat" + MARK: 23 * 1.2})


def test_the_last_day_ends_with_the_range_or_the_last_reading(tmp_path):
    """The ledger has no event for a gap that still lasts."""
    stories = {"new_ledger": Story(steady=True, ledger=(at("10-28 09:30"), NEVER)),
               "down": Story(steady=True, gaps=((at("10-30 10:30"), NEVER),), scraped_in_gaps=True),
               "new_meter": STORIES["new"]}
    history = history_of_exporters()
    for name, story in stories.items():
        story.add_to(history, name)
    with history.prometheus(tmp_path) as prometheus:
        shown = view(prometheus, "10-27", "10-30 16:30")
        days, _ = by_day(shown)
        assert [days["new_ledger", "10-30"], days["down", "10-30"]] == pytest.approx([16.5 * 1.2, 10.5 * 1.2])
        assert shown.variable("gapless_in_days") == ["new_meter"], "it needs no search across gaps"
