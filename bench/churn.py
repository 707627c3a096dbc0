"""A long run of signed updates to a workload's zone. Made once for each length, and cached.

    churn-N/signed.zone   the zone, with a key of ours in place of its key-signing key
    churn-N/updates       N messages of IXFR, each with a 16-bit length in front

Each update adds ten signed delegations with new names. After the first twentieth, it also withdraws
the ten that came that many updates before, so that the zone stops growing. Our key signs all that
is new. Records are put together here as bytes, which is far quicker than through dnspython.
"""
import base64
import bisect
import functools
import hashlib
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from random import Random

import dns.dnssec
import dns.rdata
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from dns.rdatatype import RdataType

import registry
from harness.frames import framed
from progress import progress
from workload import Workload, drafting, wire_name

TTL = 3600
DAY = 86400
LIFETIME = 3650 * DAY
NSEC3_HEAD = bytes([1, 1, 0, 0, 0, 20])  # SHA-1, opt-out, no iterations, no salt; 20 bytes follow
KEY_TYPES = "DNSKEY", "CDS", "CDNSKEY"


def _record(owner: str, rdtype: RdataType, ttl: int, data: bytes) -> bytes:
    return wire_name(owner) + struct.pack("!HHIH", rdtype, 1, ttl, len(data)) + data


@functools.cache
def _rdata(rdtype: str, text: str) -> bytes:
    return bytes(dns.rdata.from_text("IN", rdtype, text).to_digestable())


def _signature_data(text: str) -> bytes:
    fields, signature = text.rsplit(None, 1)
    return _rdata("RRSIG", f"{fields} AA==")[:-1] + base64.b64decode(signature)


def _bitmap(types: str) -> bytes:
    return _rdata("NSEC", f". {types}")[1:]


def nsec3_label(name: str) -> str:
    return base64.b32hexencode(hashlib.sha1(wire_name(name)).digest()).decode().lower()


class Key:
    def __init__(self, origin: str) -> None:
        self._private = ec.generate_private_key(ec.SECP256R1())
        point = self._private.public_key().public_numbers()
        public = base64.b64encode(point.x.to_bytes(32, "big") + point.y.to_bytes(32, "big"))
        self.text = f"257 3 13 {public.decode()}"
        tag = dns.dnssec.key_id(dns.rdata.from_text("IN", "DNSKEY", self.text))  # type: ignore
        start = int(time.time()) - DAY
        self._fields = struct.pack("!IIH", start + LIFETIME, start, tag) + wire_name(origin)

    def signature(self, owner: str, rdtype: RdataType, ttl: int, *data: bytes) -> bytes:
        head = struct.pack("!HBBI", rdtype, 13, owner.lstrip(".").count("."), ttl) + self._fields
        signed = head + b"".join(_record(owner, rdtype, ttl, each) for each in sorted(data))
        r, s = utils.decode_dss_signature(self._private.sign(signed, ec.ECDSA(hashes.SHA256())))
        return head + r.to_bytes(32, "big") + s.to_bytes(32, "big")

    def signed(self, owner: str, rdtype: RdataType, ttl: int, data: bytes) -> list[bytes]:
        return [_record(owner, rdtype, ttl, data),
                _record(owner, RdataType.RRSIG, ttl, self.signature(owner, rdtype, ttl, data))]


@dataclass
class Link:
    """An NSEC3 record. Its signature is text as long as it is the one from the file."""

    successor: str = ""
    types: str = "NS DS RRSIG"
    signature: str | bytes = ""


