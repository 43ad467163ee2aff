"""From literal register words to printed samples: word order, signs, overflow codes, units and states."""

import pytest

from support import em300, em511, series, wm30, wm40
from support.readings import wait_readings, without

IMPORTED = "meter_imported_energy_watthours_total"
L1 = {"phase": "L1"}


def put(meter, words, *addresses):
    """The documents list many values twice, and the daemon may read either."""
    with meter.lock:
        for address in addresses:
            meter.set(address, *words)


def assert_prints(daemon, *samples):
    for name, labels, text in samples:
        daemon.wait_value(name, meter="m", **labels)
        assert daemon.scrape().printed(name, meter="m", **labels) == text, series(name, **labels)


@pytest.mark.parametrize("code, order", [(341, 1), (340, -1), (330, -1)])
def test_em300_words(watch, code, order):
    meter = em300(code, fine=False)
    put(meter, [0x08FD, 0x0000][::order], 0x0000, 0x0120)
    put(meter, [0x11EB, 0x0001][::order], 0x000C, 0x0122)
    put(meter, [0xC49C, 0xFFFF][::order], 0x0028, 0x0106)
    put(meter, [0xFFFF, 0xFFFF][::order], 0x002C, 0x010A)
    put(meter, [0xE0FF, 0x05F5][::order], 0x0034, 0x0112)
    assert_prints(watch(meter)[1],
                  ("meter_phase_voltage_volts", L1, "230.1"),
                  ("meter_phase_current_amperes", L1, "70.123"),
                  ("meter_active_power_watts", {}, "-1520.4"),
                  ("meter_reactive_power_vars", {}, "-0.1"),
                  (IMPORTED, {}, "9999999900"))


def test_wm_words(watch):
    meter = wm30()
    meter.set(0x0050, 0x199A, 0x4366)
    meter.set(0x006E, 0x0CCD, 0xC4BE)
    meter.set(0x00A0, 0x0000, 0x4020)
    meter.set(0x0500, 0x0001, 0x0000, 0x0000, 0x0020)  # 2^53 + 1, which no double holds
    meter.set(0x0520, 0x04F6, 0x0000, 0x0000, 0x0000)  # 12 hours and "70" minutes
    assert_prints(watch(meter)[1],
                  ("meter_phase_voltage_volts", L1, "230.1"),
                  ("meter_active_power_watts", {}, "-1520.4"),
                  ("meter_phase_voltage_thd_ratio", L1, "0.025"),
                  (IMPORTED, {}, "9007199254740993"),
                  ("meter_run_seconds_total", {}, str(12 * 3600 + 59 * 60)))


@pytest.mark.parametrize("code, address, words, printed", [
    (341, 0x0400, [0xE240, 0x0001, 0x0315, 0x0000], "123456789"),
    (332, 0x0500, [0xCD15, 0x075B, 0x0000, 0x0000], "123456789"),
    (341, 0x0400, [0x0000, 0x0000, 0x0000, 0x0000], "123456700"),
    (332, 0x0500, [0x0292, 0x4996, 0x0000, 0x0000], "123456700"),
], ids=["EM340 agrees", "EM330 agrees", "EM340 reads zero", "EM330 is ten times off"])
def test_a_fine_total_counts_only_if_it_agrees_with_the_coarse_one(watch, code, address, words, printed):
    meter = em300(code)
    put(meter, [0xD687, 0x0012], 0x0034, 0x0112)
    meter.set(address, *words)
    line, daemon = watch(meter)
    assert_prints(daemon, (IMPORTED, {}, printed))
    assert all(each.reads(0x0403) for each in line.transactions if each.reads(0x0400))


def test_an_absent_fine_total_is_not_asked_for_again(watch):
    meter = em300(341, fine=False)
    line, daemon = watch(meter)
    wait_readings(daemon, "m", meter.expected)
    refused = line.refused()
    line.wait_requests(20)
    assert refused and line.refused() == refused


@pytest.mark.parametrize("code, overflow", [(341, [0xFFFF, 0x7FFF]), (340, [0x7FFF, 0xFFFF])])
def test_em300_overflow_is_a_gap_while_it_lasts(watch, code, overflow):
    meter = em300(code)
    sound = dict(meter.registers)
    daemon = watch(meter)[1]
    wait_readings(daemon, "m", meter.expected)
    put(meter, overflow, 0x000C, 0x0122, 0x0028, 0x0106, 0x0110)
    meter.set(0x0033, 0x7FFF)
    rest = without(meter.expected, 'current_amperes{phase="L1"}', "meter_active_power", "frequency")
    scrape = wait_readings(daemon, "m", rest)
    assert scrape.value("meter_out_of_range_values", meter="m") == 3
    assert scrape.value("meter_up", meter="m") == 1
    assert scrape.value("meter_recent_max_active_power_watts", meter="m") in (None, 15174.9)
    meter.registers = sound
    assert wait_readings(daemon, "m", meter.expected).value("meter_out_of_range_values", meter="m") == 0


def test_em511_all_ones_is_a_power_unless_the_current_overflows_too(watch):
    meter = em511()
    put(meter, [0xFFFF, 0xFFFF], 0x0004, 0x0106)
    daemon = watch(meter)[1]
    wait_readings(daemon, "m", {**meter.expected, "meter_active_power_watts": -0.1})
    put(meter, [0xFFFF, 0xFFFF], 0x0002, 0x0100, 0x0032)
    wait_readings(daemon, "m", without(meter.expected, "meter_active_power", "meter_current_"))


