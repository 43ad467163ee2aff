"""The table in Markdown, and the machine that it was measured on."""

import os
import pathlib
import platform
import re
import subprocess
from typing import NamedTuple

from support import run

from . import collectd


class Row(NamedTuple):
    measure: str
    ours: str
    beside: str
    target: str
    met: bool | None  # None if it could not be measured


def table(rows: list[Row]) -> str:
    verdicts = {True: "met", False: "**missed**", None: "**failed**"}
    lines = [("Measure", "meter-exporter", "Beside it", "Target", "Result"), ("---",) * 5,
             *((row.measure, row.ours, row.beside, row.target, verdicts[row.met]) for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:.{2 if seconds < 0.01 else 1}f} ms"


def megabytes(size: float) -> str:
    return f"{size / 1e6:.2f} MB"


def machine() -> str:
    processor = re.search(r"^(?:model name|Model)\s*: (.*)", pathlib.Path("/proc/cpuinfo").read_text(), re.M)
    commit = subprocess.getoutput("git describe --always --dirty 2>/dev/null") or "unknown"
    return (f"{processor[1] if processor else 'Unknown processor'}, {os.cpu_count()} cores, "
            f"{platform.machine()}; {platform.freedesktop_os_release()['PRETTY_NAME']}, "
            f"Linux {platform.release().split('-')[0]}; load {os.getloadavg()[0]:.1f} at the start.\n"
            f"{run('--version', status=0).stdout.splitlines()[0]} (commit {commit}), "
            f"collectd {collectd.version()}.")
