"""The dashboards' text, as Chromium draws it with Grafana's libraries from a real Prometheus's answers.

Run by `make draw-dashboards`. DRAWN names the folder with the bundled page; the pictures go there too.
"""

import json
import os
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from conftest import daemons, lines, simulators  # noqa: F401 (fixtures)
import test_dashboards as mixed
from support.browser import Browser
from support.energy_history import (BEGIN, END, HOME, PERIOD, STORIES, TROUBLED, Story, add_solar_house,
                                    history_of_exporters, local)
from support.grafana import Dashboard, fixed_title

FOLDER = Path(os.environ["DRAWN"])
LAPTOP = 1280
BILLING = "Billing by meter"
FLATS = [f"flat-{n:02}" for n in range(1, 32)]
AWKWARD = '3" pump (a|b) \\ Søren\'s, $5'
AWKWARD_STORY = Story(moved=(BEGIN, {**HOME, "site": "c"}))


class Page(Browser):
    def draw(self, picture, dashboard, zone, titles=None, opened_as=None):
        """Draws the named panels, or all with every row opened, and saves a picture.

        Grafana's code runs the variables and queries; `dashboard` only says what to show.
        With `opened_as`, the page first loads that one's time range.
        """
        panels = [{**panel, "name": fixed_title(panel)} for top in dashboard.layout
                  for panel in (top, *top.get("panels", []))
                  if titles is None or fixed_title(panel) in titles]
        ranges = [{"from": round(each.start * 1000), "to": round(each.end * 1000)}
                  for each in (opened_as, dashboard) if each]
        view = {"prometheus": f"http://{dashboard.prometheus.address}", "panels": panels, "ranges": ranges,
                "templating": {"list": list(dashboard.definitions.values())}, "chosen": dashboard.chosen}
        self.driver.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": zone})
        self.open((FOLDER / "index.html").as_uri(), LAPTOP)
        self.driver.set_script_timeout(120)
        self.evaluate("draw(JSON.parse(arguments[0]))", json.dumps(view))
        self.emulate(LAPTOP, self.evaluate("document.querySelector('#grid').offsetHeight"), "dark")
        self.driver.save_screenshot(str(FOLDER / f"{picture}.png"))
        # Grafana's server, which has the fonts and icons, is not there.
        assert [line for line in self.complaints() if "public/" not in line] == []
        assert self.cut_off() == []

    def shown(self, title, part):
        return self.texts(f'[data-panel="{title}"] {part}')

    def rows(self, title):
        """By the first cell. A table draws only the rows that are scrolled into view."""
        headings, cells = (self.shown(title, f"[role={role}]") for role in ("columnheader", "cell"))
        count = len(headings)
        return {cells[at]: dict(zip(headings, cells[at:at + count])) for at in range(0, len(cells), count)}

    def bars(self, title):
        return self.evaluate("[...document.querySelectorAll(arguments[0])].map(bar => bar.title)",
                             f'[data-panel="{title}"] .bar')

    def cut_off(self):
        """Texts in tiles and tables that are under 12 pixels high, or leave their box or their panel."""
        return self.evaluate("""[...document.querySelectorAll('.tile, [role=cell]')].flatMap(box => {
            const texts = document.createTreeWalker(box, NodeFilter.SHOW_TEXT), found = [];
            while (texts.nextNode()) {
                const range = document.createRange();
                range.selectNode(texts.currentNode);
                const text = range.getBoundingClientRect();
                const outside = [box, box.closest('[data-panel]')].map(each => each.getBoundingClientRect())
                    .some(room => text.left < room.left || text.right > room.right);
                if (text.width && (outside || text.height < 12)) found.push(box.innerText);
            }
            return found;
        })""")


@pytest.fixture(scope="module")
def page():
    browser = Page()
    yield browser
    browser.close()


