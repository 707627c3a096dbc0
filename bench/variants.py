"""Other forms of a workload's zone. Each is derived from signed.zone when first needed, and cached.

    unsigned.zone   without the signer's records
    shuffled.zone   the same lines in random order
    changed.axfr    the messages in which Knot sent the next version, with 1% new signatures

Knot wrote signed.zone, so a line is a whole record: owner, TTL, type and data, between tabs.
"""
import base64
import functools
import socket
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random

import dns.message
import dns.rdata
import dns.rdatatype
import dns.rrset

import contenders
from harness import Failure, Knot, Lab
from harness.frames import framed
from progress import progress
from workload import PATIENCE, Workload, drafting

SIGNERS_TYPES = {"RRSIG", "NSEC3", "NSEC3PARAM", "DNSKEY", "CDS", "CDNSKEY"}
RENEW_EVERY = 100
P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551

Maker = Callable[[Workload, Path], None]


def _cached(name: str) -> Callable[[Maker], Callable[[Workload], Path]]:
    def provide(make: Maker, workload: Workload) -> Path:
        path = workload.folder / name
        if not path.exists():
            progress(f"making {name}")
            with drafting(path) as draft:
                make(workload, draft)
        return path

    return lambda make: functools.partial(provide, make)


def _lines(workload: Workload) -> Iterator[str]:
    with workload.zone.open() as zone:
        yield from (line for line in zone if not line.startswith(";"))


@_cached("unsigned.zone")
def unsigned(workload: Workload, path: Path) -> None:
    with path.open("w") as file:
        file.writelines(line for line in _lines(workload)
                        if line.split(None, 3)[2] not in SIGNERS_TYPES)


@_cached("shuffled.zone")
def shuffled(workload: Workload, path: Path) -> None:
    lines = list(_lines(workload))
    Random("shuffled").shuffle(lines)
    with path.open("w") as file:
        file.writelines(lines)


@functools.cache
def signature_count(workload: Workload) -> int:
    return workload.zone.read_bytes().count(b"\tRRSIG\t")


def secure_delegations(workload: Workload, count: int) -> list[str]:
    """Up to about that many, from all over the zone."""
    with unsigned(workload).open() as zone:
        owners = [line.split()[0] for line in zone if "\tDS\t" in line]
    return owners[::1 + len(owners) // count]


def _first_update(workload: Workload) -> tuple[list[dns.rrset.RRset], list[dns.rrset.RRset]]:
    """The records that it removes, and those that it adds."""
    records = dns.message.from_wire(workload.update(0).read_bytes(), one_rr_per_rrset=True).answer
    soas = [at for at, record in enumerate(records) if record.rdtype == dns.rdatatype.SOA]
    return records[soas[1]:soas[2]], records[soas[2]:soas[3]]


def _renewed(line: str) -> str:
    """With another valid signature, which takes no key: if (r, s) is one, so is (r, -s)."""
    start, text = line.rsplit(None, 1)
    old = base64.b64decode(text)
    new = old[:32] + (P256_ORDER - int.from_bytes(old[32:], "big")).to_bytes(32, "big")
    return f"{start} {base64.b64encode(new).decode()}\n"


def _changed_lines(workload: Workload) -> Iterator[str]:
    removed, added = _first_update(workload)
    gone = {(record.name.to_text(), record[0]) for record in removed}
    owners = {owner for owner, _ in gone}
    yield from (f"{record}\n" for record in added)
    signatures = 0
    for line in _lines(workload):
        owner, _, rdtype, data = line.split(None, 3)
        if owner in owners and (owner, dns.rdata.from_text("IN", rdtype, data)) in gone:
            continue
        signatures += rdtype == "RRSIG"
        yield _renewed(line) if rdtype == "RRSIG" and signatures % RENEW_EVERY == 0 else line


def changed_signatures(workload: Workload) -> tuple[int, int]:
    """How many of those in changed.axfr are new, and how many it has."""
    removed, added = (sum(record.rdtype == dns.rdatatype.RRSIG for record in records)
                      for records in _first_update(workload))
    kept = signature_count(workload) - removed
    return kept // RENEW_EVERY + added, kept + added


def _record_axfr(knot: Knot, origin: str, records: int, path: Path) -> None:
    with (socket.create_connection((knot.address, knot.port), PATIENCE) as client,
          client.makefile("rb") as stream, path.open("wb") as file):
        client.sendall(framed(dns.message.make_query(origin, "AXFR").to_wire()))
        while records > 0:
            message = stream.read(int.from_bytes(stream.read(2), "big"))
            if not (count := int.from_bytes(message[6:8], "big")):
                raise Failure(f"Knot's AXFR lacks {records} records:\n{knot.log()[-2000:]}")
            file.write(framed(message))
            records -= count


@_cached("changed.axfr")
def changed(workload: Workload, path: Path) -> None:
    with Lab() as lab:
        knot = lab.add(Knot)
        knot.settings["tcp-io-timeout"] = 0
        with knot.add_zone(workload.origin).open("w") as file:
            records = sum(1 for line in _changed_lines(workload) if file.write(line))
        contenders.timed_start(knot, workload.origin)
        _record_axfr(knot, workload.origin, records + 1, path)  # the SOA comes twice
