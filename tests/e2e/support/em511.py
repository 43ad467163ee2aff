"""The EM511, from the vendor's protocol, revision 1.0."""

from .meter import Meter, text_words

# Address in table 4.1-1, its copy in table 4.2-1 or 4.3, contents, group, name, value.
VALUES = [
    (0x00, 0x102, 2317, "power", "voltage_volts", 231.7),
    (0x02, 0x100, 31234, "power", "current_amperes", 31.234),
    (0x04, 0x106, -70123, "power", "active_power_watts", -7012.3),
    (0x06, 0x108, 72369, "power", "apparent_power_voltamperes", 7236.9),
    (0x08, 0x10A, 17889, "power", "reactive_power_vars", 1788.9),
    (0x0A, 0x11A, 66001, "demand", "demand_active_power_watts", 6600.1),
    (0x0C, 0x11C, 91002, "demand", "peak_demand_active_power_watts", 9100.2),
    (0x3A, 0x120, 28003, "demand", "demand_current_amperes", 28.003),
    (0x3C, 0x122, 40004, "demand", "peak_demand_current_amperes", 40.004),
    (0x40, 0x126, 67005, "demand", "demand_apparent_power_voltamperes", 6700.5),
    (0x42, 0x128, 92006, "demand", "peak_demand_apparent_power_voltamperes", 9200.6),
    (0x2C, 0x534, 87650, "status", "run_seconds_total", 3155400),
    (0x30, 0x53E, 99975, "status", "lifetime_seconds_total", 3599100),
    (0x32, 0x32, 1567, "quality", "current_thd_ratio", 0.1567),
    (0x34, 0x34, 189, "quality", "voltage_thd_ratio", 0.0189),
]


def add_measurements(meter):
    for address, copy, contents, group, name, value in VALUES:
        meter.set_integer(address, contents)
        meter.set_integer(copy, contents)
        meter.expect(group, name, value)
    meter.set_integer(0x0E, -969, 1)
    meter.set_integer(0x10C, -969)
    meter.set(0x70, 969, 1)
    meter.expect("power", "power_factor", -0.969)
    meter.expect("status", "load_inductive", 1)
    meter.set(0x0F, 501)
    meter.set_integer(0x110, 501)
    meter.set_integer(0x53C, 50100)
    meter.expect("power", "frequency_hertz", 50.1)


def add_energy(meter):
    for address, copy, fine, name, energy in [
        (0x10, 0x112, 0x500, "imported_energy_watthours_total", 9876543),
        (0x28, 0x15E, 0x52C, "apparent_energy_voltamperehours_total", 10987654),
    ]:
        meter.set_integer(address, energy // 100)
        meter.set_integer(copy, energy // 100)
        meter.set_integer(fine, energy, 4)
        meter.expect("energy", name, energy)
    for index, contents in enumerate((70001, 28764)):
        meter.set_integer(0x18 + 2 * index, contents)
        meter.set_integer(0x152 + 2 * index, contents)
        meter.expect("energy", "tariff_imported_energy_watthours_total", contents * 100, tariff=index + 1)


def add_state(meter):
    meter.set(0x300, 1, 2)
    meter.expect("status", "input_closed", 1, input=1)
    meter.expect("status", "active_tariff", 2)
    meter.set(0x305, 0, 0)
    meter.expect("status", "alarm_active", 0, alarm=1)
    meter.fill(0x5012, 0x5019)
    meter.expect("status", "device_fault", 0)


def add_settings(meter):
    """Sections 4.6 to 4.10, as delivered."""
    for address, words in {
        0x1000: [0], 0x1010: [3, 0], 0x1014: [0, 1, 0, 0, 0, 0, 0], 0x1101: [1], 0x1109: [1, 0, 20, 0],
        0x1200: [1, 2], 0x1604: [0], 0x2000: [1, 1, 1, 0, 0], 0x4005: [0, 0], 0x4020: [0],
        0x5007: [2023] + [0] * 8,
    }.items():
        meter.set(address, *words)


def em511(serial="KY1230045678X"):
    """An EM511 at firmware 4.3.2."""
    meter = Meter(functions=(0x03, 0x04, 0x06, 0x10))
    meter.alone = {0x000B: 1795, 0x0302: 0x4302, 0x0303: 0, 0x0310: 0}
    meter.set(0x5000, *text_words(serial, 7))
    meter.fill(0x0000, 0x0071)
    meter.fill(0x0100, 0x015F)
    meter.fill(0x04FE, 0x053F)
    add_measurements(meter)
    add_energy(meter)
    add_state(meter)
    add_settings(meter)
    return meter
