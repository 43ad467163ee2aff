"""The ledger in the running daemon: restarts, power cuts, and trouble with its file."""

import contextlib
import csv
import datetime
import fcntl
import os
import random
import re
import resource
import shutil
import signal
import sqlite3
import subprocess
import time

import pytest

from support import em300, refusal
from support.daemon import ROOT

OWN = "meter_imported_energy_watthours_total"
LEDGER = "meter_ledger_imported_energy_watthours_total"
OK = "meter_exporter_ledger_ok"
EVENTS = "meter_ledger_events_total"
CREATED = "meter_ledger_created_timestamp_seconds"
START = 123456789  # the reading of em300()
SAMPLE = ROOT / "tests/data/ledger-1/ledger.db"


class Site:
    """An EM340 named "flat", and a daemon with a ledger that has not been started."""

    def __init__(self, lines, daemons, folder):
        self.meter, self.reading = em300(341), START
        self.line = lines({1: self.meter})
        self.folder, self.file = folder, folder / "ledger.db"
        self.daemon = daemons(self.config(), start=False)

    def config(self, name="flat", **meter):
        return {"state_dir": str(self.folder), "ledger_interval": "1s",
                "buses": [self.line.bus(**{name: {"address": 1, **meter}})]}

    def show(self, reading):
        self.reading = reading
        with self.meter.lock:
            self.meter.set_integer(0x34, reading // 100)
            self.meter.set_integer(0x112, reading // 100)
            self.meter.set_integer(0x400, reading // 1000)
            self.meter.set_integer(0x402, reading % 1000)

    def start(self):
        self.daemon.start().wait_value(LEDGER, self.reading)
        return self.daemon

    def query(self, sql):
        with contextlib.closing(sqlite3.connect(f"file:{self.file}?mode=ro", uri=True)) as db:
            return db.execute(sql).fetchall()

    def change(self, sql):
        with contextlib.closing(sqlite3.connect(self.file)) as db:
            db.executescript(sql)

    def used(self):
        return self.query("SELECT sum(imported) FROM days")[0][0]


@pytest.fixture
def site(lines, daemons, tmp_path):
    (tmp_path / "state").mkdir()
    return Site(lines, daemons, tmp_path / "state")


def test_it_follows_the_meter_across_a_restart_and_a_rename(site):
    daemon = site.start()
    scrape = daemon.scrape()
    assert scrape.value(OK) == 1
    assert scrape.value("meter_ledger_exported_energy_watthours_total") == 7654021
    assert len(scrape.select("meter_ledger_tariff_imported_energy_watthours_total")) == 2
    assert {labels["event"]: value for labels, value in scrape.select(EVENTS, meter="flat")} == dict.fromkeys(
        ["replacement", "reset", "leap", "gap"], "0")
    assert abs(scrape.value("meter_ledger_last_reading_timestamp_seconds") - time.time()) < 60
    daemon.stop()
    site.show(START + 9)
    site.start()
    daemon.reload(site.config("attic", labels={"event": "fair"}))
    site.show(START + 20)
    daemon.wait_value(LEDGER, START + 20, meter="attic")
    assert daemon.value(EVENTS, event="fair", exported_event="gap") == 0
    assert (site.query("SELECT name FROM meters"), site.used()) == ([("attic",)], 20)
    site.meter.silent = True
    assert daemon.wait_up("attic", up=0).value(LEDGER) is None


def test_its_creation_time_changes_when_its_counter_is_another(site):
    shutil.copyfile(SAMPLE, site.file)
    daemon = site.daemon.start()
    daemon.wait_value(LEDGER, START - 123000000 + 5400)
    assert daemon.value(CREATED) == 1772154000.001
    daemon.reload(site.config("attic"))
    daemon.wait_value(CREATED, 1772154000.001, meter="attic")
    daemon.reload(site.config("removed"))
    daemon.wait_value(CREATED, 1772154000.002, meter="removed")
    daemon.reload(site.config())
    daemon.stop()
    for path in site.folder.glob("ledger.db*"):
        path.unlink()
    before = int(time.time())
    created = site.start().value(CREATED)
    assert before <= created < time.time() + 1
    daemon.stop()
    assert site.start().value(CREATED) == created


def test_a_power_cut_at_any_moment_loses_nothing(site):
    chance, shown = random.Random(1), 0
    site.start().kill()
    for _ in range(8):
        daemon = site.daemon.start()
        until = time.monotonic() + chance.choice([0.02, 1, 1]) + chance.uniform(0, 0.2)
        while time.monotonic() < until:
            site.show(site.reading + 1)
            value = daemon.value(LEDGER) or shown
            assert shown <= value <= site.reading
            shown = value
            time.sleep(0.1)
        daemon.kill()
        total = site.query("SELECT (imported_mwh + offset_mwh) / 1000 FROM counters "
                           "JOIN latest USING (meter) WHERE counter = 0")[0][0]
        assert shown <= total == START + site.used()
    site.start()
    assert site.used() == site.reading - START
    assert site.query("PRAGMA integrity_check") == [("ok",)]


def test_a_meter_replaced_while_the_power_was_off_adds_nothing(site):
    site.start().kill()
    site.meter = site.line.meters[1] = em300(341, serial="999999W")
    site.show(START + 15)  # a possible rise, so only the serial number tells
    daemon = site.daemon.start()
    daemon.wait_value(EVENTS, 1, event="replacement")
    site.show(START + 22)
    daemon.wait_value(LEDGER, START + 7)
    daemon.stop()
    assert daemon.start().wait_value(EVENTS, event="replacement") == 1
    rows = site.query("SELECT from_serial, to_serial, from_reading, to_reading FROM events WHERE NOT counter")
    assert rows == [("241234W", "999999W", START, START + 15)]


@pytest.mark.parametrize("glitch", [0, 2 * START])
def test_the_first_reading_after_a_start_is_checked(site, glitch):
    site.start().stop()
    site.show(glitch)
    daemon = site.daemon.start()
    scrape = daemon.wait_scrape(lambda scrape: scrape.value("meter_out_of_range_values"))
    assert scrape.value(OWN) is None and scrape.value(LEDGER) is None
    site.show(START + 3)
    daemon.wait_value(LEDGER, START + 3)
    assert not site.query("SELECT * FROM events WHERE event != 'gap'")


def test_a_counter_without_an_account_is_checked_too(site):
    partial = "meter_partial_imported_energy_watthours_total"
    site.meter.set_integer(0x3C, 5000)
    site.start().wait_value(partial, 500000)
    site.daemon.stop()
    site.meter.set_integer(0x3C, 4000)
    daemon = site.daemon.start()
    assert daemon.wait_scrape(lambda scrape: scrape.value("meter_out_of_range_values")).value(partial) is None
    site.meter.set_integer(0x3C, 5000)
    daemon.wait_value(partial, 500000)


def test_a_counter_that_is_switched_off_for_a_while_loses_nothing(site):
    daemon = site.start()
    daemon.reload(site.config(values={"imported_energy_watthours_total": "off"}))
    daemon.wait_scrape(lambda scrape: scrape.value(OWN) is None and scrape.value(LEDGER) is None)
    site.show(START + 9)
    daemon.stop()
    daemon.start().wait_value("meter_ledger_exported_energy_watthours_total")
    assert daemon.value(LEDGER) is None
    daemon.reload(site.config())
    daemon.wait_value(LEDGER, START + 9)
    assert site.used() == 9 and not site.query("SELECT * FROM events")


def test_a_counter_keeps_its_source_after_a_start(site):
    site.start().stop()
    site.meter.hook = lambda request: refusal(request, 2) if request[1] == 0x04 else None
    daemon = site.daemon.start()
    daemon.wait_value("meter_partial_imported_energy_watthours_total")
    # The coarse register would not show either of these, nor would it count as withheld.
    assert daemon.value("meter_imported_reactive_energy_varhours_total") is None
    assert daemon.value(OWN) is None and daemon.value("meter_out_of_range_values") == 0


def test_nothing_is_written_while_nothing_changes(site):
    daemon = site.start()
    daemon.wait_value("meter_ledger_exported_energy_watthours_total")
    stamp = "meter_ledger_last_reading_timestamp_seconds"
    before, since = (site.folder / "ledger.db-wal").read_bytes(), daemon.value(stamp)
    today = datetime.date.today()
    daemon.wait(lambda: daemon.value(stamp) >= since + 2)
    assert (site.folder / "ledger.db-wal").read_bytes() == before or datetime.date.today() != today


def scramble(site):
    data = bytearray(site.file.read_bytes())
    data[-1024:] = b"\xff" * 1024
    site.file.write_bytes(data)


@pytest.mark.parametrize("spoil, words", [
    (lambda site: site.file.write_bytes(b"no database" * 500), "is damaged"),
    (scramble, "is damaged"),
    (lambda site: site.change("UPDATE counters SET counter = counter + 50"), "is damaged"),
    (lambda site: site.change("UPDATE falls SET total_mwh = total_mwh + 1"), "is damaged"),
    (lambda site: site.change("PRAGMA application_id = 7"), "not a ledger"),
    (lambda site: site.change("PRAGMA user_version = 2"), "later version"),
])
def test_a_file_that_cannot_be_used_is_kept(site, spoil, words):
    shutil.copyfile(SAMPLE, site.file)
    spoil(site)
    before = site.file.read_bytes()
    daemon = site.daemon.start()
    daemon.wait_value(OK, 0)
    daemon.wait_value(OWN, START)
    assert daemon.value(LEDGER) is None
    daemon.stop()
    assert len(daemon.log_lines("ledger")) == 1 and words in daemon.log
    assert site.file.read_bytes() == before


def test_a_file_damaged_in_use_is_kept(site):
    daemon = site.start()
    site.file.write_bytes(b"no database" * 500)
    site.show(START + 5)
    daemon.wait_value(OK, 0)
    daemon.stop()
    assert site.file.read_bytes() == b"no database" * 500


def test_a_file_moved_away_in_use_is_whole(site):
    daemon = site.start()
    site.show(START + 5)
    daemon.wait_value(LEDGER, START + 5)
    moved = site.file.rename(site.folder / "old.db")
    daemon.wait(site.file.exists)
    site.file = moved
    assert site.used() == 5


@contextlib.contextmanager
def locked(site):
    with contextlib.closing(sqlite3.connect(site.file, isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        yield


@contextlib.contextmanager
def full(site):
    pid, limit = site.daemon.process.pid, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, ((site.folder / "ledger.db-wal").stat().st_size, limit[1]))
    yield
    resource.prlimit(pid, resource.RLIMIT_FSIZE, limit)


@pytest.mark.parametrize("trouble", [locked, full])
def test_passing_trouble_loses_nothing(site, trouble):
    site.daemon.options["preexec_fn"] = lambda: signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    daemon = site.start()
    with trouble(site):
        site.show(START + 5)
        daemon.wait_value(OK, 0)
        site.show(START + 11)
        daemon.wait_value(OWN, START + 11)
        assert daemon.value(LEDGER) is None
    daemon.wait_value(LEDGER, START + 11)
    assert site.used() == 11
    daemon.wait_log("can be written again")
    assert len(daemon.log_lines("error.*ledger")) == 1


def test_a_disk_that_hangs_does_not_stop_polling(site):
    site.start().stop()
    site.show(START + 5)
    with open(site.file, "rb") as file:
        # While this lease is held, the kernel makes others wait in open(), and tells us with this signal.
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGWINCH)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        daemon = site.daemon.start()
        daemon.wait_value(OWN, START + 5)
        assert daemon.wait_log("ledger: .* does not answer") and daemon.value(LEDGER) is None
    daemon.wait_value(LEDGER, START + 5)


def test_a_read_only_file_stops_nothing(site):
    shutil.copyfile(SAMPLE, site.file)
    site.file.chmod(0o444)
    if os.geteuid() == 0:
        site.daemon.command[:0] = ["setpriv", "--bounding-set=-dac_override"]
        if subprocess.run([*site.daemon.command[:2], "true"]).returncode:
            pytest.skip("root cannot give up writing to every file here")
    daemon = site.daemon.start()
    daemon.wait_value(OK, 0)
    daemon.wait_value(OWN, START)
    assert site.file.read_bytes() == SAMPLE.read_bytes()


def test_a_folder_may_come_late_and_serves_one_daemon(site, daemons):
    site.folder.rmdir()
    daemon = site.daemon.start()
    daemon.wait_value(OK, 0)
    site.folder.mkdir()
    daemon.wait_value(LEDGER, START)
    second = daemons({"state_dir": str(site.folder), "buses": []})
    assert second.wait_log("another meter-exporter") and second.value(OK) == 0


def test_state_dir_comes_from_systemd_and_can_be_switched_off(site):
    config = site.config()
    daemon = site.daemon
    daemon.options["env"]["STATE_DIRECTORY"] = f"{site.folder}:/nonexistent"
    daemon.config_path.write_text("".join(line for line in daemon.config_path.read_text().splitlines(True)
                                          if not line.startswith("state_dir")))
    site.start().reload({**config, "state_dir": "off"})
    daemon.wait_scrape(lambda scrape: "ledger" not in scrape.text)
    assert len(daemon.wait_log("there is no ledger")) == 1


def test_a_new_file_is_as_the_sample_and_the_manual_say(site):
    """A change to the tables needs a new format number, a migration and a further sample."""
    schema = "SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL ORDER BY name"
    site.start().stop()
    made = site.query(schema)
    manual = (ROOT / "docs/ledger.md").read_text().partition("## The file")[2]
    columns = site.query("SELECT c.name FROM sqlite_master AS t, pragma_table_info(t.name) AS c")
    names = {row[0] for row in made + columns}
    abridged = re.compile(r"tariff[2-5].*|end_.*|to_(day|reading|serial)")
    assert {name for name in names if f"`{name}`" not in manual and not abridged.fullmatch(name)} == set()
    assert set(re.findall(r"`(\w+_mwh)`", manual)) <= names

    site.file = shutil.copyfile(SAMPLE, site.folder / "sample.db")
    assert site.query(schema) == made
    example = manual.partition("```sql")[2].partition("```")[0]
    assert site.query(example.replace("flat_3", "flat")) == [("2026-02-27", 0.3), ("2026-02-28", 0.1)]


def test_the_first_format_opens_whole(site):
    """Never change that file to make this pass: users have such files."""
    shutil.copyfile(SAMPLE, site.file)
    daemon = site.daemon
    report = daemon.run("energy", "--format=csv", "--by=day", "--from=2026-02-27", "--to=2026-02-28",
                        status=0)
    rows = [(row["period"], row["meter"], row["imported_kwh"])
            for row in csv.DictReader(report.stdout.splitlines())]
    assert sorted(rows) == [("2026-02-27", "flat", "0.300"), ("2026-02-27", "removed", "0.025"),
                            ("2026-02-28", "flat", "0.100")]
    daemon.start().wait_value(LEDGER, START - 123000000 + 5400)
    assert daemon.value(EVENTS, event="replacement") == 1
