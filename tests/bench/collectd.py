"""Debian's collectd, with only the modbus and write_prometheus plugins, set up to do its best."""

import pathlib
import re
import socket
import subprocess
from collections.abc import Iterable

from .limit import Span

PROGRAM = "/usr/sbin/collectd"
REGISTER_TYPES = {1: "Int16", 2: "Int32LE"}


def version() -> str:
    match = re.search(r"collectd (\d+\.\d+\.\d+)", subprocess.getoutput(f"{PROGRAM} -h"))
    return match[1] if match else "is missing"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def block(head: str, lines: Iterable[str]) -> list[str]:
    return [f"<{head}>", *(f"  {line}" for line in lines), f"</{head.split()[0]}>"]


def modbus_plugin(devices: list[str], baud: int, meters: int, values: list[Span]) -> list[str]:
    """One host for each line, so that its requests follow each other and never collide."""
    lines = []
    for index, (first, end) in enumerate(values):
        lines += block(f'Data "v{index}"', [f"RegisterBase {first}", "RegisterCmd ReadInput", "Type gauge",
                                            f"RegisterType {REGISTER_TYPES[end - first]}", "Scale 0.1",
                                            f'Instance "v{index}"'])
    collect = [f'Collect "v{index}"' for index in range(len(values))]
    for index, device in enumerate(devices):
        slaves = [line for address in range(1, meters + 1)
                  for line in block(f"Slave {address}", [f'Instance "m{address}"', *collect])]
        lines += block(f'Host "bus{index}"', [f'Device "{device}"', f"Baudrate {baud}", *slaves])
    return block("Plugin modbus", lines)


def start(folder: pathlib.Path, port: int, devices: list[str], baud: int, meters: int, values: list[Span],
          interval: float) -> "subprocess.Popen[bytes]":
    config = folder / "collectd.conf"
    config.write_text("\n".join([
        'Hostname "bench"', "FQDNLookup false", f'BaseDir "{folder}"', f"Interval {interval}",
        # Its rounds outlast the interval, and it would forget values before it reads them again.
        f"Timeout {round(3600 / interval)}",
        f"ReadThreads {len(devices)}", "WriteThreads 1", "LoadPlugin modbus", "LoadPlugin write_prometheus",
        *block("Plugin write_prometheus", ['Host "127.0.0.1"', f'Port "{port}"']),
        *modbus_plugin(devices, baud, meters, values), ""]))
    with open(folder / "collectd.log", "wb") as log:
        return subprocess.Popen([PROGRAM, "-f", "-C", config], stdout=log, stderr=log)
