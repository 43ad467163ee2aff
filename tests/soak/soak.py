"""Runs the daemon on many faulty simulated buses, with scrapes and reloads; see docs/simulator.md."""

import argparse
import collections
import contextlib
import dataclasses
import os
import pathlib
import re
import subprocess
import sys
import tempfile
import time
from typing import Any

from support import Daemon, Simulator
from support.witness import Watch, quick

KINDS = ("pty", "pty", "rtu+tcp", "tcp")
# The small word limit makes many replies of one length, which no checksum tells apart.
MODELS = {1: "EM340:steady:words=10", 2: "EM511:steady", 3: "WM20:steady"}
SPARE = 4  # the address of a meter that reloads add and remove
SETTINGS = quick("10ms", baud=115200, timeout="200ms")
LATE = "240ms"
# Those that cost a timeout are rarer, or the run would mostly wait.
FAULTS = {"split": 0.01, "failure": 0.01, "zero": 0.01, "foreign": 0.02, "silence": 0.001, "late": 0.002}
BYTE_FAULTS = {"echo": 0.02, "stray": 0.025, "damage": 0.005, "truncate": 0.001, "master": 0.005}
TCP_FAULTS = {"foreign": 0.07, "drop": 0.002, "gateway-0b": 0.5}
SCRAPE_PAUSE = 0.2
SAMPLES_A_REPORT = 80
RELOAD_SECONDS = 3
STALL_SECONDS, STALL_REQUESTS = 20, 100
HEAP_SLACK_KB = 64  # a tenth of a byte for each transaction in between
RESIDENT_SLACK = 1.25  # reloads scatter the heap over more pages
DESCRIPTOR_SLACK = 4  # a link may be down at that moment


@dataclasses.dataclass
class Sample:
    heap_kb: int
    resident_kb: int
    descriptors: int
    missing: int


