"""The program's own simulator as a process; see docs/simulator.md. The fixture is `simulators`.

    simulator = simulators("1:EM340:steady", "2-5:EM511", "--fault=echo", kind="pty")
    daemon = daemons({"buses": [simulator.bus(grid=1)]})
    simulator.tell("die 1")
"""

import collections
import csv
import select
import subprocess

from .daemon import program
from .line import bus_config
from .port import ReservedPort
from .wait import WAIT_LIMIT

Transaction = collections.namedtuple(
    "Transaction", "begin end address function first count outcome faults early")


class Simulator:
    """`kind` is "pty", "tcp" or "rtu+tcp". Without `timed` the wire and the meters take no time."""

    def __init__(self, folder, *arguments, kind="pty", timed=False, host="127.0.0.1", record=True):
        folder.mkdir(parents=True, exist_ok=True)
        self.record_path = folder / "transactions.csv"
        # Other tests take their ports from 127.0.0.1, and must not get this one while it is unplugged.
        self._port = ReservedPort() if kind != "pty" and host == "127.0.0.1" else None
        port = self._port.number if self._port else 0
        listen = folder / folder.name if kind == "pty" else f"{kind}://{host}:{port}"
        self.process = subprocess.Popen(
            [program(), "simulate", f"--listen={listen}", *([] if timed else ["--instant"]),
             *([f"--transactions={self.record_path}"] if record else []), *map(str, arguments)],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.device = self._read_line().split(" on ", 1)[1]

    def _read_line(self):
        assert select.select([self.process.stdout], [], [], WAIT_LIMIT)[0], "the simulator says nothing"
        line = self.process.stdout.readline()
        assert line, f"the simulator ended with status {self.process.wait()}"
        return line.rstrip("\n")

    @property
    def port(self):
        return int(self.device.rsplit(":", 1)[1])

    def bus(self, settings=None, /, **meters):
        """A bus for a configuration, as `Line.bus`."""
        return bus_config(self.device, settings, meters)

    def ask(self, command):
        """Send one command, and return the answer."""
        print(command, file=self.process.stdin, flush=True)
        return self._read_line()

    def tell(self, *commands):
        """Send commands that must succeed. They have taken effect on return."""
        for command in commands:
            answer = self.ask(command)
            assert answer == "ok", f"{command}: {answer}"

    @property
    def stats(self):
        """Counts of requests, replies, exceptions, early, faulty, openings, and of each fault."""
        pairs = (word.split("=") for word in self.ask("stats").split()[1:])
        return collections.Counter({key: int(count) for key, count in pairs})

    def transactions(self, since=0):
        """All requests so far, or from number `since` on. Times are those of `time.monotonic`."""
        rows = csv.reader(self.record_path.read_text().split("\n")[1 + since:-1])
        return [
            Transaction(float(begin), float(end), *(int(number) if number else None for number in numbers),
                        outcome, set(filter(None, faults.split("+"))), early == "1")
            for begin, end, *numbers, outcome, faults, early in rows
        ]

    def stop(self):
        self.process.terminate()
        try:
            self.process.communicate(timeout=WAIT_LIMIT)
        finally:
            self.process.kill()
        assert self.process.wait() == 0, f"the simulator's exit status is {self.process.returncode}"
