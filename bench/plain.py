"""The registry's zone without signatures, which is quick to make at any size. Cached.

    unsigned.zone
    update-N.ixfr   ten more delegations each
    queries         for up to 100,000 delegations from all over the zone
"""
import itertools
from collections.abc import Iterator
from pathlib import Path
from random import Random

import dns.flags
import dns.message
import dns.rrset

import registry
from progress import progress
from sweep import write_questions
from workload import UPDATES, Workload, drafting

QUESTIONS_MAX = 100_000


class Plain(Workload):
    @property
    def zone(self) -> Path:
        return self.folder / "unsigned.zone"


def _write_zone(plain: Plain, delegations: int) -> Iterator[str]:
    """Yields the name of each delegation."""
    last = plain.origin
    with plain.zone.open("w") as file:
        for owner, rdtype, data in registry.records(delegations):
            file.write(f"{owner} 3600 IN {rdtype} {data}\n")
            if rdtype == "NS" and owner != last:
                yield (last := owner)


def _write_update(plain: Plain, number: int) -> None:
    def soa(steps: int) -> registry.Record:
        owner, rdtype, data = next(registry.records(0))
        fields = data.split()
        return owner, rdtype, " ".join([*fields[:2], str(int(fields[2]) + steps), *fields[3:]])

    random, old, new = Random(number), soa(number), soa(number + 1)
    added = [record for name in plain.added_names(number)
             for record in (*registry.hosted(random, name), registry.signer(random, name))]
    message = dns.message.make_response(dns.message.make_query(plain.origin, "IXFR"))
    message.flags = dns.flags.QR | dns.flags.AA
    message.answer = [dns.rrset.from_text(owner, 3600, "IN", rdtype, data)
                      for owner, rdtype, data in (new, old, new, *added, new)]
    plain.update(number).write_bytes(message.to_wire())


def generated(cache: Path, delegations: int) -> Plain:
    folder = cache / f"unsigned-{delegations}"
    if not folder.exists():
        progress(f"generating an unsigned zone of {delegations:,} delegations")
        with drafting(folder) as scratch:
            scratch.mkdir()
            draft = Plain(scratch, registry.ORIGIN)
            write_questions(draft.queries, itertools.islice(
                _write_zone(draft, delegations), 0, None, -(-delegations // QUESTIONS_MAX)))
            for number in range(UPDATES):
                _write_update(draft, number)
    return Plain(folder, registry.ORIGIN)
