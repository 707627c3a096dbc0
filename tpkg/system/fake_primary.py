"""A primary in the test's own process, which records what it is asked and misbehaves on demand.

    primary = start_primary(lab, make_zone("example.", 1))
    assay.add_zone("example.", primary=primary)
    assay.start()
    primary.publish(make_zone("example.", 2))       # served by AXFR, and by IXFR from serial 1
    primary.script = lambda request: request.send(request.records[:-1])     # never complete
    primary.notify(assay, "example.", 2)

Without a script it answers SOA, AXFR, IXFR and NOTIFY correctly, so it also does as a secondary
that only listens. It signs the replies to signed requests, for which `key` must be set.
"""
import contextlib
import socket
import struct
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dns.exception
import dns.flags
import dns.message
import dns.name
import dns.opcode
import dns.query
import dns.rcode
import dns.rdata
import dns.rdatatype
import dns.rrset
import dns.tsig
import dns.zone

from harness import Key, Lab, Server
from harness.frames import framed, receive
from harness.programs import TIMEOUT

RECORDS_PER_MESSAGE = 100
MESSAGE_SIZE = 65000

Worker = tuple[socket.socket, threading.Thread]


def raw_record(owner: str, rdtype: int, rdata: bytes, rdclass: int = 1, ttl: int = 300) -> bytes:
    """A record in wire form, however wrong."""
    return (dns.name.from_text(owner).to_digestable()
            + struct.pack("!HHIH", rdtype, rdclass, ttl, len(rdata)) + rdata)


def record(text: str) -> bytes:
    """The wire form of "owner TYPE data", with absolute names."""
    owner, rdtype, data = text.split(None, 2)
    rdata = dns.rdata.from_text("IN", rdtype, data)
    return raw_record(owner, rdata.rdtype, rdata.to_digestable())


def notify_message(origin: str, serial: int | None = None,
                   key: Key | None = None) -> dns.message.Message:
    message = dns.message.make_query(origin, "SOA")
    message.flags = dns.flags.AA
    message.set_opcode(dns.opcode.NOTIFY)
    if serial is not None:
        message.answer.append(dns.rrset.from_text(origin, 0, "IN", "SOA", f". . {serial} 0 0 0 0"))
    if key:
        message.use_tsig(key.for_dnspython())
    return message


@dataclass
class Version:
    serial: int
    soa: bytes
    others: list[bytes]


