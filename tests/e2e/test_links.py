"""Adapters, gateways, names and clocks that misbehave: nothing spins, stalls, or needs a person."""

import fcntl
import glob
import os
import pathlib
import re
import socket
import time

import pytest

from support.preload import preload
from support.steady_check import POWER, ScrapeChecker, quick

QUICK = quick()
LONG_TIMEOUT = quick(timeout="10s")
SUCCESS = "meter_last_success_timestamp_seconds"
KINDS = ["pty", "tcp", "rtu+tcp"]


def descriptors(daemon):
    """What the daemon has open, less the sockets, which come and go with each scrape."""
    found = []
    for path in pathlib.Path(f"/proc/{daemon.process.pid}/fd").iterdir():
        try:
            found.append(os.readlink(path))
        except FileNotFoundError:
            pass
    return [target for target in found if not target.startswith("socket:")]


def activity(daemon):
    """Wake-ups and reads so far. A loop that never sleeps shows in the second."""
    folder = pathlib.Path(f"/proc/{daemon.process.pid}")
    texts = [path.read_text() for path in (folder / "io", *folder.glob("task/*/status"))]
    return sum(map(int, re.findall(r"^(?:\w+_ctxt_switches|syscr):\s+(\d+)", "".join(texts), re.M)))


def assert_at_rest(daemon):
    """A spinning process makes many thousands of calls a second, however busy the host is."""
    daemon.wait_log(": down: ")
    before, lines, began = activity(daemon), daemon.log.count("\n"), time.monotonic()
    time.sleep(0.7)
    assert activity(daemon) - before < 100 * (time.monotonic() - began)
    assert daemon.log.count("\n") - lines <= 1, daemon.log


def bus_is(up, name="bus"):
    return lambda scrape: scrape.value("meter_bus_up", bus=name) == up


@pytest.fixture
def start(simulators, daemons):
    def create(kind, settings=QUICK, **options):
        simulator = simulators("1:EM511:steady", kind=kind)
        daemon = daemons({"buses": [simulator.bus({"name": "bus", **settings}, a=1)]}, **options)
        return simulator, daemon, ScrapeChecker(daemon, "a")
    return create


@pytest.mark.parametrize("kind", KINDS)
def test_unplugging_and_plugging_in(start, kind):
    simulator, daemon, checker = start(kind)
    held = len(descriptors(daemon))
    simulator.tell("unplug")
    scrape = checker.until(lambda scrape: bus_is(0)(scrape) and not scrape.value("meter_up"), "it to be down")
    assert not scrape.readings("a")
    assert not [target for target in descriptors(daemon) if target.startswith("/dev/pts/")]
    assert_at_rest(daemon)
    simulator.tell("plug")
    assert bus_is(1)(checker.until_complete())
    assert len(descriptors(daemon)) == held


@pytest.mark.parametrize("kind", KINDS)
def test_a_link_that_is_missing_at_the_start(simulators, daemons, kind):
    simulator = simulators("1:EM511:steady", kind=kind)
    simulator.tell("unplug")
    daemon = daemons({"buses": [simulator.bus({"name": "bus", **QUICK}, a=1)]})
    daemon.wait_log(re.escape(simulator.device))
    assert bus_is(0)(daemon.wait_up("a", up=0))
    simulator.tell("plug")
    daemon.wait_value(POWER, 920)


@pytest.mark.parametrize("kind", ["pty", "tcp"])
def test_a_hung_link_is_opened_again(start, kind):
    simulator, daemon, checker = start(kind)
    openings = simulator.stats["openings"]
    simulator.tell("hang")
    checker.until(lambda _: simulator.stats["openings"] > openings, "it to be opened again")
    checker.during(simulator, 5)
    checker.until_complete()


@pytest.mark.parametrize("kind", ["tcp", "rtu+tcp"])
def test_a_gateway_restarts(start, kind):
    simulator, daemon, checker = start(kind)
    simulator.tell("restart")
    checker.during(simulator, 10)
    checker.until_complete()


@pytest.mark.parametrize("kind", ["tcp", "rtu+tcp"])
def test_idle_connections_are_dropped_without_a_gap(start, kind):
    simulator, daemon, checker = start(kind, quick("200ms", timeout="10s"))
    simulator.tell("idle 80ms")
    checker.during(simulator, 4, of="openings", gaps=False)
    assert not daemon.log_lines("warn|error")


def test_a_gateway_that_drops_every_request_is_not_hammered(start):
    simulator, daemon, checker = start("tcp")
    simulator.tell("fault drop")
    daemon.wait_up("a", up=0)
    assert_at_rest(daemon)
    simulator.tell("fault drop:0")
    checker.until_complete()


def has_ipv6():
    try:
        with socket.socket(socket.AF_INET6) as probe:
            probe.bind(("::1", 0))
    except OSError:
        return False
    return True


