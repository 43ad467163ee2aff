"""A strict Modbus slave: it refuses whatever its registers, word limit and functions do not cover.

A test may change a meter while a line serves it; `set` and its kin change a value's words at once.
"""

import struct
import threading

from .scrape import series

SILENCE = b""
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
READS = (0x03, 0x04, 0x42)
WRITES = (0x06, 0x10)
PHASES = ("L1", "L2", "L3")
LINE_PAIRS = ("L1-L2", "L2-L3", "L3-L1")


def refusal(request, code):
    """The exception reply to a request's PDU."""
    return bytes([request[0] | 0x80, code])


def integer_words(value, count=2):
    """Two's complement, low word first."""
    return [(value >> 16 * index) & 0xFFFF for index in range(count)]


def float_words(value):
    """IEEE 754 single precision, low word first."""
    return list(struct.unpack("<2H", struct.pack("<f", value)))


def text_words(text, count):
    """Two letters a word, padded with NUL."""
    return list(struct.unpack(f">{count}H", text.encode("latin-1").ljust(2 * count, b"\0")))


class Refused(Exception):
    """Carries a Modbus exception code."""


class Meter:
    def __init__(self, registers=None, max_words=125, functions=(0x03, 0x04, 0x06, 0x08, 0x10, 0x14, 0x42)):
        self.registers = dict(registers or {})  # address: word; every one of them can be written
        self.alone = {}  # address: the word that a read of that one word gets
        self.special = {}  # the registers of function 42h
        self.files = {}  # for function 14h: {file: {record: [words]}}
        self.max_words = max_words
        self.functions = set(functions)
        self.high_word_first = False
        self.silent = False
        self.answer_time = 0.0  # seconds
        self.hook = None  # hook(request PDU) gives a reply PDU, SILENCE, or None for the usual reply
        self.on_write = None  # on_write(address, words), after they have been stored
        self.expected = {}  # series: value, for the registers as they were built
        self.groups = {}  # series: its group
        self.lock = threading.RLock()

    def set(self, address, *words):
        with self.lock:
            self.registers.update(enumerate(words, address))

    def set_integer(self, address, value, count=2):
        words = integer_words(value, count)
        self.set(address, *(reversed(words) if self.high_word_first else words))

    def set_float(self, address, value):
        self.set(address, *float_words(value))

    def fill(self, first, last):
        """Make `first` to `last` readable, as zeros."""
        self.set(first, *[0] * (last - first + 1))

    def remove(self, first, last):
        with self.lock:
            for address in range(first, last + 1):
                self.registers.pop(address, None)

    def expect(self, group, name, value, **labels):
        """Record a sample that the registers stand for. `name` lacks `meter_`."""
        key = series("meter_" + name, **labels)
        self.expected[key] = value
        self.groups[key] = group

    def expected_in(self, *groups):
        return {key: value for key, value in self.expected.items() if self.groups[key] in groups}

    def answer(self, request):
        """The reply PDU to a request PDU, or SILENCE."""
        if self.silent:
            return SILENCE
        hook = self.hook
        reply = hook(request) if hook else None
        return self.usual_answer(request) if reply is None else reply

    def usual_answer(self, request):
        if request[0] not in self.functions:
            return refusal(request, ILLEGAL_FUNCTION)
        serve = {0x06: self._write_one, 0x08: self._echo, 0x10: self._write_many, 0x14: self._read_records}
        try:
            with self.lock:
                return serve.get(request[0], self._read)(request)
        except Refused as refused:
            return refusal(request, refused.args[0])

    def _read(self, request):
        function, start, count = struct.unpack(">BHH", request)
        if not 1 <= count <= self.max_words:
            raise Refused(ILLEGAL_VALUE)
        if function == 0x42:
            table = self.special
        else:
            table = self.alone if count == 1 and start in self.alone else self.registers
        words = [table.get(address) for address in range(start, start + count)]
        if None in words:
            raise Refused(ILLEGAL_ADDRESS)
        return struct.pack(f">BB{count}H", function, 2 * count, *words)

    def _store(self, start, words):
        if any(start + offset not in self.registers for offset in range(len(words))):
            raise Refused(ILLEGAL_ADDRESS)
        self.set(start, *words)
        if self.on_write:
            self.on_write(start, words)

    def _write_one(self, request):
        start, word = struct.unpack(">HH", request[1:])
        self._store(start, [word])
        return request

    def _write_many(self, request):
        start, count, size = struct.unpack(">HHB", request[1:6])
        if not 1 <= count <= 120 or size != 2 * count:
            raise Refused(ILLEGAL_VALUE)
        self._store(start, list(struct.unpack(f">{count}H", request[6:])))
        return request[:5]

    def _echo(self, request):
        if request[1:3] != b"\0\0":
            raise Refused(ILLEGAL_FUNCTION)
        return request

    def _read_records(self, request):
        if request[1] == 0 or request[1] % 7:
            raise Refused(ILLEGAL_VALUE)
        body = b""
        for kind, file, record, count in struct.iter_unpack(">BHHH", request[2:]):
            words = self.files.get(file, {}).get(record)
            if kind != 6 or words is None or count > len(words):
                raise Refused(ILLEGAL_ADDRESS)
            body += struct.pack(f">BB{count}H", 2 * count + 1, 6, *words[:count])
        if len(body) > 251:
            raise Refused(ILLEGAL_VALUE)
        return bytes([0x14, len(body)]) + body
