"""The shipped Prometheus files, judged by promtool. Alerts are tried on recorded scrapes of the daemon.

Each check names every alert that may fire, so the other meters and the other alerts are its quiet cases.
"""

import itertools
import pathlib
import subprocess

import pytest

from support import SILENCE, em300, em511, rtu_frame
from support.daemon import ROOT
from support.recording import RULES, Recording, alert, rules

IMPORTED = "meter_imported_energy_watthours_total"
EXPORTED = "meter_exported_energy_watthours_total"
IMPORT_REGISTER, EXPORT_REGISTER = 0x400, 0x408  # the EM340's whole kWh
QUICK = {"name": "usb", "min_delay": "1ms"}


@pytest.fixture
def recording(tmp_path):
    # Polling this quickly does overload a bus on a busy machine.
    return Recording(tmp_path, ignored=["MeterBusOverloaded"])


@pytest.fixture
def start(lines, daemons):
    """`start({name: meter})` gives a daemon that has read them all. Each is on a bus of the same name."""
    def make(meters, bus=None, **config):
        own = {name: lines({1: meter}) for name, meter in meters.items()}
        buses = [line.bus({**QUICK, "name": name, **(bus or {})}, **{name: 1}) for name, line in own.items()]
        daemon = daemons({"buses": buses, **config})
        daemon.lines = own
        wait_read(daemon, *meters)
        return daemon
    return make


def wait_read(daemon, *names):
    return daemon.wait_scrape(lambda scrape: all(scrape.select(IMPORTED, meter=name) for name in names))


def with_words(meter, words):
    meter.registers.update(words)
    return meter


def set_total(meter, register, kilowatt_hours):
    """Sets an EM340's total together with its two coarse copies, which must agree with it."""
    with meter.lock:
        meter.set_integer(register, kilowatt_hours)
        meter.set_integer(register + 2, 0)
        for copy in {IMPORT_REGISTER: (0x34, 0x112), EXPORT_REGISTER: (0x4E, 0x116)}[register]:
            meter.set_integer(copy, kilowatt_hours * 10)


def set_voltages(meter, *volts):
    for index, value in enumerate(volts):
        for address in (2 * index, 0x120 + 14 * index if len(volts) == 3 else 0x102):
            meter.set_integer(address, round(value * 10))
    return meter


def show_voltages(daemon, meters, **volts):
    """Sets the voltages of these meters, and returns a scrape that has them."""
    for name, values in volts.items():
        set_voltages(meters[name], *values)

    def shown(scrape, name):
        found = scrape.select("meter_phase_voltage_volts", meter=name)
        return tuple(float(text) for _, text in found or scrape.select("meter_voltage_volts", meter=name))
    return daemon.wait_scrape(lambda scrape: all(shown(scrape, name) == volts[name] for name in volts))


def after_requests(daemon, count, *names):
    """A scrape from when each of these meters has been asked `count` more times."""
    def asked(scrape, name):
        return scrape.value("meter_requests_total", meter=name)
    before = daemon.scrape()
    return daemon.wait_scrape(lambda now: all(asked(now, n) >= asked(before, n) + count for n in names))