@pytest.mark.parametrize("kind", ["tcp", "rtu+tcp"])
@pytest.mark.parametrize("host", [
    "localhost", pytest.param("[::1]", marks=pytest.mark.skipif(not has_ipv6(), reason="no IPv6 loopback"))])
def test_names_and_ipv6(simulators, daemons, kind, host):
    simulator = simulators("1:EM511:steady", kind=kind, host=host)
    assert host in simulator.device
    daemons({"buses": [simulator.bus(LONG_TIMEOUT, a=1)]}).wait_value(POWER, 920)


def test_a_slow_lookup_stalls_neither_another_bus_nor_a_reload_nor_the_end(simulators, daemons, tmp_path):
    simulator = simulators("1:EM511:steady")
    named = [{"device": f"tcp://{name}.test", "meters": [{"name": name, "address": 1}]}
             for name in ("slow", "unknown")]
    daemon = daemons({"buses": [*named, simulator.bus(LONG_TIMEOUT, a=1)]},
                     env=preload("slow_lookup", tmp_path))
    daemon.wait_log("the slow lookup has begun")
    daemon.wait_log("cannot look up unknown.test")
    daemon.wait_value(POWER, 920, meter="a")
    daemon.reload({"buses": [*named, simulator.bus(LONG_TIMEOUT, b=1)]})
    daemon.wait_value(POWER, 920, meter="b")
    assert not daemon.log_lines("cannot look up slow.test"), "all this waited for the lookup to time out"
    daemon.stop()


def test_many_buses_do_not_wait_for_each_other(simulators, daemons):
    count = 18
    lines = [simulators(f"1:EM511:steady:load={number + 1}", kind=KINDS[number % 3])
             for number in range(count)]
    for stuck in lines[:3]:
        stuck.tell("die 1")
    daemon = daemons({"buses": [line.bus({"timeout": "1m" if number < 3 else "10s"}, **{f"m{number}": 1})
                                for number, line in enumerate(lines)]})
    wanted = {f"m{number}": 920 * (number + 1) for number in range(3, count)}
    daemon.wait_scrape(lambda scrape: wanted == {
        labels["meter"]: float(value) for labels, value in scrape.select(POWER)})
    daemon.stop()  # in the middle of three timeouts that last longer than stop() waits


def test_the_port_is_locked_against_other_programs(start, daemons):
    simulator, daemon, checker = start("pty", LONG_TIMEOUT)
    with pytest.raises(OSError), open(os.open(simulator.device, os.O_RDWR | os.O_NOCTTY), "rb") as port:
        fcntl.flock(port, fcntl.LOCK_EX | fcntl.LOCK_NB)
    daemons({"buses": [simulator.bus(QUICK, other=1)]}).wait_log("in use by meter-exporter")
    assert checker.during(simulator, 5, gaps=False).total("meter_request_errors_total") == 0


def test_a_locked_port_is_left_alone_until_it_is_free(simulators, daemons):
    simulator = simulators("1:EM511:steady")
    with open(os.open(simulator.device, os.O_RDWR | os.O_NOCTTY), "rb") as port:
        fcntl.flock(port, fcntl.LOCK_EX)
        daemon = daemons({"buses": [simulator.bus(QUICK, a=1)]})
        daemon.wait_log("in use by")
        assert_at_rest(daemon)
        assert simulator.stats["requests"] == 0
    daemon.wait_value(POWER, 920)


def test_a_wrong_speed_is_a_silent_meter(simulators, daemons):
    simulator = simulators("1:EM511:steady", "--baud=38400")
    daemon = daemons({"buses": [simulator.bus(QUICK, a=1)]})
    daemon.wait_log("no reply.*speed")
    assert simulator.stats["replies"] == 0


def test_steps_of_the_wall_clock_disturb_nothing(start, tmp_path):
    def set_offset(seconds):
        (tmp_path / "draft").write_text(f"{seconds:+d}\n")
        (tmp_path / "draft").replace(tmp_path / "offset")
    set_offset(0)
    simulator, daemon, checker = start("pty", LONG_TIMEOUT, env={
        "LD_PRELOAD": glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")[0], "FAKETIME_NO_CACHE": "1",
        "FAKETIME_TIMESTAMP_FILE": str(tmp_path / "offset"), "FAKETIME_DONT_FAKE_MONOTONIC": "1"})
    for offset in (400 * 86400, -400 * 86400, 0):
        set_offset(offset)
        checker.during(simulator, 10, gaps=False)
        scrape = checker.until(
            lambda scrape: abs(scrape.value(SUCCESS) - time.time() - offset) < 60,
            "the timestamp to follow the clock", gaps=False)
        assert 0 < scrape.value("meter_refresh_period_seconds", group="power") < 60
    assert not daemon.log_lines("down|error")