def sample(daemon: Any, missing: int) -> Sample:
    process = pathlib.Path(f"/proc/{daemon.process.pid}")
    heap = int(daemon.log_path.with_name("heap").read_text().split("\n")[-2])
    resident = int(re.findall(r"RssAnon:\s+(\d+)", (process / "status").read_text())[0])
    return Sample(heap // 1024, resident, len(os.listdir(process / "fd")), missing)


def least_of(samples: list[Sample]) -> Sample:
    return Sample(*[min(column) for column in zip(*map(dataclasses.astuple, samples))])


def probe_environment(folder: pathlib.Path) -> dict[str, str]:
    subprocess.run(["cc", "-shared", "-fPIC", "-pthread", "-o", folder / "heap_probe.so",
                    pathlib.Path(__file__).with_name("heap_probe.c")], check=True)
    # Freed memory in the threads' caches would count as in use, and they take minutes to fill.
    return {"LD_PRELOAD": str(folder / "heap_probe.so"), "HEAP_PROBE": str(folder / "daemon/heap"),
            "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}


def load_of(bus: int) -> int:
    """Neighbours differ, so that a value on the wrong bus shows."""
    return 1 + bus % 5


def configuration(simulators: list[Any], spare: bool) -> dict[str, Any]:
    addresses = [*MODELS, SPARE] if spare else [*MODELS]
    return {"buses": [simulator.bus(SETTINGS, **{f"m{bus}_{address}": address for address in addresses})
                      for bus, simulator in enumerate(simulators)]}


def set_faults(simulators: list[Any], factor: int) -> None:
    for simulator in simulators:
        rates = FAULTS | (TCP_FAULTS if simulator.device.startswith("tcp:") else BYTE_FAULTS)
        simulator.tell(*(f"fault {kind}:{rate * factor}" for kind, rate in rates.items()))


def totals(simulators: list[Any]) -> collections.Counter[str]:
    return sum((simulator.stats for simulator in simulators), collections.Counter())


class StallAlarm:
    """Fails if any one bus has all but stopped, which the sum over all of them would hide."""

    def __init__(self, simulators: list[Any]) -> None:
        self.marks = {simulator: (0, time.monotonic()) for simulator in simulators}

    def check(self) -> None:
        for simulator, (count, since) in self.marks.items():
            requests = simulator.stats["requests"]
            if requests >= count + STALL_REQUESTS:
                self.marks[simulator] = requests, time.monotonic()
            else:
                assert time.monotonic() < since + STALL_SECONDS, f"{simulator.device} has stalled"


def endure(daemon: Any, watch: Any, simulators: list[Any], goal: int) -> list[Sample]:
    """Scrape until the goal is met. Returns a sample for each scrape."""
    samples: list[Sample] = []
    before, began = totals(simulators), time.monotonic()
    reloads, due, stalls = 0, 0.0, StallAlarm(simulators)
    while True:
        samples.append(sample(daemon, watch.judge(daemon.scrape())))
        if time.monotonic() < due:
            time.sleep(SCRAPE_PAUSE)
            continue
        counts = totals(simulators) - before
        if counts["requests"] >= goal and counts["faulty"] >= goal / 10:
            print(f"{time.monotonic() - began:.0f} s, {len(samples)} scrapes, {reloads} reloads")
            print(", ".join(f"{key} {count}" for key, count in counts.most_common() if key != "early"))
            return samples
        stalls.check()
        reloads += 1
        daemon.reload(configuration(simulators, spare=reloads % 2 == 1))
        if reloads % 2:
            simulators[reloads // 2 % len(simulators)].tell("restart")
        if reloads % 10 == 0:
            least = least_of(samples[-SAMPLES_A_REPORT:]).heap_kb
            print(f"{counts['requests']} transactions, {least} kB of heap", flush=True)
        due = time.monotonic() + RELOAD_SECONDS


def report_growth(samples: list[Sample]) -> bool:
    """Compares the second fifth of the run with the last. Returns whether nothing grew.

    Scrapes and reloads come and go, and a leak stays: so it is the least of each that counts.
    """
    fifth = max(len(samples) // 5, 1)
    early, late = least_of(samples[fifth:2 * fifth]), least_of(samples[-fifth:])
    print(f"heap in use: {early.heap_kb} kB, then {late.heap_kb} kB")
    print(f"resident anonymous memory: {early.resident_kb} kB, then {late.resident_kb} kB")
    print(f"descriptors: {early.descriptors}, then {late.descriptors}")
    return (late.heap_kb <= early.heap_kb + HEAP_SLACK_KB and
            late.resident_kb <= early.resident_kb * RESIDENT_SLACK and
            late.descriptors <= early.descriptors + DESCRIPTOR_SLACK)


def soak(folder: pathlib.Path, options: argparse.Namespace, cleanup: contextlib.ExitStack) -> bool:
    simulators = []
    for bus in range(options.buses):
        meters = [f"{address}:{model}:load={load_of(bus)}" for address, model in MODELS.items()]
        simulators.append(Simulator(folder / f"bus{bus}", *meters, f"{SPARE}:EM511", "--baud=115200",
                                    f"--late={LATE}", f"--seed={1000 * options.seed + bus}",
                                    kind=KINDS[bus % len(KINDS)], record=False))
        cleanup.callback(simulators[-1].stop)
    daemon = Daemon(folder / "daemon", configuration(simulators, spare=False), env=probe_environment(folder))
    cleanup.callback(daemon.stop)
    loads = {f"m{bus}_{address}": load_of(bus) for bus in range(options.buses) for address in MODELS}
    watch = Watch(daemon.start(), *loads, loads=loads)
    set_faults(simulators, 1)
    samples = endure(daemon, watch, simulators, options.transactions)
    set_faults(simulators, 0)
    watch.until_whole()
    values = sum(len(each.first) for each in watch.witnesses.values())
    gaps = sum(each.missing for each in samples)
    print(f"{values * len(samples) - gaps} values judged, none wrong; {gaps} were gaps; all came back")
    print(f"log lines: {len(daemon.log.splitlines())}")
    return report_growth(samples)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--transactions", type=int, default=1_000_000)
    parser.add_argument("--buses", type=int, default=32)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as cleanup:
        steady = soak(pathlib.Path(folder), options, cleanup)
    print("passed" if steady else "FAILED: the daemon grew")
    return not steady


if __name__ == "__main__":
    sys.exit(main())
