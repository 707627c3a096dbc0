"""Asks for every zone's SOA every few milliseconds, and transfers each version that it finds."""
import functools
import socket
import threading
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import dns.message
import dns.query
import dns.rcode
from dns.rdatatype import RdataType

from harness import Assay
from harness.frames import framed, receive

from .zones import Sight, Zone, data_of

PAUSE = 0.004
SIGNERS_TYPES = {RdataType.RRSIG, RdataType.NSEC, RdataType.DNSKEY}
CUT_OFF = (OSError, EOFError)


@functools.cache
def soa_query(origin: str) -> bytes:
    return framed(dns.message.make_query(origin, "SOA").to_wire())


class Witness:
    """Whoever changes a zone's model holds `lock`. `passes` is the verifier's own record."""

    def __init__(self, assay: Assay, zones: Sequence[Zone], passes: Path,
                 counts: Counter[str]) -> None:
        self.lock = threading.RLock()
        self._assay = assay
        self._zones = {zone.origin: zone for zone in zones}
        self._passes = passes.open()
        self._counts = counts
        self._connection: socket.socket | None = None
        self._replies: dict[str, bytes] = {}
        self._violation: Exception | None = None
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        self._thread.join()
        self._hang_up()
        self._passes.close()
        if self._violation:
            raise self._violation

    def look(self, afresh: bool = False) -> bool:
        """False if the server went away. With `afresh`, a known SOA saves no transfer."""
        with self.lock:
            if self._violation:
                raise self._violation
            if afresh:
                self._replies.clear()
            try:
                for zone, reply in zip(self._zones.values(), self._ask()):
                    self._judge(zone, reply)
            except CUT_OFF:
                self._hang_up()
                return False
            return True

    def hear(self, origin: str, serial: int) -> None:
        """Checks the serial of a NOTIFY."""
        with self.lock:
            self._read_passes()
            self._zones[origin].check_serial(serial)

    def _watch(self) -> None:
        try:
            while not self._done.wait(PAUSE):
                self.look()
        except Exception as violation:
            self._violation = violation

    def _hang_up(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _ask(self) -> list[bytes]:
        connection = self._connection = self._connection or self._assay.connect()
        connection.sendall(b"".join(map(soa_query, self._zones)))
        return [receive(connection) for _ in self._zones]

    def _read_passes(self) -> None:
        for origin, serial, *names in map(str.split, self._passes.readlines()):
            self._zones[origin].passed.add((int(serial), frozenset(names)))

    def _judge(self, zone: Zone, reply: bytes) -> None:
        rcode = reply[3] & 15
        assert zone.present is None or zone.present == (rcode != dns.rcode.REFUSED), \
            f"{zone.origin} has {'gone' if zone.present else 'come back'}"
        sight = None
        if rcode == dns.rcode.NOERROR:
            known = zone.seen and self._replies.get(zone.origin) == reply
            sight = zone.seen if known else self._inspect(zone, reply)
        if sight:
            zone.check_gate(sight)
        if zone.present:
            self._counts["versions seen"] += sight != zone.seen
            zone.check_nothing_lost(sight)
            self._replies[zone.origin] = reply

    def _inspect(self, zone: Zone, reply: bytes) -> Sight | None:
        serial = dns.message.from_wire(reply).answer[0][0].serial
        self.hear(zone.origin, serial)
        if zone.present:
            assert serial >= zone.shown, f"{zone.origin} went back from {zone.shown} to {serial}"
            zone.shown = serial
        try:
            sight = self._transfer(zone)
        except dns.query.TransferError:
            assert not zone.present, f"{zone.origin} answers, but cannot be transferred"
            return None
        self._read_passes()
        return sight

    def _transfer(self, zone: Zone) -> Sight:
        rrsets = [rrset for message in self._assay.transfer(zone.origin)
                  for rrset in message.answer]
        records = {(str(rrset.name), rrset.rdtype, rdata.to_digestable())
                   for rrset in rrsets for rdata in rrset}
        names = set()
        for owner, rdtype, data in records:
            name = owner.removesuffix(zone.origin).rstrip(".")
            if name not in ("", "ns") and not (zone.signed and rdtype in SIGNERS_TYPES):
                assert (rdtype, data) == data_of(name), f"{owner} has the wrong data"
                names.add(name)
        keys = frozenset(data for _, rdtype, data in records if rdtype == RdataType.DNSKEY)
        assert bool(keys) == zone.signed
        return Sight(rrsets[0][0].serial, frozenset(names), keys, hash(frozenset(records)))
