"""A primary that replays a workload's updates, so that the time measured is the secondary's."""
import contextlib
import socket
import socketserver
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import dns.flags
import dns.message
import dns.opcode
import dns.rcode
import dns.rdatatype

from contenders import Probe
from harness import Authority, Failure
from harness.frames import framed
from workload import UPDATES, Workload

TRANSFERS = dns.rdatatype.AXFR, dns.rdatatype.IXFR


class Replay:
    """Serves the SOA, and an IXFR from the version before the present one, within a `with`."""

    address = "127.0.0.1"

    def __init__(self, workload: Workload, port: int) -> None:
        self.port = port
        self._workload = workload
        self._wires = [workload.update(number).read_bytes() for number in range(UPDATES)]
        updates = [dns.message.from_wire(wire, one_rr_per_rrset=True) for wire in self._wires]
        # An IXFR opens with the new SOA and then the old.
        self._soas = [updates[0].answer[1], *(update.answer[0] for update in updates)]
        self._version = 0
        self._recording: Path | None = None
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> "Replay":
        respond, stream = self._respond, self._stream

        class Datagram(socketserver.DatagramRequestHandler):
            def handle(self) -> None:
                self.wfile.write(respond(self.rfile.read(), False))

        class Stream(socketserver.StreamRequestHandler):
            disable_nagle_algorithm = True

            def handle(self) -> None:
                with contextlib.suppress(ConnectionError):
                    while size := int.from_bytes(self.rfile.read(2), "big"):
                        self.wfile.writelines(map(framed, stream(self.rfile.read(size))))

        tcp = socketserver.ThreadingTCPServer((self.address, self.port), Stream)
        tcp.daemon_threads = True
        for server in tcp, socketserver.UDPServer((self.address, self.port), Datagram):
            threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
            self._cleanup.enter_context(server)
            self._cleanup.callback(server.shutdown)
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def _stream(self, wire: bytes) -> Iterator[bytes]:
        if not self._recording or dns.message.from_wire(wire).question[0].rdtype not in TRANSFERS:
            yield self._respond(wire, True)
            return
        end = 12 + len(self._soas[0].name.to_digestable()) + 4
        with self._recording.open("rb") as file:
            while message := file.read(int.from_bytes(file.read(2), "big")):
                start = end if message[5] else 12  # behind the question, if it has one
                yield wire[:2] + message[2:12] + wire[12:start] + message[start:]

    def _respond(self, wire: bytes, tcp: bool) -> bytes:
        query = dns.message.from_wire(wire)
        rdtype, version = query.question[0].rdtype, self._version
        if rdtype == dns.rdatatype.IXFR and tcp and version > 0:
            if query.authority[0][0].serial == self._soas[version - 1][0].serial:
                return wire[:2] + self._wires[version - 1][2:]
        response = dns.message.make_response(query)
        response.flags |= dns.flags.AA
        if rdtype in (dns.rdatatype.SOA, dns.rdatatype.IXFR):
            response.answer.append(self._soas[version])
        else:
            response.flags |= dns.rcode.REFUSED
        return bytes(response.to_wire())

    def timed_update(self, secondary: Authority, axfr: Path | None = None) -> float:
        """Seconds from the NOTIFY of the next version until the secondary answers from it.

        With the recording of an `axfr`, that is how the version is sent.
        """
        names = self._workload.added_names(self._version)
        if secondary.lookup(names[-1], "DS"):
            raise Failure(f"{secondary.name} has {names[-1]} before its update")
        notify = dns.message.make_query(self._workload.origin, "SOA", flags=dns.flags.AA)
        notify.flags |= dns.opcode.NOTIFY << 11
        notify.answer.append(self._soas[self._version + 1])
        wire, probe = notify.to_wire(), Probe(secondary, names[-1], "DS")
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            self._version += 1
            self._recording = axfr
            start = time.perf_counter()
            sender.sendto(wire, (secondary.address, secondary.port))
            seconds = probe.seconds_since(start)
        secondary.wait_for_serial(self._workload.origin, self._soas[self._version][0].serial)
        # For a moment, NSD's old server process answers beside the new one.
        secondary.wait_until(lambda: all(secondary.lookup(name, "DS") for name in names),
                             "the whole update was served")
        return seconds
