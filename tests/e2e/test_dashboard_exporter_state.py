"""The Energy dashboard when the exporter restarts, or its ledger is new or seldom written."""

import pytest

from support.energy_dashboard import MARK, by_day, by_month, notes, tiles, view
from support.energy_history import BEGIN, END, HOME, NEVER, PERIOD, STORIES, Story, at, history_of_exporters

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
