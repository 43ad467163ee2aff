"""What the simulator's log of transactions shows, whoever the master was."""

import functools
import math
import statistics
from collections.abc import Iterable

from support import Simulator
from support.simulator import Transaction

from .limit import Span

READS = (0x03, 0x04)


class Traffic:
    """Follows one simulated line, and notes when each of `values` is read from each meter."""

    def __init__(self, simulator: Simulator, addresses: Iterable[int], values: list[Span]) -> None:
        self.simulator = simulator
        self.values = values
        self.transactions: list[Transaction] = []
        self.times: dict[tuple[int, Span], list[float]] = {(a, v): [] for a in addresses for v in values}
        self._inside = functools.cache(lambda first, end: [v for v in values if first <= v[0] < v[1] <= end])

    def update(self) -> None:
        for transaction in self.simulator.transactions(len(self.transactions)):
            self.transactions.append(transaction)
            for value in self.values_in(transaction):
                self.times[transaction.address, value].append(transaction.begin)

    def values_in(self, transaction: Transaction) -> list[Span]:
        followed = (transaction.address, self.values[0]) in self.times
        if followed and transaction.outcome == "reply" and transaction.function in READS:
            return self._inside(transaction.first, transaction.first + transaction.count)
        return []

    def between(self, begin: float, end: float = math.inf) -> list[Transaction]:
        return [transaction for transaction in self.transactions if begin <= transaction.begin < end]

    def read_times(self, since: float) -> list[list[float]]:
        return [[time for time in times if time >= since] for times in self.times.values()]

    def rounds_done(self, count: int, since: float = 0) -> float | None:
        """When every value had been read `count` times, or None if not yet."""
        self.update()
        reads = self.read_times(since)
        return max(times[count - 1] for times in reads) if min(map(len, reads)) >= count else None

    def periods(self, since: float) -> list[float]:
        """For each value, the mean time from one read to the next."""
        return [(times[-1] - times[0]) / (len(times) - 1) for times in self.read_times(since)]

    def values_a_second(self, since: float) -> float:
        return len(self.times) / statistics.mean(self.periods(since))

    def early(self) -> int:
        """The requests that did not keep the required silence."""
        return sum(transaction.early for transaction in self.transactions)
