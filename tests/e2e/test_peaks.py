"""Peaks between scrapes: what the bus saw for one reading stays visible for `peak_window`."""

from support import em300, em511, float_words, wm30

MAX_POWER = "meter_recent_max_active_power_watts"


def flash(line, address, changes):
    """Let the next read of each register see other words, once."""
    meter = line.meters[address]
    pending = dict(changes)

    def hook(request):
        start, count = int.from_bytes(request[1:3], "big"), int.from_bytes(request[3:5], "big")
        usual = dict(meter.registers)
        for register in [each for each in pending if start <= each < start + count]:
            meter.set(register, *pending.pop(register))
        reply = meter.usual_answer(request)
        meter.registers = usual
        return reply
    meter.hook = hook
    line.wait_requests(3, address=address, register=min(changes))


def test_one_reading_stays_visible_to_every_scraper(lines, daemons):
    line = lines({1: wm30()})
    daemon = daemons({"buses": [line.bus({"interval": "50ms"}, m=1)]})
    daemon.wait_value(MAX_POWER, 110.25, meter="m")
    flash(line, 1, {0x52: float_words(12.5), 0x60: float_words(400), 0x6E: float_words(90000)})
    for _ in range(3):
        scrape = daemon.scrape()
        assert scrape.value("meter_active_power_watts") == 110.25
        assert scrape.value(MAX_POWER) == 90000
        assert scrape.value("meter_recent_min_active_power_watts") == 110.25
        assert scrape.value("meter_phase_recent_max_current_amperes", phase="L1") == 400
        assert scrape.value("meter_phase_recent_max_current_amperes", phase="L2") == 98.25
        assert scrape.value("meter_phase_recent_min_voltage_volts", phase="L2") == 12.5
        assert scrape.value("meter_phase_recent_max_voltage_volts", phase="L2") == 82.25


def test_a_peak_leaves_with_its_window(lines, daemons):
    line = lines({1: wm30(), 2: wm30()})
    daemon = daemons({"peak_window": "1h", "buses": [
        line.bus({"interval": "50ms"}, short={"address": 1, "peak_window": "1s"}, long=2)]})
    daemon.wait_up("short", "long")
    for watts in (90000, 500):
        for address, name in [(2, "long"), (1, "short")]:
            line.meters[address].set_float(0x6E, watts)
            daemon.wait_value("meter_active_power_watts", watts, meter=name)
        daemon.wait_value(MAX_POWER, watts, meter="short")
    assert daemon.value(MAX_POWER, meter="long") == 90000


def test_off_at_each_level(lines, daemons):
    first, second = lines({1: em511(), 2: em300()}), lines({1: em511(), 2: em511()})
    daemon = daemons({"peak_window": "off", "buses": [
        first.bus(by_file=1, by_meter={"address": 2, "peak_window": "1m"}),
        second.bus({"peak_window": "30s"}, by_bus=1, declined={"address": 2, "peak_window": "off"})]})
    scrape = daemon.wait_scrape(lambda each: len(each.select("meter_active_power_watts")) == 4)
    with_peaks = {labels["meter"] for name, labels, _ in scrape.samples if "recent_" in name}
    assert with_peaks == {"by_meter", "by_bus"}
    assert scrape.value("meter_recent_min_active_power_watts", meter="by_bus") == -7012.3
    assert scrape.value("meter_recent_max_current_amperes", meter="by_bus") == 31.234