class Request:
    """`records` make the right reply. A script may send that, or anything else, or nothing."""

    def __init__(self, primary: "FakePrimary", wire: bytes, source: tuple[str, int],
                 connection: socket.socket) -> None:
        keyring = primary.key.for_dnspython() if primary.key else None
        self.message = dns.message.from_wire(wire, keyring=keyring)
        question = self.message.question[0]
        self.origin = question.name.to_text()
        self.kind = ("NOTIFY" if self.message.opcode() == dns.opcode.NOTIFY
                     else dns.rdatatype.to_text(question.rdtype))
        soas = self.message.answer + self.message.authority
        self.serial: int | None = soas[0][0].serial if soas else None
        self.source = source
        self.udp = connection.type == socket.SOCK_DGRAM
        self.time = time.monotonic()
        self.records = primary.records_for(self.origin, self.kind, self.serial)
        self._primary = primary
        self.connection = connection
        self._digest: Any = None

    def answer(self) -> None:
        """Does what a good primary does."""
        if not self.records:
            self.send([], rcode=dns.rcode.NOERROR if self.kind == "NOTIFY" else dns.rcode.NOTAUTH)
        elif self.udp:
            self.send(self.records if len(b"".join(self.records)) < 1000 else self.records[:1])
        else:
            step = max(min(RECORDS_PER_MESSAGE, MESSAGE_SIZE // max(map(len, self.records))), 1)
            for start in range(0, len(self.records), step):
                self.send(self.records[start:start + step])

    def send(self, records: Sequence[bytes], rcode: int = 0, sign: bool = True,
             ident: int | None = None, question: str = "", flags: int = dns.flags.AA,
             additional: Sequence[bytes] = ()) -> None:
        """Sends one message. `ident` and `question`, a name, replace those of the request."""
        wire = struct.pack("!6H", self.message.id if ident is None else ident,
                           dns.flags.QR | flags | self.message.opcode() << 11 | rcode,
                           1, len(records), 0, len(additional))
        wire += dns.name.from_text(question or self.origin).to_digestable()
        wire += struct.pack("!HH", self.message.question[0].rdtype, 1)
        wire += b"".join([*records, *additional])
        if sign and self.message.had_tsig:
            wire = self._signed(wire)
        elif self._digest:
            self._digest.update(wire)
        if self.udp:
            self.connection.sendto(wire, self.source)
        else:
            self.connection.sendall(framed(wire))

    def _signed(self, wire: bytes) -> bytes:
        assert self._primary.key and self.message.tsig
        key = self._primary.key.for_dnspython()
        tsig, self._digest = dns.tsig.sign(  # type: ignore[no-untyped-call]
            wire, key, self.message.tsig[0], int(time.time()), self.message.mac, self._digest, True)
        return (wire[:10] + struct.pack("!H", wire[11] + 1) + wire[12:]
                + raw_record(str(key.name), dns.rdatatype.TSIG, tsig.to_wire(), 255, 0))

    def send_bytes(self, data: bytes) -> None:
        """On a stream, with no length before them."""
        self.connection.sendall(data)

    def hang_up(self) -> None:
        if not self.udp:
            self.connection.shutdown(socket.SHUT_RDWR)


class FakePrimary(Server):
    """Each connection has a thread, so a script may block. Set `address` before start()."""

    def __init__(self, folder: Path, new_port: Callable[[], int]) -> None:
        super().__init__(folder, new_port)
        self.key: Key | None = None
        self.script: Callable[[Request], object] | None = None
        self.requests: list[Request] = []
        self.connections = 0
        self._versions: dict[str, list[Version]] = {}
        self._listeners: list[Worker] = []
        self._streams: list[Worker] = []
        self._faults: list[str] = []

    def publish(self, text: str) -> Version:
        """Serves the zone, whose text has an $ORIGIN. It replaces a version of the same serial."""
        zone = dns.zone.from_text(text, relativize=False)
        records = [(rdata, raw_record(str(name), rdata.rdtype, rdata.to_digestable(), ttl=ttl))
                   for name, ttl, rdata in zone.iterate_rdatas()]
        soa = next(wire for rdata, wire in records if rdata.rdtype == dns.rdatatype.SOA)
        version = Version(zone.get_soa().serial, soa, [wire for _, wire in records if wire != soa])
        self.add_version(str(zone.origin), version)
        return version

    def add_version(self, origin: str, version: Version, history: int | None = None) -> None:
        """IXFR is served from the last `history` versions, or with None from all."""
        earlier = [each for each in self._versions.get(origin, []) if each.serial != version.serial]
        self._versions[origin] = [*earlier, version][0 if history is None else -1 - history:]

    def records_for(self, origin: str, kind: str, serial: int | None = None) -> list[bytes]:
        if origin not in self._versions or kind not in ("SOA", "AXFR", "IXFR"):
            return []
        versions = self._versions[origin]
        newest = versions[-1]
        if kind == "SOA" or (serial is not None and (serial - newest.serial) % 2**32 < 2**31):
            return [newest.soa]
        serials = [version.serial for version in versions]
        if serial is None or serial not in serials:
            return [newest.soa, *newest.others, newest.soa]
        records = [newest.soa]
        steps = versions[serials.index(serial):]
        for old, new in zip(steps, steps[1:]):
            records += [old.soa, *sorted(set(old.others) - set(new.others)),
                        new.soa, *sorted(set(new.others) - set(old.others))]
        return [*records, newest.soa]

    def transfers(self) -> list[tuple[str, int | None]]:
        """The AXFR and IXFR requests so far, each with the serial that it named."""
        return [(request.kind, request.serial) for request in self.requests
                if request.kind in ("AXFR", "IXFR")]

    def count(self, kind: str) -> int:
        return sum(request.kind == kind for request in self.requests)

    def notify(self, server: Server, origin: str, serial: int | None = None) -> None:
        """Sends a NOTIFY from this server's address, and waits until it is acknowledged."""
        reply = dns.query.udp(notify_message(origin, serial, self.key), server.address,
                              port=server.port, source=self.address, timeout=10)
        assert reply.rcode() == dns.rcode.NOERROR, reply

    def start(self) -> None:
        listener = socket.create_server((self.address, self.port), backlog=512)
        datagrams = socket.socket(type=socket.SOCK_DGRAM)
        datagrams.bind((self.address, self.port))
        self._listeners += [self._spawn(self._accept, listener),
                            self._spawn(self._serve_datagrams, datagrams)]

    def stop(self) -> int:
        """Closes all sockets, so that connections are refused. It can be started again."""
        # The listeners go first, so that no stream is added later. A stream's script may block.
        for workers, patience in (self._listeners, TIMEOUT), (self._streams, 1):
            while workers:
                sock, thread = workers.pop()
                with contextlib.suppress(OSError):
                    sock.shutdown(socket.SHUT_RDWR)
                thread.join(patience)
        return 0

    def kill(self) -> None:
        self.stop()

    def finish(self) -> list[str]:
        """What a script has raised, a failed assertion for one, fails the test."""
        return super().finish() + self._faults

    def _spawn(self, serve: Callable[[socket.socket], None], sock: socket.socket) -> Worker:
        def run() -> None:
            try:
                with sock, contextlib.suppress(OSError, EOFError):
                    serve(sock)
            except Exception:
                self._faults.append(traceback.format_exc())

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return sock, thread

    def _accept(self, listener: socket.socket) -> None:
        while True:
            connection, _ = listener.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.connections += 1
            self._streams.append(self._spawn(self._serve_stream, connection))

    def _serve_stream(self, connection: socket.socket) -> None:
        while True:
            self._handle(receive(connection), connection.getpeername(), connection)

    def _serve_datagrams(self, sock: socket.socket) -> None:
        while (received := sock.recvfrom(65535))[0]:
            self._handle(*received, sock)

    def _handle(self, wire: bytes, source: tuple[str, int], sock: socket.socket) -> None:
        script = self.script or Request.answer
        with self.log_file.open("a") as log:
            try:
                request = Request(self, wire, source, sock)
            except dns.exception.DNSException as error:
                print(f"unusable request: {error!r}", file=log)
                return
            print(request.kind, request.origin, request.serial, "UDP" if request.udp else "TCP",
                  file=log)
        self.requests.append(request)
        script(request)

    def _command(self) -> list[object]:
        raise NotImplementedError("it has no process of its own")

    def _config(self) -> str:
        return ""

    def _started_pattern(self) -> str:
        return ""


def start_primary(lab: Lab, *texts: str, key: Key | None = None,
                  address: str = Server.address) -> FakePrimary:
    """One that serves these zones."""
    primary = lab.add(FakePrimary)
    primary.address, primary.key = address, key
    for text in texts:
        primary.publish(text)
    primary.start()
    return primary