@pytest.fixture(scope="module")
def building(tmp_path_factory):
    """Site a has five meters with a story each. Site b has 32 that are in good order."""
    history = history_of_exporters()
    stories = {"bakery": STORIES["outage"], "office": STORIES["replaced"], "shop": TROUBLED["old_replaced"],
               "heat pump": STORIES["new_address"], "workshop": STORIES["steady"]}
    for name, story in stories.items():
        story.add_to(history, name)
        history.add("meter_active_power_watts", {**HOME, "meter": name},
                    [(time, 1200) for time, _, _ in story.samples()])
    for number, name in reversed(list(enumerate(FLATS, 1))):
        Story(steady=True, moved=(BEGIN, {**HOME, "site": "b"})).add_to(history, name)
        history.add("meter_active_power_watts", {**HOME, "site": "b", "meter": name},
                    [(time, 100 * number) for time in range(BEGIN, END + 1, PERIOD)])
    AWKWARD_STORY.add_to(history, AWKWARD)
    add_solar_house(history, {**HOME, "site": "b", "meter": "grid"})
    with history.prometheus(tmp_path_factory.mktemp("building")) as server:
        yield server


def energy(prometheus, start, end, **variables):
    return Dashboard("energy", prometheus, local(start), local(end) - timedelta(milliseconds=1), **variables)


def test_a_month_that_ends_in_an_outage(page, building):
    october = energy(building, "10-25", "11-01", site="a")
    page.draw("billing", october, "Europe/Copenhagen", {"Imported", BILLING})
    tiles, rows = page.shown("Imported", ".tile"), page.rows(BILLING)
    assert [tiles[0], *tiles[2:]] == ["bakery ⚠ gap 190.8 kWh", "office 202.8 kWh", "shop unknown",
                                      "workshop 202.8 kWh"]
    assert list(rows) == ["bakery", "heat pump", "office", "shop", "workshop"]
    assert [row["Note"] for row in rows.values()] == ["⚠ gap at end", "ok", "meter replaced",
                                                      "new serial number", "ok"]
    assert rows["bakery"] == {
        "Meter": "bakery", "Note": "⚠ gap at end", "Imported": "190.800 kWh", "Exported": "", "Cost": "57.24",
        "Start": "12374.478 kWh", "Start read at": "2025-10-25 00:00",
        "End": "12565.278 kWh", "End read at": "2025-10-31 14:00"}
    assert (rows["shop"]["Imported"], rows["shop"]["Cost"]) == ("unknown", "unknown")


def test_the_month_after_it(page, building):
    """No hidden variable may keep the value that it had for October."""
    page.draw("energy-next-month", energy(building, "11-01", "11-03", site="a"), "Europe/Copenhagen",
              {"Cost", BILLING}, opened_as=energy(building, "10-25", "11-01"))
    assert [row["Note"] for row in page.rows(BILLING).values()] == ["⚠ gap at start", "ok", "ok", "ok", "ok"]
    assert page.shown("Cost", ".tile")[0] == "bakery ⚠ gap 20.88"


def test_bars_by_local_date(page, building):
    page.draw("energy", energy(building, "10-25", "11-03", site="a"), "Europe/Copenhagen")
    assert {"2025-10-26 workshop: 30.0 kWh", "2025-10-30 bakery: 28.8 kWh",
            "2025-10-31 bakery ⚠ gap: 16.8 kWh", "2025-11-01 bakery ⚠ gap: 40.8 kWh",
            "2025-11-02 bakery: 28.8 kWh"} < set(page.bars("Imported by day"))
    assert page.shown("Imported by month", ".category") == ["2025-10", "2025-11"]
    assert {"2025-10 bakery ⚠ gap: 219.6 kWh", "2025-10 shop ⚠ unknown: 0.0 kWh",
            "2025-11 bakery ⚠ gap: 69.6 kWh",
            "2025-11 office: 57.6 kWh"} < set(page.bars("Imported by month"))