class Registry:
    """As much of the zone as it takes to write its updates."""

    def __init__(self, source: Workload, copy: Path) -> None:
        self._workload = source
        self._key = Key(source.origin)
        self._links: dict[str, Link] = {}
        self._apex: dict[str, list[tuple[int, str]]] = {}
        self._delegations: dict[str, list[bytes]] = {}
        with source.zone.open() as zone, copy.open("w") as file:
            file.writelines(filter(self._take, zone))
            file.writelines(self._key_lines())
        self._chain = sorted(self._links)
        [(self._soa_ttl, soa)], [(_, signature)] = self._apex["SOA"], self._apex["RRSIG SOA"]
        self._soa = _rdata("SOA", soa)
        self._soa_records = [
            _record(source.origin, RdataType.SOA, self._soa_ttl, self._soa),
            _record(source.origin, RdataType.RRSIG, self._soa_ttl, _signature_data(signature))]

    def _take(self, line: str) -> bool:
        """Notes what is needed of it. False if the copy is not to have it."""
        if line.startswith(";"):
            return False
        owner, ttl, rdtype, data = line.rstrip().split(None, 3)
        subject = data.split(None, 1)[0] if rdtype == "RRSIG" else rdtype
        if subject == "NSEC3":
            link = self._links.setdefault(owner.partition(".")[0], Link())
            self._link_ttl = int(ttl)
            if rdtype == "RRSIG":
                link.signature = data
            else:
                link.successor, _, link.types = data.split(None, 4)[4].partition(" ")
        elif owner == self._workload.origin:
            kind = f"RRSIG {subject}" if rdtype == "RRSIG" else rdtype
            self._apex.setdefault(kind, []).append((int(ttl), data))
            return subject not in KEY_TYPES
        return True

    def _key_lines(self) -> Iterator[str]:
        origin, ttl = self._workload.origin, self._apex["DNSKEY"][0][0]
        key = self._key.text
        digest = str(dns.dnssec.make_ds(origin, dns.rdata.from_text("IN", "DNSKEY", key), "SHA256"))
        others = [text for _, text in self._apex["DNSKEY"] if text.startswith("256")]
        for rdtype, texts in zip(KEY_TYPES, ([*others, key], [digest], [key])):
            data = self._key.signature(origin, RdataType[rdtype], ttl,
                                       *(_rdata(rdtype, text) for text in texts))
            yield from (f"{origin} {ttl} {rdtype} {text}\n" for text in texts)
            yield f"{origin} {ttl} RRSIG {dns.rdata.from_wire('IN', 'RRSIG', data, 0, len(data))}\n"

    def _link_records(self, label: str) -> list[bytes]:
        link, owner, ttl = self._links[label], self._workload.child(label), self._link_ttl
        data = NSEC3_HEAD + base64.b32hexdecode(link.successor, True) + _bitmap(link.types)
        if isinstance(link.signature, str):
            link.signature = (_signature_data(link.signature) if link.signature
                              else self._key.signature(owner, RdataType.NSEC3, ttl, data))
        return [_record(owner, RdataType.NSEC3, ttl, data),
                _record(owner, RdataType.RRSIG, ttl, link.signature)]

    def _relink(self, new: list[str], old: list[str]) -> tuple[list[bytes], list[bytes]]:
        """The chain's records that go and that come, when it gains and loses those labels."""
        removed = [record for label in old for record in self._link_records(label)]
        for label in old:
            del self._links[label], self._chain[bisect.bisect_left(self._chain, label)]
        for label in new:
            bisect.insort(self._chain, label)
        before = {self._chain[bisect.bisect_left(self._chain, label) - 1] for label in new + old}
        added = []
        for label in sorted(before.union(new)):
            if label in self._links:
                removed += self._link_records(label)
            link = self._links.setdefault(label, Link())
            link.successor = self._chain[bisect.bisect_right(self._chain, label) % len(self._chain)]
            link.signature = ""
            added += self._link_records(label)
        return removed, added

    def _delegate(self, name: str, random: Random) -> list[bytes]:
        digest = struct.pack("!HBB", random.randrange(0x10000), 13, 2) + random.randbytes(32)
        self._delegations[name] = [
            *(_record(name, RdataType.NS, TTL, wire_name(host))
              for _, _, host in registry.hosted(random, name)),
            *self._key.signed(name, RdataType.DS, TTL, digest)]
        return self._delegations[name]

    def update(self, new: list[str], old: list[str]) -> bytes:
        """The IXFR that adds and withdraws those delegations."""
        origin, random = self._workload.origin, Random(new[0])
        removed, added = self._relink(list(map(nsec3_label, new)), list(map(nsec3_label, old)))
        removed += [record for name in old for record in self._delegations.pop(name)]
        added += [record for name in new for record in self._delegate(name, random)]
        serial = (int.from_bytes(self._soa[-20:-16], "big") + 1) % 2**32
        self._soa = self._soa[:-20] + serial.to_bytes(4, "big") + self._soa[-16:]
        soa = self._key.signed(origin, RdataType.SOA, self._soa_ttl, self._soa)
        records = [soa[0], *self._soa_records, *removed, *soa, *added, soa[0]]
        self._soa_records = soa
        return (struct.pack("!6H", 0, 0x8400, 1, len(records), 0, 0) + wire_name(origin)
                + struct.pack("!HH", RdataType.IXFR, 1) + b"".join(records))


def lag(count: int) -> int:
    """For how many updates of a run of `count` a delegation stays."""
    return max(count // 20, 1)


def updates_file(churn: Workload) -> Path:
    return churn.folder / "updates"


def prepared(source: Workload, count: int) -> Workload:
    folder = source.folder / f"churn-{count}"
    if not folder.exists():
        progress(f"signing {count:,} updates")
        with drafting(folder) as scratch:
            draft = Workload(scratch, source.origin)
            draft.folder.mkdir()
            zone = Registry(source, draft.zone)
            with updates_file(draft).open("wb") as file:
                for number in range(count):
                    old = source.added_names(number - lag(count)) if number >= lag(count) else []
                    file.write(framed(zone.update(source.added_names(number), old)))
    return Workload(folder, source.origin)
