"""Meters on one line: a pseudo-terminal, a Modbus TCP gateway, or RTU frames over TCP.

One thread serves the line, one request at a time, and records each. Times are time.monotonic().
"""

import dataclasses
import os
import select
import socket
import struct
import termios
import threading
import time
import tty

from .meter import READS, SILENCE, WRITES, refusal
from .port import ReservedPort
from .wait import wait_for


def crc16(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


def rtu_frame(address, pdu):
    body = bytes([address]) + pdu
    return body + struct.pack("<H", crc16(body))


def rtu_request_size(data):
    """The length of the request that `data` begins with; more than it holds if that is not known yet."""
    if len(data) < 8:
        return 8
    if data[1] == 0x08:  # carries no length: it ends where its checksum fits
        return next((size for size in range(8, len(data) + 1, 2) if crc16(data[:size]) == 0), len(data) + 1)
    return {0x10: 9 + data[6], 0x14: 5 + data[2]}.get(data[1], 8)


@dataclasses.dataclass
class Transaction:
    """`received` is never early and `replied` never late, so a busy machine cannot shorten a gap."""

    address: int
    request: bytes  # PDU
    frame: bytes  # the request as it came
    received: float
    reply: bytes = SILENCE  # PDU
    replied: float = None

    @property
    def function(self):
        return self.request[0]

    @property
    def start(self):
        return int.from_bytes(self.request[1:3], "big")

    @property
    def count(self):
        return 1 if self.function == 0x06 else int.from_bytes(self.request[3:5], "big")

    @property
    def exception(self):
        return self.reply[1] if self.reply and self.reply[0] & 0x80 else None

    def reads(self, register):
        return self.function in READS and self.start <= register < self.start + self.count

    def __repr__(self):
        return f"<{self.received:.3f} to {self.address}: {self.request.hex(' ')} / {self.reply[:6].hex(' ')}>"


def bus_config(device, settings, meters):
    listed = [{"name": name, **(meter if isinstance(meter, dict) else {"address": meter})}
              for name, meter in meters.items()]
    return {"device": device, "interval": "200ms", **(settings or {}), "meters": listed}


class Line:
    """`meters` is {address: Meter}, `kind` is "pty", "tcp" or "rtu+tcp", and `path` is where a pty appears.

    `hook(transaction, frame)` decides what goes on the wire in place of the reply `frame`, which is empty
    for silence: a list of bytes to send and seconds to pause, or None for the frame as it is.
    """

    def __init__(self, meters, kind, path):
        self.meters = dict(meters)
        self.kind = kind
        self.path = path
        self._port = None if kind == "pty" else ReservedPort()
        self.port = self._port.number if self._port else 0
        self.hook = None
        self.gateway_exception = None  # such as 0x0B: what a gateway says for a silent meter
        self.transactions = []
        self.garbage = []  # bytes that were no request
        self.connections = 0  # accepted so far
        self._listener = self._thread = self._failure = None
        self._peers = {}  # descriptor: bytes not yet understood
        self._stopping = threading.Event()
        self.plug()

    @property
    def device(self):
        return str(self.path) if self.kind == "pty" else f"{self.kind}://127.0.0.1:{self.port}"

    def bus(self, settings=None, /, **meters):
        """A bus for a configuration, polled quickly: `bus({"retries": 0}, grid=1, pv={"address": 2})`."""
        return bus_config(self.device, settings, meters)

    def speed(self):
        """The termios constant that the other end has set on a pty."""
        return termios.tcgetattr(next(iter(self._peers)))[5]

    def plug(self):
        """Appear, or appear again at the same `device`."""
        if self.kind == "pty":
            master, slave = os.openpty()
            tty.setraw(slave)
            os.symlink(os.ttyname(slave), self.path)
            os.close(slave)
            self._peers[master] = b""
        else:
            self._listener = socket.create_server(("127.0.0.1", self.port))
        self._stopping.clear()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        """Vanish, as a pulled adapter or a gateway without power does. Raises what a hook has raised."""
        if self._thread is None:
            return
        self._stopping.set()
        self._thread.join()
        self._thread = None
        if self.kind == "pty":
            os.unlink(self.path)
        else:
            self._listener.close()
        while self._peers:
            os.close(self._peers.popitem()[0])
        if self._failure:
            raise self._failure

    def send(self, data):
        """Put bytes on the line that nobody asked for."""
        for peer in list(self._peers):
            self._write(peer, data)

    def writes(self):
        return [each for each in self.transactions if each.function in WRITES]

    def refused(self):
        return [each for each in self.transactions if each.exception]

    def gaps(self):
        """(earlier, later, seconds of silence between them) after each reply."""
        seen = list(self.transactions)
        return [(a, b, b.received - a.replied) for a, b in zip(seen, seen[1:]) if a.replied]

    def wait_broadcast(self):
        """Return the first broadcast. Nothing answers one, so its command may end before it is recorded."""
        return wait_for(lambda: [each for each in self.transactions if each.address == 0], "a broadcast")[0]

    def wait_requests(self, count, address=None, register=None):
        """Wait for `count` further requests, to `address` and reading `register` if given. Return them."""
        before = len(self.transactions)

        def enough():
            found = [each for each in self.transactions[before:]
                     if address in (None, each.address) and (register is None or each.reads(register))]
            return found if len(found) >= count else None
        return wait_for(enough, lambda: f"{count} requests; the last were {self.transactions[-5:]}")

    def _run(self):
        try:
            while not self._stopping.is_set():
                self._serve_ready()
        except Exception as failure:
            self._failure = failure

    def _serve_ready(self):
        watched = list(self._peers) + ([self._listener] if self._listener else [])
        for ready in select.select(watched, [], [], 0.1)[0]:
            if ready is self._listener:
                connection = self._listener.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._peers[connection.detach()] = b""
                self.connections += 1
            else:
                self._receive(ready)

    def _receive(self, peer):
        try:
            data = os.read(peer, 4096)
        except OSError:
            data = b""
        if data:
            self._peers[peer] += data
            while self._take_request(peer):
                pass
        elif self.kind == "pty":  # nobody has the port open
            self._stopping.wait(0.02)
        else:
            del self._peers[peer]
            os.close(peer)

    def _take_request(self, peer):
        data = self._peers[peer]
        mbap = self.kind == "tcp"
        size = 6 + int.from_bytes(data[4:6], "big") if mbap else rtu_request_size(data)
        if len(data) < size:
            return False
        frame = data[:size]
        if not (size >= 8 and frame[2:4] == b"\0\0" if mbap else crc16(frame) == 0):
            self.garbage.append(data)
            self._peers[peer] = b""
            return False
        self._peers[peer] = data[size:]
        body = frame[6:] if mbap else frame[:-2]
        self._answer(peer, Transaction(body[0], body[1:], frame, time.monotonic()))
        return True

    def _answer(self, peer, transaction):
        meter = self.meters.get(transaction.address)
        transaction.reply = meter.answer(transaction.request) if meter else SILENCE
        if not transaction.reply and self.gateway_exception:
            transaction.reply = refusal(transaction.request, self.gateway_exception)
        self.transactions.append(transaction)
        frame, hook = self._reply_frame(transaction), self.hook
        steps = hook(transaction, frame) if hook else None
        if steps is None:
            steps = [meter.answer_time if meter else 0, frame] if frame else []
        for step in steps:
            if isinstance(step, bytes):
                transaction.replied = time.monotonic()
                self._write(peer, step)
            else:
                self._stopping.wait(step)

    def _reply_frame(self, transaction):
        if not transaction.reply:
            return SILENCE
        if self.kind != "tcp":
            return rtu_frame(transaction.address, transaction.reply)
        header = transaction.frame[:4] + struct.pack(">HB", len(transaction.reply) + 1, transaction.address)
        return header + transaction.reply

    @staticmethod
    def _write(peer, data):
        try:
            os.write(peer, data)
        except OSError:
            pass  # the master has gone, which a meter does not notice
