"""Two zones of other kinds than a registry's, each with its queries: the root, and a hosting zone.

They are the same on every run but for their keys, and are cached like the registry's.
"""
import shutil
from collections.abc import Iterator
from pathlib import Path
from random import Random

import dns.rdatatype
import dns.zone

import registry
import workload
from harness import Signer
from workload import Workload

HOSTING = "hosting.example."


def _root_records(random: Random, domains: int) -> Iterator[str]:
    """Most top-level domains have four to six servers of their own, each with two addresses."""
    def served(owner: str, hosts: list[str]) -> Iterator[str]:
        for host in hosts:
            yield f"{owner} NS {host}"
            yield f"{host} A 198.51.100.{random.randrange(1, 255)}"
            yield f"{host} AAAA 2001:db8::{random.randrange(0x10000):x}"

    yield "$TTL 172800\n. 86400 SOA a.roots.net. hostmaster.roots.net. 1 1800 900 604800 86400"
    yield from served(".", [f"{letter}.roots.net." for letter in "abcdefghijklm"])
    for name in "net.", *(f"{registry.random_label(random, n)}." for n in range(domains - 1)):
        yield from served(name, [f"{each}.nic.{name}" for each in "abcdef"[:random.randint(4, 6)]])
        if random.random() < 0.93:
            yield " ".join(registry.signer(random, name))


def root(cache: Path, size: int, file: Path | None) -> Workload:
    """The given file as it is, or one of its shape: RSA and NSEC. Half the names do not exist."""
    def make(draft: Workload) -> None:
        random = Random("root")
        if file:
            shutil.copyfile(file, draft.zone)
        else:
            text = "\n".join([*_root_records(random, min(1440, size // 10 + 1)), ""])
            draft.zone.write_text(Signer(draft.folder.parent, ".", "RSASHA256").sign(text))
        zone = dns.zone.from_file(str(draft.zone), ".", relativize=False)
        domains = [str(name) for name, _ in zone.iterate_rdatasets("NS") if len(name) > 1]
        workload.write_queries(draft.queries, (
            workload.query(name) for n in range(size // 10 + 1)
            for name in (f"{registry.random_label(random, n)}.{random.choice(domains)}",
                         f"{registry.random_label(random, n)}-x.")))

    label = workload.fingerprint(file, ".") if file else "like"
    return workload.cached(cache / f"root-{label}-{size}", ".", make)


def _hosting_records(random: Random, sites: int) -> Iterator[registry.Record]:
    yield HOSTING, "SOA", f"ns1.{HOSTING} hostmaster.{HOSTING} 1 1800 900 604800 900"
    for number in 1, 2:
        yield HOSTING, "NS", f"ns{number}.{HOSTING}"
        yield f"ns{number}.{HOSTING}", "A", f"192.0.2.{number}"
    for number in range(sites):
        site = f"{registry.random_label(random, number)}.{HOSTING}"
        for last in random.sample(range(1, 255), random.choice([1, 1, 1, 2])):
            yield site, "A", f"198.51.100.{last}"
        yield site, "AAAA", f"2001:db8::{random.randrange(0x10000):x}"
        yield site, "MX", "10 mx1.mail.example."
        yield site, "MX", "20 mx2.mail.example."
        yield site, "TXT", '"v=spf1 include:spf.mail.example -all"'
        yield f"www.{site}", "CNAME", site


def hosting(cache: Path, size: int) -> Workload:
    """P-256 and NSEC. Every query has an answer, and half ask for signatures."""
    def make(draft: Workload) -> None:
        random = Random("hosting")
        records = list(_hosting_records(random, size // 100 + 1))
        text = "".join(f"{owner} 3600 {rdtype} {data}\n" for owner, rdtype, data in records)
        draft.zone.write_text(Signer(draft.folder.parent, HOSTING).sign(text))
        sites = [owner for owner, rdtype, _ in records if rdtype == "TXT"]
        kinds = random.choices([("", "A"), ("www.", "A"), ("", "AAAA"), ("www.", "AAAA"),
                                ("", "MX"), ("", "TXT")], [30, 30, 15, 15, 5, 5], k=size // 5 + 1)
        workload.write_queries(draft.queries, (
            workload.query(host + random.choice(sites), dns.rdatatype.from_text(rdtype),
                           dnssec=random.random() < 0.5) for host, rdtype in kinds))

    return workload.cached(cache / f"hosting-{size}", HOSTING, make)


def flood(registry_zone: Workload, size: int) -> Path:
    """Queries for as many different names, none of which is in the zone."""
    path = registry_zone.folder / f"flood-{size}"
    if not path.exists():
        random = Random("flood")
        with workload.drafting(path) as draft:
            workload.write_queries(draft, (
                workload.query(registry_zone.child(f"{registry.random_label(random, n)}-x"))
                for n in range(size)))
    return path
