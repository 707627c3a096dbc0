"""What the servers are given: a signed zone, updates to it, and queries. Made once, and cached.

    signed.zone     signed by Knot with ECDSA P-256 and NSEC3 opt-out, for ten years
    update-N.ixfr   the message in which Knot sent the Nth update, of ten signed delegations
    queries         messages with a 16-bit length in front, in runs of equal length
"""
import contextlib
import hashlib
import itertools
import os
import shutil
import struct
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random

import dns.name
import dns.rcode
import dns.rdatatype
import dns.update

import registry
from harness import Failure, Knot, Lab
from harness.frames import framed
from progress import progress

PATIENCE = 3600.0  # seconds, for anything that grows with the zone
UPDATES = 16
NAMES_PER_UPDATE = 10
LEAST_REFERRALS = 20_000
RUN_LENGTH = 32

SIGNING_CLAUSES = f"""
policy:
  - id: registry
    algorithm: ecdsap256sha256
    nsec3: on
    nsec3-opt-out: on
    nsec3-iterations: 0
    nsec3-salt-length: 0
    nsec3-salt-lifetime: 0
    zsk-lifetime: 0
    rrsig-lifetime: 3650d
    signing-threads: {len(os.sched_getaffinity(0))}
acl:
  - id: update
    address: 127.0.0.1
    action: update
"""


@dataclass(frozen=True)
class Workload:
    folder: Path
    origin: str

    @property
    def zone(self) -> Path:
        return self.folder / "signed.zone"

    @property
    def queries(self) -> Path:
        return self.folder / "queries"

    def update(self, number: int) -> Path:
        return self.folder / f"update-{number}.ixfr"

    def child(self, label: str) -> str:
        return f"{label}.{self.origin.lstrip('.')}"

    def added_names(self, number: int) -> list[str]:
        return [self.child(f"update-{number}-{n}") for n in range(NAMES_PER_UPDATE)]

    def dynamic_update(self, number: int) -> dns.update.UpdateMessage:
        random, update = Random(number), dns.update.UpdateMessage(self.origin)
        for name in self.added_names(number):
            for owner, kind, data in *registry.hosted(random, name), registry.signer(random, name):
                update.add(owner, 3600, kind, data)
        return update


def sign_with_knot(knot: Knot, origin: str, file: Path) -> None:
    # All signatures pass through the journal, and an update of a large zone takes a while.
    knot.template.update({"zonefile-load": "whole", "zonefile-sync": -1,
                          "journal-max-usage": "16G"})
    knot.settings["tcp-idle-timeout"] = int(PATIENCE)
    knot.configure(SIGNING_CLAUSES)
    knot.add_zone(origin, file, options="dnssec-signing: on\ndnssec-policy: registry\nacl: update")


def _record_update(knot: Knot, workload: Workload, number: int) -> None:
    serial = knot.query(workload.origin, "SOA", tcp=True, timeout=PATIENCE).answer[0][0].serial
    rcode = knot.ask(workload.dynamic_update(number), tcp=True, timeout=PATIENCE).rcode()
    if rcode != dns.rcode.NOERROR:
        raise Failure(f"Knot did not sign update {number}: {rcode.name}\n{knot.log()[-2000:]}")
    [message] = knot.transfer(workload.origin, serial)
    workload.update(number).write_bytes(message.to_wire(max_size=65535))


def _sign(unsigned: Path, workload: Workload) -> None:
    with Lab() as lab:
        knot = lab.add(Knot)
        sign_with_knot(knot, workload.origin, unsigned)
        knot.launch()
        knot.wait_for_log("server started", timeout=PATIENCE)
        if "] loaded, serial" not in knot.log():
            raise Failure(f"Knot cannot sign {unsigned} as {workload.origin}:\n{knot.log()}")
        output = lab.folder / "signed"
        output.mkdir()
        knot.control("-b", "zone-flush", workload.origin, "+outdir", output, timeout=PATIENCE)
        shutil.move(output / unsigned.name, workload.zone)
        progress(f"signing {UPDATES} updates")
        for number in range(UPDATES):
            _record_update(knot, workload, number)