@pytest.mark.parametrize("command", ["prometheus.yml central.yml", "--agent agent.yml"])
def test_the_configurations_are_valid(command):
    done = subprocess.run(["promtool", "check", "config", *command.split()], cwd=RULES.parent,
                          capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_says_what_to_do_and_is_tested_and_documented():
    alerts = [rule for rule in rules() if "alert" in rule]
    cases = pathlib.Path(__file__).read_text()
    manual = (ROOT / "docs/prometheus.md").read_text(encoding="utf-8")
    assert alerts
    for rule in alerts:
        assert set(rule["annotations"]) == {"summary", "action"}
        assert rule["labels"]["severity"] in ("warning", "critical")
        assert f'alert("{rule["alert"]}"' in cases
        minutes = int(rule.get("for", "0m").removesuffix("m"))
        if rule["alert"] == "MeterSiteSilent":
            minutes += 5  # for which Prometheus still finds the last sample
        wait = f"{minutes} min" if minutes else "at once"
        (row,) = (line for line in manual.splitlines() if line.startswith(f"| `{rule['alert']}` |"))
        assert row.endswith(f"| {wait} | {rule['labels']['severity']} |")


def test_steady_voltages_with_and_without_a_neutral(start, recording):
    volts = {"edges": (253.1, 253, 207), "single": (206.9,), "single_133": (133,), "unwired": (230, 230, 0),
             "delta": (133, 132, 134), "delta_high": (133, 148, 133), "sagging": (230, 133, 230),
             "low": (175, 133, 133)}
    meters = {name: em300() if len(values) == 3 else em511() for name, values in volts.items()}
    daemon = start(meters)
    recording.add(show_voltages(daemon, meters, **volts), 20)
    recording.check(alert("MeterVoltageOutOfBand", meter="edges", phase="L1"),
                    alert("MeterVoltageOutOfBand", meter="single"),
                    alert("MeterVoltageOutOfBand", meter="single_133"),
                    alert("MeterVoltageOutOfBand", meter="delta_high", phase="L2"),
                    alert("MeterVoltageOutOfBand", meter="sagging", phase="L2"),
                    *(alert("MeterVoltageOutOfBand", meter="low", phase=f"L{n}") for n in (1, 2, 3)))


def test_voltage_is_judged_by_its_mean(start, recording):
    meters = {"high": em511(), "swells": em511()}
    daemon = start(meters)
    usual = show_voltages(daemon, meters, high=(259,), swells=(230,))
    brief = show_voltages(daemon, meters, high=(249,), swells=(265,))
    for _ in range(5):
        recording.add(usual, 4)
        recording.add(brief)
    recording.check(alert("MeterVoltageOutOfBand", meter="high"))


def test_a_lost_phase_is_no_low_voltage_but_a_sag_of_all_three_is(start, recording):
    meters = {name: em300() for name in ("lost", "back", "delta", "sag")}
    daemon = start(meters)
    usual = (230, 230, 230)
    recording.add(show_voltages(daemon, meters, lost=usual, back=usual, delta=(133, 133, 133), sag=usual), 10)
    recording.add(show_voltages(daemon, meters, lost=(230, 12, 230), back=(0, 230, 230), delta=(133, 133, 9),
                                sag=(133, 133, 133)), 3)
    recording.add(show_voltages(daemon, meters, back=usual), 45)
    recording.check(alert("MeterPhaseLost", meter="lost", phase="L2"),
                    alert("MeterPhaseLost", meter="delta", phase="L3"),
                    *(alert("MeterVoltageOutOfBand", meter="sag", phase=f"L{n}") for n in (1, 2, 3)),
                    ended=[alert("MeterPhaseLost", meter="back", phase="L1")])


def test_frequency_on_either_kind_of_network(start, recording):
    tenths = {"low": 494, "high": 607, "fifty": 505, "sixty": 594, "dead": 0}
    daemon = start({name: with_words(em300(), {0x33: word, 0x110: word}) for name, word in tenths.items()})
    recording.add(daemon.scrape(), 5)
    recording.check(alert("MeterFrequencyOutOfBand", meter="low"),
                    alert("MeterFrequencyOutOfBand", meter="high"))


def test_what_a_meter_reports_of_itself(start, recording):
    meters = {"wiring": with_words(em300(), {0x1105: 0b10}),
              "reversed": with_words(em300(), {0x32: 1, 0x10E: 1}),
              "alarm": with_words(em511(), {0x306: 1}), "fault": with_words(em511(), {0x5012: 1}),
              "overflow": em300(), "good": em300(), "good_single": em511()}
    daemon = start(meters)
    for address in (0x0C, 0x122):  # A L1
        meters["overflow"].set_integer(address, 0x7FFFFFFF)
    daemon.wait_value("meter_out_of_range_values", 1, meter="overflow")
    for metric, name in [("wiring_fault", "wiring"), ("alarm_active", "alarm"), ("device_fault", "fault")]:
        daemon.wait_scrape(lambda scrape: scrape.total(f"meter_{metric}", meter=name))
    recording.add(daemon.scrape(), 20)
    recording.check(alert("MeterWiringFault", meter="wiring"),
                    alert("MeterPhaseSequenceReversed", meter="reversed"),
                    alert("MeterAlarm", meter="alarm"),
                    alert("MeterDeviceFault", meter="fault"),
                    alert("MeterValuesOutOfRange", meter="overflow"))


def test_totals_that_jump_and_a_swap_but_not_our_own_partial_reset(start, recording, tmp_path):
    meters = {name: em300() for name in ("fell", "leapt", "export_leapt", "swapped", "partial")}
    meters["partial"].on_write = lambda *_: [meters["partial"].fill(*block)
                                             for block in [(0x38, 0x3F), (0x46, 0x49), (0x148, 0x14B),
                                                           (0x152, 0x155)]]
    daemon = start(meters, control_socket=str(tmp_path / "socket"))
    recording.add(daemon.scrape(), 5)
    set_total(meters["fell"], IMPORT_REGISTER, 5)
    set_total(meters["leapt"], IMPORT_REGISTER, 200000)
    set_total(meters["export_leapt"], EXPORT_REGISTER, 200000)
    meters["swapped"].silent = True
    daemon.run("reset", "partial", "partial", "--yes", status=0)
    daemon.wait_up("swapped", up=0)
    daemon.lines["swapped"].meters[1] = higher = em300(serial="999999W")
    higher.set_integer(IMPORT_REGISTER + 2, 790)  # by 1 Wh, which is no leap
    for name in ("fell", "leapt", "export_leapt", "partial"):
        daemon.wait_scrape(lambda scrape: scrape.value("meter_confirmed_resets_total", meter=name))
    scrape = wait_read(daemon, *meters)
    assert scrape.value("meter_confirmed_resets_total", meter="swapped") == 0
    assert scrape.value("meter_exporter_energy_jumps_total", meter="fell") == 1
    recording.add(scrape, 45)
    recording.check(*(alert("MeterCounterReset", meter=name) for name in meters if name != "partial"))


def test_what_changed_while_the_exporter_was_stopped(start, recording):
    meters = {name: em300() for name in ("imported", "exported", "rose", "updated", "serial_unread")}
    meters["other_model"] = em300(345, serial="")
    daemon = start(meters)
    recording.add(daemon.scrape(), 5)
    daemon.stop()
    recording.add(None, 3)
    set_total(meters["imported"], IMPORT_REGISTER, 5)
    set_total(meters["exported"], EXPORT_REGISTER, 5)
    set_total(meters["rose"], IMPORT_REGISTER, 123457)
    meters["updated"].alone[0x0303] = 5  # the firmware revision
    meters["serial_unread"].remove(0x5000, 0x5006)
    meters["other_model"].alone[0x000B] = 335
    recording.add(wait_read(daemon.start(), *meters), 5)
    recording.check(alert("MeterCounterReset", meter="imported"),
                    alert("MeterCounterReset", meter="exported"),
                    alert("MeterCounterReset", meter="other_model"))


def test_the_ledger_tells_of_a_swap_when_the_old_meter_is_long_gone(start, recording, tmp_path):
    daemon = start({"flat": em300()}, state_dir=str(tmp_path), ledger_interval="1s")
    daemon.wait_value("meter_ledger_imported_energy_watthours_total")
    daemon.stop()
    daemon.lines["flat"].meters[1] = new = em300(serial="999999W")
    new.silent = True
    daemon.start().wait_value("meter_ledger_events_total", 0, event="replacement")
    recording.add(daemon.scrape(), 3)
    new.silent = False
    daemon.wait_value("meter_ledger_events_total", 1, event="replacement")
    recording.add(daemon.scrape(), 10)
    recording.check(alert("MeterCounterReset", meter="flat"))


def test_the_ledgers_other_events_are_no_swap(start, recording, tmp_path):
    meter = em300()
    daemon = start({"flat": meter}, state_dir=str(tmp_path), ledger_interval="1s")
    daemon.wait_value("meter_ledger_tariff_imported_energy_watthours_total", tariff="1")
    recording.add(daemon.scrape(), 3)
    with meter.lock:
        meter.fill(0x46, 0x49)  # the tariff counters, and their copies
        meter.fill(0x152, 0x155)
    daemon.wait_scrape(lambda scrape: scrape.value("meter_ledger_events_total", event="reset"))
    recording.add(daemon.scrape(), 10)
    recording.check()


def test_a_counter_that_stands_still_under_load(start, recording):
    watts = {"stuck": 310, "stuck_export": -5000, "standby": 290, "importing": 5000, "exporting": -5000}
    meters = {name: em300() for name in watts}
    for name, meter in meters.items():
        for address in (0x28, 0x106):
            meter.set_integer(address, watts[name] * 10)
    daemon = start(meters)
    for step in range(1, 5):
        meters["importing"].set_integer(IMPORT_REGISTER + 2, 789 + step)
        meters["exporting"].set_integer(EXPORT_REGISTER + 2, 21 + step)
        daemon.wait_value(IMPORTED, 123456789 + step, meter="importing")
        daemon.wait_value(EXPORTED, 7654021 + step, meter="exporting")
        recording.add(daemon.scrape(), 20)
        if step == 3:
            recording.check()  # an hour has not passed yet
    recording.check(alert("MeterCounterStuck", meter="stuck"),
                    alert("MeterCounterStuck", meter="stuck_export"))


def test_a_counter_that_is_seldom_read_is_not_stuck(start, recording):
    for period in ("20m", "40m"):
        recording.add(start({"grid": em300()}, {"groups": {"energy": period}}).scrape(), 80, site=period)
    recording.check(alert("MeterCounterStuck", meter="grid", site="20m"))


def test_export_that_is_not_read_is_not_stuck(start, recording):
    meters = {"importing": em300(), "exporting": em300()}
    for address in (0x28, 0x106):
        meters["importing"].set_integer(address, 50000)
        meters["exporting"].set_integer(address, -50000)
    recording.add(start(meters, {"values": {"exported_energy_watthours_total": "off"}}).scrape(), 80)
    recording.check(alert("MeterCounterStuck", meter="importing"))


def test_a_summary_names_the_phase_and_its_voltage(start, recording):
    recording.add(start({"grid": set_voltages(em300(), 230, 257.3, 230)}).scrape(), 10)
    labels = {"meter": "grid", "phase": "L2"}
    summary = "grid L2 averages 257.3 V, over 10 % from nominal"
    recording.check(alert("MeterVoltageOutOfBand", **labels),
                    summaries={"MeterVoltageOutOfBand": (labels, summary)})


def test_a_bus_that_is_down_speaks_for_the_meters_of_its_own_exporter_only(lines, daemons, recording):
    missing, pulled, sound = (lines({1: em300()}) for _ in range(3))
    missing.unplug()
    sites = {site: daemons({"buses": [line.bus({**QUICK, "timeout": "200ms"}, grid=1, absent=2)]})
             for site, line in {"missing": missing, "pulled": pulled, "sound": sound}.items()}
    sites["pulled"].wait_up("grid")
    sites["sound"].wait_up("grid")
    pulled.unplug()
    sites["pulled"].wait_value("meter_bus_up", 0)
    sites["pulled"].wait_up("grid", up=0)
    for site, daemon in sites.items():
        recording.add(daemon.scrape(), 10, site)
    recording.add(sites["sound"].scrape(), 10, "missing", instance="other:10485")
    recording.check(alert("MeterBusDown", site="missing", bus="usb"),
                    alert("MeterBusDown", site="pulled", bus="usb"),
                    alert("MeterDown", site="sound", meter="absent"),
                    alert("MeterDown", site="missing", meter="absent"))


def test_a_bus_that_is_down_does_not_speak_for_another_bus(start, recording):
    meters = {"unplugged": em511(), "silent": em511()}
    daemon = start(meters, {"timeout": "100ms"})
    daemon.lines["unplugged"].unplug()
    meters["silent"].silent = True
    daemon.wait_value("meter_bus_up", 0, bus="unplugged")
    recording.add(daemon.wait_up("silent", up=0), 10)
    recording.check(alert("MeterBusDown", bus="unplugged"), alert("MeterDown", meter="silent"))


def test_flapping_takes_three_outages_and_a_tenth_of_the_time(start, recording):
    meter = em511()
    daemon = start({"grid": meter}, {"timeout": "100ms"})
    up = daemon.scrape()
    meter.silent = True
    down = daemon.wait_up("grid", up=0)
    for site, outages in {"short": (1, 1, 1), "few": (4, 4), "flapping": (2, 2, 2)}.items():
        recording.add(up, 30, site)
        for minutes in outages:
            recording.add(down, minutes, site)
            recording.add(up, 1, site)
        recording.add(up, 20 - sum(outages) - len(outages), site)
    recording.ignored.append("MeterErrorRateHigh")  # replaying scrapes makes the counts fall
    recording.check(alert("MeterFlapping", meter="grid", site="flapping"))


def test_a_meter_that_is_up_a_quarter_of_the_time_but_not_single_outages(start, recording):
    meters = {name: em511() for name in ("loose", "brief", "long")}
    daemon = start(meters, {"timeout": "100ms"})

    def record(minutes, *down):
        for name, meter in meters.items():
            meter.silent = name in down
        recording.add(daemon.wait_scrape(lambda scrape: all(
            scrape.value("meter_up", meter=name) == (name not in down) for name in meters)), minutes)

    record(1)
    record(3, "loose", "brief")
    record(1, "long")
    record(3, "loose", "long")
    record(1, "long")
    record(3, "loose", "long")
    record(1)
    record(3, "loose")
    record(1)
    recording.ignored.append("MeterErrorRateHigh")  # few good requests lie between these scrapes
    recording.check(alert("MeterFlapping", meter="loose"), ended=[alert("MeterDown", meter="long")])


def damage(line, every):
    """Gives one reply in `every` a wrong checksum."""
    flips = itertools.cycle([1] + [0] * (every - 1))
    line.hook = lambda _, frame: [frame[:-1] + bytes([frame[-1] ^ next(flips)])]


def test_failed_requests_but_not_an_outage(start, recording):
    meters = {name: em300() for name in ("half", "misses", "rare", "dead")}
    daemon = start(meters, {"interval": "100ms", "timeout": "200ms"})
    damage(daemon.lines["half"], every=2)
    damage(daemon.lines["rare"], every=60)
    misses = itertools.cycle([SILENCE] + [None] * 9)
    meters["misses"].hook = lambda _: next(misses)
    meters["dead"].silent = True
    daemon.wait_up("dead", up=0)
    for step in range(7):
        recording.add(after_requests(daemon, 10, "half", "misses", "rare"), 3)
        if step == 3:  # a brief outage must not start the wait anew
            meters["misses"].silent = True
            recording.add(daemon.wait_up("misses", up=0))
            meters["misses"].silent = False
    recording.check(alert("MeterErrorRateHigh", meter="half"), alert("MeterErrorRateHigh", meter="misses"),
                    alert("MeterDown", meter="dead"))


def test_the_errors_of_an_outage_raise_nothing_after_it(start, recording):
    meter = em511()
    daemon = start({"grid": meter}, {"timeout": "100ms"})
    recording.add(daemon.scrape())
    meter.silent = True
    recording.add(daemon.wait_up("grid", up=0), 7)
    recording.add(after_requests(daemon, 2, "grid"), 2)
    meter.silent = False
    recording.add(daemon.wait_up("grid"), 20)
    recording.check(ended=[alert("MeterDown", meter="grid")])


def test_so_many_damaged_replies_that_the_meter_is_down(start, recording):
    names = ("flipped", "cut_short")
    daemon = start({name: em511() for name in names})
    damage(daemon.lines["flipped"], every=1)
    daemon.lines["cut_short"].hook = lambda _, frame: [frame[:-3]]
    recording.add(daemon.scrape())
    daemon.wait_up("flipped", up=0)
    recording.add(daemon.wait_up("cut_short", up=0), 7)
    for _ in range(2):
        recording.add(after_requests(daemon, 1, *names), 7)
    recording.check(*(alert("MeterErrorRateHigh", meter=name) for name in names),
                    *(alert("MeterDown", meter=name) for name in names))


def test_an_overloaded_bus_and_foreign_traffic(lines, daemons, tmp_path):
    full, shared, quiet = lines({1: em511(), 2: em511()}), lines({1: em511()}), lines({1: em511()})
    for meter in full.meters.values():
        meter.answer_time = 0.1
    foreign, due = rtu_frame(9, bytes([3, 2, 0, 1])), []
    shared.hook = lambda _, frame: [foreign * 6 + frame]
    quiet.hook = lambda _, frame: [due.pop() + frame if due else frame]
    daemon = daemons({"buses": [full.bus({"name": "full", "interval": "100ms"}, a=1, b=2),
                                shared.bus({"name": "shared", "interval": "1s"}, c=1),
                                quiet.bus({"name": "quiet", "interval": "1s"}, d=1)]})
    wait_read(daemon, "a", "b", "c", "d")
    daemon.wait_scrape(lambda now: now.value("meter_refresh_period_seconds", meter="a", group="power") > 0.2)
    recording = Recording(tmp_path)
    for _ in range(5):
        due.append(foreign)  # one in five minutes
        recording.add(after_requests(daemon, 2, "c"), 5)
    recording.check(alert("MeterBusOverloaded", bus="full"), alert("MeterBusForeignTraffic", bus="shared"))


def test_trouble_with_the_exporter_itself(start, recording, tmp_path):
    (tmp_path / "ledger.db").write_bytes(b"no database" * 500)
    (tmp_path / "fine").mkdir()
    troubled = start({"grid": em511()}, state_dir=str(tmp_path))
    fine = start({"grid": em511()}, state_dir=str(tmp_path / "fine"))
    troubled.reload("buses: [")
    troubled.wait_value("meter_exporter_config_last_reload_successful", 0)
    troubled.wait_value("meter_exporter_ledger_ok", 0)
    fine.wait_value("meter_exporter_ledger_ok", 1)
    recording.add(troubled.scrape(), 25, "troubled")
    for site, minutes in {"fine": 25, "cut": 5, "down": 5}.items():
        recording.add(fine.scrape(), minutes, site)
    recording.add(None, 20, "down")
    recording.check(alert("MeterExporterReloadFailed", site="troubled"),
                    alert("MeterLedgerNotWritable", site="troubled"),
                    alert("MeterSiteSilent", site="cut"),
                    alert("MeterExporterDown", site="down"))