def test_a_title_says_when_its_panel_covers_less_than_the_range(page, building):
    limits = {"site": "a", "power_limit": "10", "days_limit": "15"}
    long, short = energy(building, "10-25", "11-03", **limits), energy(building, "11-02", "11-03", **limits)
    titles = ["Import against export", "Base load", "Imported by day", "Imported by month"]
    page.draw("energy-limits", long, "Europe/Copenhagen", titles, opened_as=short)
    assert [page.shown(title, "h2")[0].removeprefix(title) for title in titles] == [
        *[" ⚠ only the last 2 days of the time range: see Power limit"] * 2,
        " ⚠ only the last 3 days of the time range: see Days limit", " until 2025-11-02"]
    page.draw("energy-within-limits", short, "Europe/Copenhagen", titles, opened_as=long)
    assert [page.shown(title, "h2")[0] for title in titles[:3]] == titles[:3]


def test_a_zone_that_is_half_an_hour_off_and_an_awkward_name(page, building):
    zone = ZoneInfo("Asia/Kolkata")
    end = local("11-02", zone) - timedelta(milliseconds=1)
    page.draw("energy-india", Dashboard("energy", building, local("10-31", zone), end, site="c"), zone.key,
              {"Imported", "Imported by day", "Imported by month"})
    moments = [local(day, zone).timestamp() for day in ("10-31", "11-01", "11-02")]
    first, second = (f"{AWKWARD_STORY.kwh(*ends):.1f} kWh" for ends in zip(moments, moments[1:]))
    assert page.bars("Imported by day") == [f"2025-10-31 {AWKWARD}: {first}",
                                            f"2025-11-01 {AWKWARD}: {second}"]
    assert page.bars("Imported by month")[1] == f"2025-11 {AWKWARD}: {second}"
    assert page.shown("Imported", ".tile") == [f"{AWKWARD} {AWKWARD_STORY.kwh(*moments[::2]):.1f} kWh"]


def test_32_meters_are_legible_and_in_one_order(page, building):
    page.draw("energy-32-meters", energy(building, "10-28", "10-30", site="b"), "Europe/Copenhagen")
    names = [*FLATS, "grid"]
    for title in ("Power now", "Imported", "Cost", "Base load"):
        assert [tile.split()[0] for tile in page.shown(title, ".tile")] == names
    assert [bar.split()[1].rstrip(":") for bar in page.bars("Imported by day")] == names * 2
    assert page.shown("Import against export", "tbody button") == names
    assert list(page.rows(BILLING))[:9] == names[:9]
    assert page.shown("Power now", ".tile")[11] == "flat-12 1.20 kW"
    assert page.shown("Tariffs", "[role=cell]") == ["grid", "1", "86.400 kWh", "25.92",
                                                    "grid", "2", "28.800 kWh", "8.64"]


def test_meter_and_bus(page, lines, daemons, tmp_path):  # noqa: F811
    history = mixed.replayed(mixed.exported(lines, daemons, tmp_path))
    mixed.add_imported_log(history)
    for name, value in {"up": 1, "imported_energy_watthours_total": 12_366_400}.items():
        history.add(f"meter_{name}", {"site": "c", "meter": AWKWARD}, [(time, value) for time in mixed.TIMES])

    def draw(picture, name, **variables):
        page.draw(picture, Dashboard(name, prometheus, mixed.START, mixed.END, **variables), "UTC")

    with history.prometheus(tmp_path / "prometheus") as prometheus:
        draw("meter-wm40", "meter", site="a", meter="wm40")
        assert page.shown("Voltage harmonics", ".category") == [f"{order:02}" for order in range(2, 33)]
        assert page.rows("Meter")["wm40"]["Model"] == "WM40"
        draw("meter-counter", "meter", meter=AWKWARD)
        assert page.shown("Import counter", ".tile") == ["12366.4 kWh"]
        draw("meter-imported", "meter", meter="logged")
        for title in mixed.FILLED_BY_LOG:
            assert page.shown(title, "canvas"), title
        draw("bus", "bus", site="a")
        assert [(name, row["State"]) for name, row in page.rows("Meters").items()] == [
            ("absent", "down"), ("em340", "up"), ("em511", "up"), ("wm40", "up")]
        assert page.shown("Meters down", ".tile") == ["1"]