def _delegations(workload: Workload) -> list[str]:
    with workload.zone.open() as zone:
        records = (line.split(None, 3) for line in zone if "\tNS\t" in line)
        owners = {fields[0] for fields in records if fields[2] == "NS"}
    return sorted(owners - {workload.origin})


def wire_name(name: str) -> bytes:
    """Many times quicker than dnspython, which is left to do escapes."""
    if "\\" in name:
        return bytes(dns.name.from_text(name).to_digestable())
    return b"".join(bytes([len(label)]) + label
                    for label in name.encode().split(b".") if label) + b"\0"


def query(name: str, rdtype: int = dns.rdatatype.A, dnssec: bool = True) -> bytes:
    """With a buffer of 1232 bytes."""
    return (struct.pack("!6H", 0, 0, 1, 0, 0, 1) + wire_name(name)
            + struct.pack("!HH BHHIH", rdtype, 1, 0, 41, 1232, 0x8000 if dnssec else 0, 0))


def _names(workload: Workload, random: Random) -> Iterator[str]:
    """Four referrals, spread evenly over all delegations, to each name that does not exist."""
    delegations = _delegations(workload)
    if not delegations:
        raise Failure(f"{workload.origin} has no delegations to ask for")
    referrals = max(len(delegations), LEAST_REFERRALS)
    yield from itertools.islice(itertools.cycle(delegations), referrals)
    for number in range(referrals // 4):
        yield workload.child(registry.random_label(random, number) + "-x")


def write_queries(path: Path, queries: Iterable[bytes]) -> None:
    """In random order, but for the runs of equal length that the kernel can send as one."""
    random = Random("queries")
    by_length = defaultdict(list)
    for wire in queries:
        by_length[len(wire)].append(framed(wire))
    runs = []
    for alike in by_length.values():
        random.shuffle(alike)
        runs += [b"".join(alike[first:first + RUN_LENGTH])
                 for first in range(0, len(alike), RUN_LENGTH)]
    random.shuffle(runs)
    path.write_bytes(b"".join(runs))


@contextlib.contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Where to make a file or a folder that gets its place only once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="draft-", dir=path.parent) as scratch:
        yield Path(scratch, path.name)
        Path(scratch, path.name).rename(path)


def cached(folder: Path, origin: str, make: Callable[[Workload], None]) -> Workload:
    """`make` fills a draft's folder, and may leave scraps in the one above."""
    if not folder.exists():
        with drafting(folder) as draft:
            draft.mkdir()
            make(Workload(draft, origin))
    progress(f"the workload is in {folder}")
    return Workload(folder, origin)


def _make(source: Path | int, draft: Workload) -> None:
    unsigned = draft.folder.parent / "zone"
    if isinstance(source, Path):
        shutil.copyfile(source, unsigned)
    else:
        progress(f"generating a zone of {source:,} delegations")
        with unsigned.open("w") as file:
            file.writelines(registry.lines(source))
    progress("signing the zone")
    _sign(unsigned, draft)
    progress("making queries")
    write_queries(draft.queries, map(query, _names(draft, Random("names"))))


def generated(cache: Path, delegations: int) -> Workload:
    return cached(cache / f"registry-{delegations}", registry.ORIGIN, partial(_make, delegations))


def fingerprint(file: Path, origin: str) -> str:
    with file.open("rb") as contents:
        digest = hashlib.file_digest(contents, lambda: hashlib.sha256(origin.encode()))
    return digest.hexdigest()[:16]


def from_file(cache: Path, file: Path, origin: str) -> Workload:
    origin = dns.name.from_text(origin.lower()).to_text()
    return cached(cache / f"file-{fingerprint(file, origin)}", origin, partial(_make, file))
