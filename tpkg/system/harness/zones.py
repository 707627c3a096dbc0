"""Small zones as text, and their signing by other people's tools."""
import tempfile
import time
from pathlib import Path

from .programs import Failure, peer, run


def make_zone(origin: str, serial: int = 1, *records: str, refresh: int = 3600, retry: int = 600,
              expire: int = 86400, ttl: int = 300) -> str:
    """An SOA, the name server `ns` with its address, and `records`, relative to the origin."""
    return "\n".join([
        f"$ORIGIN {origin}", f"$TTL {ttl}",
        f"@ SOA ns hostmaster {serial} {refresh} {retry} {expire} {ttl}",
        "@ NS ns", "ns A 192.0.2.53", *records, ""])


def stamp(seconds: float) -> str:
    """A moment as signatures show it."""
    return time.strftime("%Y%m%d%H%M%S", time.gmtime(seconds))


class Signer:
    """Makes a zone's KSK and ZSK under `folder`, and signs any number of versions with them.

    Signed text has one record a line. `ds` is the record for the parent or for a trust anchor.
    """

    def __init__(self, folder: Path, origin: str, algorithm: str = "ECDSAP256SHA256") -> None:
        self.origin = origin
        self.folder = Path(tempfile.mkdtemp(prefix="keys-", dir=folder))
        keygen = ["ldns-keygen", "-a", algorithm, *(["-b", "2048"] if "RSA" in algorithm else [])]
        self.ksk = run(*keygen, "-k", origin, cwd=self.folder).stdout.strip()
        dnskey = self.folder / f"{self.ksk}.key"
        self.ds = run("ldns-key2ds", "-n", "-2", dnskey).stdout.strip()
        self.zsk = run(*keygen, origin, cwd=self.folder).stdout.strip()
        if self.zsk == self.ksk:  # the same key tag, and so the same files
            Signer.__init__(self, folder, origin, algorithm)

    def sign(self, text: str, nsec3: bool = False, opt_out: bool = False, salt: str = "",
             iterations: int = 0) -> str:
        """Signs with ldns-signzone; for opt-out with dnssec-signzone, which leaves names out."""
        if opt_out:
            return self.sign_with_bind(text, "-3", salt or "-", "-H", str(iterations), "-A")
        options = ["-n", "-t", str(iterations), *(["-s", salt] if salt else [])] if nsec3 else []
        (self.folder / "unsigned").write_text(text)
        return run("ldns-signzone", *options, "-o", self.origin, "-f", "-", "unsigned", self.ksk,
                   self.zsk, cwd=self.folder).stdout

    def sign_with_bind(self, text: str, *options: str) -> str:
        """Signs with dnssec-signzone, which gets `options`."""
        keys = "".join((self.folder / f"{key}.key").read_text() for key in (self.ksk, self.zsk))
        (self.folder / "unsigned").write_text(f"{text}\n{keys}")
        return run(peer("dnssec-signzone"), "-q", "-O", "full", *options, "-o", self.origin,
                   "-f", "-", "unsigned", self.ksk, self.zsk, cwd=self.folder).stdout


def break_signature(text: str, owner: str, rdtype: str) -> str:
    """Changes one character of the first signature over an RRset, in text with absolute names."""
    lines = text.splitlines()
    for number, line in enumerate(lines):
        fields = line.split()
        if fields[:1] == [owner] and fields[3:5] == ["RRSIG", rdtype]:
            signature = fields[12]
            fields[12] = signature[:10] + ("B" if signature[10] == "A" else "A") + signature[11:]
            lines[number] = " ".join(fields)
            return "\n".join([*lines, ""])
    raise Failure(f"no signature covers {owner} {rdtype}")
