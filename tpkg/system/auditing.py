"""What the tests of the auditor share: running nsd-audit, and zones signed by other tools."""
import itertools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import make_zone, own, peer, run, stamp

ORIGIN = "example."
DAY = 86400
START = 1893456000  # 2030-01-01

# Something of everything that a chain or a signature treats in a way of its own.
RECORDS = [
    "@ MX 10 Mail", "mail A 192.0.2.25", "www A 192.0.2.80", "www AAAA 2001:db8::80",
    "alias CNAME www", "*.wild TXT any", "a.b.deep TXT below-two-empty-names", "old DNAME test.",
    "secure NS ns.secure", f"secure DS 1 13 2 {'ab' * 32}", "ns.secure A 192.0.2.1",
    "plain NS plain", "plain A 192.0.2.2", "x.only-plain NS ns.test.", "Mixed TYPE1234 \\# 1 00",
]


def sample(*records: str, serial: int = 1, without: str = "\0") -> str:
    """A zone with RECORDS and `records`, but for those that start with `without`."""
    kept = [record for record in RECORDS if not record.startswith(without)]
    return make_zone(ORIGIN, serial, *kept, *records)


@dataclass
class Verdict:
    status: int
    report: dict[str, Any]

    def rules(self, level: str | None = None) -> set[str]:
        return {finding["rule"] for finding in self.report["findings"]
                if level in (None, finding["level"])}


class Bench:
    """A folder with keys made by ldns, in which zones are signed and audited at moved times."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._numbers = itertools.count()
        self._keys: set[str] = set()
        self.ksk, self.zsk = self.key("-k"), self.key()

    def file(self, text: str) -> Path:
        path = self.folder / f"file{next(self._numbers)}"
        path.write_text(text)
        return path

    def key(self, *flags: str, algorithm: str = "ECDSAP256SHA256", bits: int = 1024) -> str:
        """A new key, with a tag that no other has."""
        size = ["-b", str(bits)] if "RSA" in algorithm else []
        while True:
            scratch = self.folder / f"keygen{next(self._numbers)}"
            scratch.mkdir()
            name = run("ldns-keygen", "-a", algorithm, *size, *flags, ORIGIN,
                       cwd=scratch).stdout.strip()
            if name not in self._keys:
                self._keys.add(name)
                for file in scratch.iterdir():
                    file.rename(self.folder / file.name)
                return name

    def dnskey(self, key: str) -> str:
        """The data of its DNSKEY record."""
        return (self.folder / f"{key}.key").read_text().split("DNSKEY")[1].split(";")[0].strip()

    def ds(self, key: str, digest: int = 2) -> str:
        """The data of its DS record."""
        record = run("ldns-key2ds", "-f", "-n", f"-{digest}", self.folder / f"{key}.key").stdout
        return record.split("DS")[1].strip()

    def ldns(self, text: str, *options: object, keys: tuple[str, ...] = (), at: int = START,
             lasting: int = 14 * DAY) -> str:
        """Signed text has a record a line, with absolute names."""
        return run("ldns-signzone", "-i", stamp(at - 3600), "-e", stamp(at + lasting), *options,
                   "-o", ORIGIN, "-f", "-", self.file(text), *(keys or (self.ksk, self.zsk)),
                   cwd=self.folder).stdout

    def bind(self, text: str, *options: object, keys: tuple[str, ...] = (),
             at: int = START) -> str:
        keys = keys or (self.ksk, self.zsk)
        text += "".join(f"@ DNSKEY {self.dnskey(key)}\n" for key in keys)
        return run(peer("dnssec-signzone"), "-q", "-P", "-n", 1, "-O", "full", "-s",
                   stamp(at - 3600), "-e", stamp(at + 14 * DAY), *options, "-o", ORIGIN, "-f", "-",
                   self.file(text), *keys, cwd=self.folder).stdout

    def audit(self, text: str, *options: object, at: int | None = START,
              **files: str) -> Verdict:
        """Each of `files` is the text for the flag of that name, such as `previous`."""
        flags = [word for flag, content in files.items()
                 for word in (f"--{flag}", self.file(content))]
        result = run(own("nsd-audit"), "--json", *(["--time", stamp(at)] if at else []), *flags,
                     *options, ORIGIN, "-", stdin=text, check=False)
        assert result.returncode in (0, 3), result.stderr
        return Verdict(result.returncode, json.loads(result.stdout))


class KnotSigner:
    """kzonesign with a policy of its own, which runs Knot's rollovers on a moved clock."""

    def __init__(self, folder: Path, **policy: object) -> None:
        self.folder = folder
        self.policy: dict[str, object] = {"dnskey-ttl": 300, "propagation-delay": 60, **policy}
        self.config = folder / "knot.conf"
        (folder / "out").mkdir(parents=True)

    def sign(self, text: str, at: int = START) -> str:
        (self.folder / "zone").write_text(text)
        self.config.write_text("\n".join([
            "database:", f"  storage: {self.folder}", "policy:", "  - id: p",
            *(f"    {name.replace('_', '-')}: {value}" for name, value in self.policy.items()),
            "zone:", f"  - domain: {ORIGIN}", f"    storage: {self.folder}", "    file: zone",
            "    dnssec-signing: on", "    dnssec-policy: p", ""]))
        run(peer("kzonesign"), "-c", self.config, "-r", "-t", at, "-o", self.folder / "out", ORIGIN)
        return run("ldns-read-zone", self.folder / "out/zone").stdout

    def confirm_ds(self, at: int) -> None:
        """What Knot notes when the parent has the DS of a KSK that is waiting for it."""
        keymgr = [peer("keymgr"), "-c", self.config, ORIGIN]
        keys = {line.split()[0]: dict(word.split("=") for word in line.split()[1:])
                for line in run(*keymgr, "list", "-e").stdout.splitlines()}
        ksks = {name: key for name, key in keys.items() if key["ksk"] == "yes"}
        if any(key["ready"] != "0" and key["active"] == "0" for key in ksks.values()):
            for name, key in ksks.items():
                run(*keymgr, "set", name,
                    f"{'active' if key['active'] == '0' else 'retire_active'}={at}")


def _is(line: str, owner: str, rdtype: str) -> bool:
    fields = line.split()
    return len(fields) > 4 and owner in (fields[0], "*") and rdtype in (
        fields[3], " ".join(fields[3:5]), " ".join(fields[3:6]))


def pick(text: str, owner: str, *rdtypes: str) -> str:
    """The lines of a type such as "A", "RRSIG A" or "RRSIG A 13". The owner "*" is any."""
    found = [line for line in text.splitlines(keepends=True)
             if any(_is(line, owner, rdtype) for rdtype in rdtypes)]
    assert found, f"there is no {owner} {rdtypes}"
    return "".join(found)


def drop(text: str, owner: str, *rdtypes: str) -> str:
    gone = set(pick(text, owner, *rdtypes).splitlines(keepends=True))
    return "".join(line for line in text.splitlines(keepends=True) if line not in gone)


def graft(text: str, other: str, owner: str, *rdtypes: str) -> str:
    """Replaces RRsets and their signatures by those of another signed version."""
    rdtypes += tuple(f"RRSIG {rdtype}" for rdtype in rdtypes)
    return drop(text, owner, *rdtypes) + pick(other, owner, *rdtypes)


def with_field(line: str, index: int, value: object) -> str:
    fields = line.split()
    fields[index] = str(value)
    return " ".join(fields) + "\n"
