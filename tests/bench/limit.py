"""The least bus time in which a meter's values can be read. Uses nothing of the daemon's planner.

The EM340, EM511 and WM40 are from the vendor's tables. The other layouts rest on the same sources as
their maps; see docs/models.md. A counter is taken from its finest register.
"""

import functools
from typing import NamedTuple

Span = tuple[int, int]  # the first register, and the one after the last

CHARACTER_BITS = 10  # no parity, one stop bit
FRAME_BYTES = 8 + 5  # a request, and its reply without the data


class Model(NamedTuple):
    name: str
    power: list[Span]
    energy: list[Span]
    readable: list[Span]
    max_words: int
    delay: float = 0
    answer: float = 0.040
    fast_answer: float = 0.040  # above 19200 baud

    @property
    def values(self) -> list[Span]:
        return sorted(self.power + self.energy)

    def answer_time(self, baud: int) -> float:
        return self.fast_answer if baud > 19200 else self.answer


def run_of(first: int, count: int, words: int = 2) -> list[Span]:
    """Values that follow each other."""
    return [(at, at + words) for at in range(first, first + count * words, words)]


THREE_PHASES = run_of(0x00, 23) + run_of(0x2E, 6, 1)

# Tables 2.4-1 and 2.5-1.
EM340 = Model("EM340", THREE_PHASES, run_of(0x3C, 7) + run_of(0x400, 4, 4),
              [(0x00, 0x9A), (0x400, 0x410)], 50, delay=0.040)
EM340_DEMAND = run_of(0x38, 2)
EM340_COARSE_TOTALS = run_of(0x34, 2) + run_of(0x4E, 2)

MODELS = [
    EM340,
    # Table 4.1-1 and section 4.3.
    Model("EM511", run_of(0x00, 5) + run_of(0x0E, 2, 1), run_of(0x18, 2) + [(0x500, 0x504), (0x52C, 0x530)],
          [(0x00, 0x72), (0x4FE, 0x540)], 125),
    # Tables 2.5-1 and 2.10-1.
    Model("WM40", run_of(0x50, 29) + [(0x8E, 0x90), (0x9A, 0x9C)], run_of(0x500, 8, 4) + run_of(0x524, 24, 4),
          [(0x50, 0x9C), (0x500, 0x584)], 125, answer=0.023, fast_answer=0.004),
    Model("EM24", run_of(0x00, 23) + run_of(0x32, 6, 1), run_of(0x3E, 11) + run_of(0x5C, 2),
          [(0x00, 0x62)], 11, delay=0.040),
    Model("EM111", run_of(0x00, 5) + run_of(0x0E, 2, 1), run_of(0x14, 4) + run_of(0x400, 4, 4),
          [(0x00, 0x24), (0x400, 0x410)], 50, delay=0.040),
    Model("EM540", THREE_PHASES, run_of(0x46, 2) + run_of(0x500, 13, 4), [(0x00, 0x5E), (0x500, 0x540)], 120),
]


def silence(model: Model, baud: int) -> float:
    return max(model.delay, 0.00175 if baud > 19200 else 3.5 * CHARACTER_BITS / baud)


def read_time(model: Model, baud: int, words: int) -> float:
    wire = (FRAME_BYTES + 2 * words) * CHARACTER_BITS / baud
    return wire + model.answer_time(baud) + silence(model, baud)


def is_legal(model: Model, first: int, end: int) -> bool:
    listed = any(low <= first and end <= high for low, high in model.readable)
    return listed and end - first <= model.max_words


def best_plan(model: Model, baud: int) -> tuple[float, int]:
    """The time and the number of requests, over every way to cut the values into legal reads."""
    values = model.values

    @functools.cache
    def best_from(start: int) -> tuple[float, int]:
        plans = []
        for index in range(start, len(values)):
            first, end = values[start][0], values[index][1]
            if is_legal(model, first, end):
                time, requests = best_from(index + 1)
                plans.append((time + read_time(model, baud, end - first), requests + 1))
        return min(plans) if start < len(values) else (0, 0)

    return best_from(0)