def test_wm_values_that_are_no_numbers_are_left_out(watch):
    meter = wm40()
    meter.set(0x0056, 0x0000, 0xFFC0)  # NaN
    meter.set(0x0088, 0x0000, 0x7F80)  # infinity
    meter.set(0x0880 + 6, 0)  # no fundamental in the current of L3
    meter.set(0x0880 + 39, 0)
    rest = without(meter.expected, "meter_voltage_volts", "meter_frequency")
    rest = {key: value for key, value in rest.items() if not ("current_harmonic" in key and "L3" in key)}
    wait_readings(watch(meter)[1], "m", rest)


def test_temperature_is_celsius_whatever_the_meter_shows(watch):
    meter = wm40()
    meter.set(0x1600, 1)
    put(meter, [0x0000, 0x429A], 0x0096, 0x0196, 0x0296, 0x0396, 0x0496)  # 77
    daemon = watch(meter)[1]
    names = [f"meter_{statistic}temperature_celsius"
             for statistic in ("", "max_", "min_", "demand_", "peak_demand_")]
    wait_readings(daemon, "m", {**meter.expected, **dict.fromkeys(names, 25)})
    meter.set(0x1600, 0)
    wait_readings(daemon, "m", {**meter.expected, **dict.fromkeys(names, 77)})


@pytest.mark.parametrize("just_after", [
    0x1600,
    0x0096,
], ids=["unit", "temperature"])
def test_a_change_of_unit_between_two_reads_shows_no_wrong_temperature(watch, just_after):
    meter = wm40()
    meter.set_float(0x0096, 25)
    line, daemon = watch(meter, groups={"extremes": "off", "harmonics": "off"})
    daemon.wait_value("meter_temperature_celsius", 25)
    seen = set()

    def scrape_and_switch(transaction, _):
        seen.add(daemon.value("meter_temperature_celsius"))
        if transaction.reads(just_after):
            meter.set(0x1600, 1)
            meter.set_float(0x0096, 77)
    line.hook = scrape_and_switch
    line.wait_requests(4, register=just_after)
    daemon.wait_value("meter_temperature_celsius", 25)
    line.hook = None
    line.wait_requests(1)
    assert seen <= {25, None}


def test_em300_states(watch):
    meter = em300(341)
    daemon = watch(meter)[1]
    for word, correct in [(0xFFFF, 0), (0, 1), (1, 0)]:
        meter.set(0x0032, word)
        meter.set(0x010E, word, 0xFFFF if word == 0xFFFF else 0)
        daemon.wait_value("meter_phase_sequence_correct", correct, meter="m")
    meter.set(0x1103, 0)
    daemon.wait_value("meter_bidirectional", 0, meter="m")
    meter.set(0x1201, 1)
    daemon.wait_value("meter_active_tariff", 1, meter="m")


def test_each_wiring_bit_has_a_name_of_its_own(watch):
    meter = em300(341)
    daemon = watch(meter)[1]
    names = []

    def raised():
        faults = daemon.scrape().select("meter_wiring_fault", meter="m")
        found = [labels["fault"] for labels, text in faults if text != "0"]
        return found if found != names[-1:] else None
    for bit in range(8):
        meter.set(0x1105, 1 << bit)
        [name] = daemon.wait(raised, f"the fault of bit {bit}")
        names.append(name)
    assert len(set(names)) == 8
    assert names[1:4] == ["l1_inverted", "l2_inverted", "l3_inverted"]
    assert [[phase for phase in "123" if phase in name] for name in names[4:7]] == \
        [["1", "2"], ["1", "3"], ["2", "3"]]


def test_functions_that_are_switched_off_report_nothing(watch):
    meter = em300(341)
    daemon = watch(meter)[1]
    daemon.wait_value("meter_wiring_fault", 0, fault="l1_inverted")
    meter.set(0x1101, 0)
    meter.set(0x1104, 1)
    daemon.wait_value("meter_active_tariff", 0)
    daemon.wait_scrape(lambda scrape: scrape.value("meter_active_tariff") == 0
                       and not scrape.select("meter_wiring_fault"), "the wiring faults to go")


@pytest.mark.parametrize("make", [wm30, wm40])
def test_an_output_that_sends_pulses_has_no_state(watch, make):
    meter = make()
    meter.set(0x1306, 2)
    if make is wm40:
        meter.set(0x4001, meter.registers[0x4001] | 0x0200)
    wait_readings(watch(meter)[1], "m", without(meter.expected, 'output="2"'))


def test_em511_states(watch):
    meter = em511()
    meter.set(0x0300, 0, 0)
    meter.set(0x0306, 1)
    meter.set(0x5012, 1)
    wait_readings(watch(meter)[1], "m", {
        **meter.expected, 'meter_input_closed{input="1"}': 0, "meter_active_tariff": 0,
        'meter_alarm_active{alarm="1"}': 1, "meter_device_fault": 1})


def test_wm40_states(watch):
    meter = wm40()
    meter.set(0x008E, 0x0000, 0xBF80)  # -1
    meter.set(0x05F0, 6)
    meter.set(0x4000, 0x8002)
    wait_readings(watch(meter)[1], "m", {
        **meter.expected, "meter_phase_sequence_correct": 0, "meter_active_tariff": 0,
        'meter_alarm_active{alarm="16"}': 1})
