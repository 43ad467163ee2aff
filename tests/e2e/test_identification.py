"""Finding out what a meter is, and refusing to guess."""

import pytest

from support import em300, em511, wm30, wm40
from support.readings import EVERYTHING, wait_readings


def test_meter_info(lines, daemons):
    line = lines({1: em300(341, serial="241234W"), 2: em300(345, serial="BN1230045001K"), 3: em511(),
                  247: wm40(revision=19)})
    daemon = daemons({"buses": [line.bus({"name": "cabinet"}, new=1, old=2, single=3, analyser=247)]})
    scrape = daemon.wait_up("new", "old", "single", "analyser")
    for name, address, model, serial, firmware in [
        ("new", "1", "EM340", "241234W", "B4"),
        ("old", "2", "ET340", "BN1230045001K", "B4"),
        ("single", "3", "EM511", "KY1230045678X", "4.3.2"),
        ("analyser", "247", "WM40", "BX0140034003C", "A19"),
    ]:
        assert scrape.info(name) == {"meter": name, "bus": "cabinet", "address": address, "model": model,
                                     "serial": serial, "firmware": firmware}


def test_a_stated_model_takes_any_letter_case(watch):
    meter = em300(341)
    wait_readings(watch(meter, model="em340")[1], "m", meter.expected)


@pytest.mark.parametrize("stated, code, named", [
    ("EM330", 341, ["EM330", "EM340"]),
    ("WM40", 341, ["WM40", "EM340"]),
    ("auto", 31999, ["31999"]),
])
def test_a_wrong_or_unknown_model_gives_no_values(lines, daemons, stated, code, named):
    stranger = em300(341)
    stranger.alone[0x000B] = code
    line = lines({1: stranger, 2: em511()})
    daemon = daemons({"buses": [line.bus(EVERYTHING, odd={"address": 1, "model": stated}, good=2)]})
    daemon.wait_log(named[-1])
    line.wait_requests(3, address=2, register=0x0000)
    scrape = daemon.wait_up("good")
    assert scrape.value("meter_up", meter="odd") == 0
    assert scrape.readings("odd") == {}
    [said] = daemon.log_lines(named[-1])
    cause = daemon.api("?meter=odd")["meters"][0]["problem"]["cause"]
    assert "odd" in said and all(word in said and word in cause for word in named)


def test_a_replaced_meter_is_identified_again(lines, daemons):
    first, second = em300(341), wm30()
    line = lines({1: first})
    daemon = daemons({"buses": [line.bus({**EVERYTHING, "timeout": "500ms", "retries": 0}, m=1)]})
    wait_readings(daemon, "m", first.expected)
    del line.meters[1]
    daemon.wait_up("m", up=0)
    line.meters[1] = second
    # The two disagree on every counter, so those that both have are withheld for a while.
    scrape = daemon.wait_scrape(lambda each: each.value("meter_active_power_watts") == 110.25, "the WM30")
    assert scrape.info("m")["model"] == "WM30"
    assert scrape.readings("m").keys() <= second.expected.keys()
    assert scrape.value("meter_imported_energy_watthours_total") != 123456789
