"""A hosting provider's many small zones, and the servers set up for them. Made once, and cached.

    a/b/NAME.zone       eight records each, in folders by the name's first two letters
    names               one a line
    nsd.conf, knot.conf the list of zones, to be included
    questions           one for each zone
"""
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from random import Random

import contenders
import registry
from harness import Authority, Failure, Knot, Lab, peer, run
from progress import progress
from sweep import sweep, write_questions
from workload import PATIENCE, drafting

ZONES_COMPARED = 100
READERS = 16  # of small files that may have to come from the disk


def _records(number: int, name: str) -> list[registry.Record]:
    provider = f"provider{number % registry.PROVIDERS}.example."
    host = f"{number >> 16 & 255}.{number >> 8 & 255}.{number & 255}"
    return [(name, "SOA", f"ns1.{provider} hostmaster.{name} {number + 1} 7200 900 1209600 900"),
            (name, "NS", f"ns1.{provider}"),
            (name, "NS", f"ns2.{provider}"),
            (name, "A", f"10.{host}"),
            (name, "MX", f"10 mail.{name}"),
            (name, "TXT", '"v=spf1 mx -all"'),
            (f"mail.{name}", "A", f"127.{host}"),
            (f"www.{name}", "CNAME", name)]


def _generate(folder: Path, count: int) -> None:
    random = Random("estate")
    names = [f"{registry.random_label(random, number)}-{number % 97}.example."
             for number in range(count)]
    for letters in {name[:2] for name in names}:
        folder.joinpath(*letters).mkdir(parents=True)
    # Folder by folder, which a file system takes much faster.
    for name, number in sorted((name, number) for number, name in enumerate(names)):
        with open(f"{folder}/{name[0]}/{name[1]}/{name}zone", "wb", buffering=0) as file:
            file.write("".join(f"{owner} 3600 IN {rdtype} {data}\n"
                               for owner, rdtype, data in _records(number, name)).encode())
    (folder / "names").write_text("\n".join(names))
    (folder / "nsd.conf").write_text("".join(
        f"zone:\n\tname: {name[:-1]}\n\tinclude-pattern: hosted\n" for name in names))
    (folder / "knot.conf").write_text(
        "zone:\n" + "".join(f"  - domain: {name}\n" for name in names))
    write_questions(folder / "questions", (f"www.{name}" for name in names))


def read_into_cache(path: Path) -> None:
    """A file or a folder, so that no server pays for the disk."""
    run("grep", "-rqF", "no zone has this", path, check=False, timeout=PATIENCE)


class ImportedKnot(Knot):
    """It starts from a configuration database, as its manual advises for many zones."""

    def import_config(self) -> None:
        run(peer("knotc"), "-C", self.folder / "confdb", "-f", "conf-import", self.write_config(),
            timeout=PATIENCE)

    def _config(self) -> str:
        return super()._config().replace("any: info", "any: warning")

    def _command(self) -> list[object]:
        return [peer("knotd"), "-C", self.folder / "confdb"]


KINDS: dict[str, type[Authority]] = {**contenders.KINDS, "Knot": ImportedKnot}


@dataclass(frozen=True)
class Estate:
    folder: Path
    names: list[str]

    def create(self, lab: Lab, name: str) -> Authority:
        """A server that has never run. All read the same zone files, and none writes them."""
        server = contenders.without_zone(lab, KINDS[name])
        if isinstance(server, ImportedKnot):
            server.template.update({"file": f'"{self.folder}/%c[0]/%c[1]/%s.zone"',
                                    "journal-content": "none"})
            server.configure(f'include: "{self.folder}/knot.conf"')
            server.import_config()
        else:
            server.configure(f'pattern:\n name: hosted\n zonefile: "{self.folder}/%1/%2/%s.zone"\n'
                             f'include: "{self.folder}/nsd.conf"')
        return server

    def read_files(self) -> None:
        with ThreadPoolExecutor(READERS) as pool:
            list(pool.map(read_into_cache, self.folder.iterdir()))

    def ask_all(self, server: Authority) -> float:
        """The moment by which every zone had answered with its alias and address."""
        return sweep(server, self.folder / "questions", 2)

    def compare(self, server: Authority) -> None:
        """Holds all records of zones from all over the list against what was generated."""
        for number in range(0, len(self.names), 1 + len(self.names) // ZONES_COMPARED):
            records = _records(number, self.names[number])
            for owner, rdtype in {record[:2] for record in records}:
                expected = sorted(record[2] for record in records if record[:2] == (owner, rdtype))
                found = sorted(each.to_text() for rrset in server.query(owner, rdtype).answer
                               for each in rrset)
                if found != expected:
                    raise Failure(f"{server.name} has {found} for {owner} {rdtype}, not {expected}")


def generated(cache: Path, count: int) -> Estate:
    folder = cache / f"zones-{count}"
    if not folder.exists():
        progress(f"generating {count:,} zones")
        with drafting(folder) as draft:
            draft.mkdir()
            _generate(draft, count)
        os.sync()
    return Estate(folder, (folder / "names").read_text().split())
