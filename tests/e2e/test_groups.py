"""Groups: which values each holds, and that a meter's settings win over its bus's."""

import pytest

from support import em300, em511, wm40
from support.readings import EVERYTHING, GROUPS, wait_readings


@pytest.mark.parametrize("group", GROUPS)
def test_a_group_alone(lines, daemons, group):
    meters = {1: em300(335), 2: em511(), 3: wm40()}
    line = lines(meters)
    groups = {**dict.fromkeys(GROUPS, "off"), group: "200ms"}
    daemon = daemons({"buses": [line.bus({**EVERYTHING, "groups": groups}, m1=1, m2=2, m3=3)]})
    daemon.wait_up("m1", "m2", "m3")
    for address, meter in meters.items():
        wait_readings(daemon, f"m{address}", meter.expected_in(group))


def test_a_meter_overrides_single_groups_of_its_bus(lines, daemons):
    meter = em511()
    line = lines({1: meter, 2: meter})
    daemon = daemons({"buses": [line.bus({"groups": {"demand": "off", "quality": "off"}}, plain=1,
                                         own={"address": 2, "groups": {"demand": "1s", "energy": "OFF"}})]})
    wait_readings(daemon, "plain", meter.expected_in("power", "energy", "status"))
    wait_readings(daemon, "own", meter.expected_in("power", "demand", "status"))


def test_slow_groups_and_slow_meters_are_not_read_with_fast_ones(lines, daemons):
    line = lines({1: em511(), 2: em511()})
    daemon = daemons({"buses": [line.bus({"interval": "50ms", "groups": {"status": "1h"}}, fast=1,
                                         slow={"address": 2, "interval": "1h"})]})
    for name in ("fast", "slow"):
        wait_readings(daemon, name, line.meters[1].expected)
    settled = len(line.transactions)
    line.wait_requests(30, address=1)
    assert [each for each in line.transactions[settled:] if each.address == 2 or each.reads(0x5012)] == []
    assert 0.04 < daemon.wait_value("meter_refresh_period_seconds", meter="fast", group="power") < 30
