"""What the end-to-end scenarios share. The fixtures `lines` and `daemons` are in conftest.py.

    def test_voltage(lines, daemons):
        line = lines({1: em300(341)})
        daemon = daemons({"buses": [line.bus(grid=1)]})
        assert daemon.wait_value("meter_voltage_volts", meter="grid") == 230.4

daemon.py   the program under test       line.py    a serial line or gateway with meters on it
scrape.py   its exposition, parsed       meter.py   one Modbus slave
wait.py     waiting for a condition      em300.py, em511.py, wm.py   registers, from the vendor's tables
simulator.py   the program's own simulator, with its faults
"""

from .daemon import Daemon, program, run
from .em300 import em300
from .em511 import em511
from .line import Line, crc16, rtu_frame
from .meter import SILENCE, Meter, float_words, integer_words, refusal
from .scrape import Scrape, series
from .simulator import Simulator
from .wait import wait_for
from .wm import wm20, wm30, wm40

__all__ = [
    "Daemon", "Line", "Meter", "SILENCE", "Scrape", "Simulator", "crc16", "em300", "em511", "float_words",
    "integer_words", "program", "refusal", "rtu_frame", "run", "series", "wait_for", "wm20", "wm30", "wm40",
]
