"""Each way in which a change gets to the public, as steps that a test of faults can repeat.

Change number n, from 2 on, is prepared, tried, and then either served or not. A second server,
set up alike, can be started from what the first one stored.
"""
import contextlib
import re
from pathlib import Path

import dns.dnssec
import dns.name
import dns.rdatatype

from fake_primary import FakePrimary, raw_record, start_primary
from faulty_disk import keep_state_in
from gatekeeper import ZONE, offer, use_verifier, version, wait_for_status
from harness import Assay, Key, Lab, make_zone
from operating import pattern, refuses, signer
from updating import send


def disk_of(server: Assay) -> Path:
    return server.folder / "disk"


def process_of(server: Assay) -> Path:
    assert server.process
    return Path(f"/proc/{server.process.pid}")


def large_packs(server: Assay) -> set[str]:
    """Those that it has mapped."""
    packs = re.findall(r"^(\w+)-(\w+) .*/(\d+\.pack)", (process_of(server) / "maps").read_text(),
                       re.MULTILINE)
    return {name for start, end, name in packs if int(end, 16) - int(start, 16) > 64 * 1024}


def commands(server: Assay, *arguments: object) -> bool:
    return server.control(*arguments, check=False).returncode == 0


def signed_by(server: Assay, origin: str) -> set[int]:
    """The tags of the zone's keys, with which its SOA record must validate."""
    keys = server.query(origin, "DNSKEY", tcp=True).answer[0]
    soa, signatures = server.query(origin, "SOA", dnssec=True, tcp=True).answer
    dns.dnssec.validate(soa, signatures, {dns.name.from_text(origin): keys})  # type: ignore
    return {dns.dnssec.key_id(key) for key in keys}


class Way:
    options = ""
    resumes = True  # after a failure, without being tried again
    room = "1m"  # the size of a disk that is small, but enough

    def __init__(self, lab: Lab) -> None:
        self.lab = lab

    def set_up(self, server: Assay) -> None:
        keep_state_in(server, disk_of(server))
        self.configure(server)

    def configure(self, server: Assay) -> None:
        server.add_zone(ZONE, options=self.options)

    def begin(self, server: Assay) -> None:
        """Starts the server, which has stored nothing so far."""
        server.write_zone(ZONE, version(1))
        server.start()

    def restart(self, server: Assay) -> None:
        """Starts it with no source of zones in reach, so that it serves what it has stored."""
        for file in server.folder.glob("*.zone"):
            file.unlink()
        server.start(wait_for_zones=False)

    def prepare(self, server: Assay, n: int) -> None:
        """Does what comes before the change."""

    def attempt(self, server: Assay, n: int) -> bool:
        """True if the server says that the change is made."""
        raise NotImplementedError

    def serves(self, server: Assay, n: int) -> bool:
        """If not, it must serve what it did before."""
        names = {str(name) for name in server.axfr(ZONE) if name[0].startswith(b"v")}
        assert names in ({f"v{n - 1}.{ZONE}"}, {f"v{n}.{ZONE}"})
        return f"v{n}.{ZONE}" in names

    def is_done(self, server: Assay, n: int) -> bool:
        """Including what follows in the background."""
        return self.serves(server, n)

    def finish(self, server: Assay, n: int) -> None:
        """After a restart: shows that the change can still be made."""
        if not self.serves(server, n):
            self.attempt(server, n)
        server.wait_until(lambda: self.serves(server, n), f"change {n}")


class ZoneFile(Way):
    def attempt(self, server: Assay, n: int) -> bool:
        server.write_zone(ZONE, version(n))
        return commands(server, "reload", "--wait", ZONE)


class Approval(Way):
    options = "review: yes"
    resumes = False

    def begin(self, server: Assay) -> None:
        server.write_zone(ZONE, version(1))
        server.start(wait_for_zones=False)
        self.prepare(server, 1)
        assert self.attempt(server, 1)

    def prepare(self, server: Assay, n: int) -> None:
        server.update_zone(ZONE, version(n))
        wait_for_status(server, f'"{n} held for review')

    def attempt(self, server: Assay, n: int) -> bool:
        return commands(server, "approve", ZONE, n)


class Rollback(Way):
    """It goes back to change n, from a later version that is like the one before."""

    resumes = False

    def prepare(self, server: Assay, n: int) -> None:
        for serial, name in (2 * n, n), (2 * n + 1, n - 1):
            server.write_zone(ZONE, make_zone(ZONE, serial, f"v{name} A 192.0.2.1"))
            server.control("reload", "--wait", ZONE)

    def attempt(self, server: Assay, n: int) -> bool:
        return commands(server, "rollback", ZONE, 2 * n)


class Reconfig(Way):
    """With two servers. The zone gets another file, and gains or loses a verifier."""

    def configure(self, server: Assay) -> None:
        server.settings["server-count"] = 2
        use_verifier(self.lab, server, "/bin/true", "verify-zones: no")
        super().configure(server)

    def attempt(self, server: Assay, n: int) -> bool:
        server.add_zone(ZONE, server.folder / f"{n}.zone",
                        options=f"verify-zone: {'yes' if n % 2 else 'no'}")
        server.write_zone(ZONE, version(n))
        server.write_config()
        server.control("reconfig")
        return False

    def finish(self, server: Assay, n: int) -> None:
        """It may have started with the new configuration, and without the file."""
        self.attempt(server, n)
        server.control("reload", "--wait", ZONE)
        assert self.serves(server, n)


class DynamicUpdate(Way):
    key = Key()
    options = f"allow-update: 127.0.0.1 {key.name}"
    resumes = False

    def configure(self, server: Assay) -> None:
        super().configure(server)
        server.configure(self.key.clause())

    def attempt(self, server: Assay, n: int) -> bool:
        return send(server, f"delete v{n - 1}", f"add v{n} 300 A 192.0.2.1",
                    key=self.key) == "NOERROR"

    def finish(self, server: Assay, n: int) -> None:
        """A signature from before a restart may be in doubt, so it can take a second."""
        server.wait_until(lambda: self.attempt(server, n), f"change {n}")
        assert self.serves(server, n)


class Ixfr(Way):
    """With a verifier, whose verdict goes into the difffile, and a zone file that is written."""

    options = "store-ixfr: yes\nixfr-number: 2"

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self.primary = start_primary(lab, self.text(1))

    def text(self, n: int) -> str:
        return version(n)

    def configure(self, server: Assay) -> None:
        use_verifier(self.lab, server, "/bin/true")
        server.add_zone(ZONE, disk_of(server) / "saved/zone", self.primary, options=self.options)

    def begin(self, server: Assay) -> None:
        server.start()
        server.wait_for_serial(ZONE, 1)

    def restart(self, server: Assay) -> None:
        self.primary.script = lambda request: request.send([], rcode=5)
        server.start()

    def attempt(self, server: Assay, n: int) -> bool:
        self.primary.script = None
        offer(self.primary, server, n, self.text(n))
        return False

    def finish(self, server: Assay, n: int) -> None:
        self.attempt(server, n)
        server.wait_for_serial(ZONE, n)


class Axfr(Ixfr):
    def configure(self, server: Assay) -> None:
        server.add_zone(ZONE, options=f"request-xfr: AXFR 127.0.0.1@{self.primary.port} NOKEY\n"
                                      "allow-notify: 127.0.0.1 NOKEY")


class Saving(Ixfr):
    """The writing of a secondary's zone file, and of its IXFR files."""

    def prepare(self, server: Assay, n: int) -> None:
        super().finish(server, n)

    def attempt(self, server: Assay, n: int) -> bool:
        if server.serial(ZONE) != n:
            return super().attempt(server, n)
        self.primary.script = None
        return commands(server, "write")

    def is_done(self, server: Assay, n: int) -> bool:
        files = [Path(f"{process_of(server)}/root{server.zones[ZONE].file}{ending}")
                 for ending in ("", ".ixfr")]
        return all(file.exists() and f"v{n}" in file.read_text() for file in files)

    def finish(self, server: Assay, n: int) -> None:
        self.attempt(server, n)
        server.wait_until(lambda: self.is_done(server, n), "the files")


class Fold(Ixfr):
    """Each change outgrows its base, and so is folded into a new one."""

    options = ""

    def text(self, n: int) -> str:
        return make_zone(ZONE, n, f"v{n} A 192.0.2.1", *(
            f"big{i} TXT" + f' "{(n if i < 50 else 0) * 999 + i:0250}"' * 2 for i in range(140)))

    def prepare(self, server: Assay, n: int) -> None:
        self.earlier = large_packs(server)

    def is_done(self, server: Assay, n: int) -> bool:
        return (self.serves(server, n) and bool(large_packs(server) - self.earlier)
                and commands(server, "reload", "--wait"))


class Sink(Ixfr):
    """Each change outgrows the overlay but not the base, and so sinks into a new middle layer."""

    options = ""
    room = "4m"

    @staticmethod
    def bulk(n: int) -> dict[str, bytes]:
        """Change n replaces four large records, and leaves a small one for later ones to keep."""
        large = {f"big{i}.{ZONE}": b"%04d%04d" % (n if i < 4 else 0, i) * 6400 for i in range(34)}
        return large | {f"kept{i}.{ZONE}": b"<mark %d>" % i for i in range(n + 1)}

    def publish(self, n: int) -> None:
        self.primary.publish(version(n)).others += [
            raw_record(owner, dns.rdatatype.NULL, data) for owner, data in self.bulk(n).items()]

    def begin(self, server: Assay) -> None:
        """So that there is a middle layer to replace."""
        self.publish(0)
        server.start()
        server.wait_for_serial(ZONE, 0)
        self.finish(server, 1)
        server.control("reload", "--wait")

    def attempt(self, server: Assay, n: int) -> bool:
        self.primary.script = None
        self.publish(n)
        self.primary.notify(server, ZONE, n)
        return False

    def serves(self, server: Assay, n: int) -> bool:
        zone = server.axfr(ZONE)
        serial = zone.get_soa().serial
        assert serial in (n - 1, n) and self.bulk(serial) == {
            str(name): rdata.to_digestable() for name, _, rdata in zone.iterate_rdatas("NULL")}
        return bool(serial == n)

    def is_done(self, server: Assay, n: int) -> bool:
        """Only a middle layer has the marks of two changes, and not the one of the base."""
        def is_middle(name: str) -> bool:
            with contextlib.suppress(FileNotFoundError):
                pack = (store / name).read_bytes()
                return [b"<mark %d>" % i in pack for i in (0, n - 1, n)] == [False, True, True]
            return False

        store = Path(f"{process_of(server)}/root{disk_of(server)}/xfrd.state.store")
        return (any(map(is_middle, large_packs(server))) and commands(server, "reload", "--wait")
                and self.serves(server, n))


class AddZone(Way):
    resumes = False

    def configure(self, server: Assay) -> None:
        server.configure(pattern("added", options=self.options))

    def begin(self, server: Assay) -> None:
        server.start()
        AddZone.prepare(self, server, 1)
        AddZone.attempt(self, server, 1)
        server.wait_until(lambda: server.serial("z1."), "the first zone")

    def prepare(self, server: Assay, n: int) -> None:
        (server.folder / f"z{n}.zone").write_text(make_zone(f"z{n}."))

    def attempt(self, server: Assay, n: int) -> bool:
        """An added zone is promised to stay, but not yet to have contents."""
        commands(server, "addzone", f"z{n}", "added")
        return False

    def serves(self, server: Assay, n: int) -> bool:
        assert server.serial(f"z{n - 1}.") and server.serial("z1.")
        return server.serial(f"z{n}.") is not None

    def finish(self, server: Assay, n: int) -> None:
        AddZone.prepare(self, server, n)
        AddZone.attempt(self, server, n)
        server.control("reload", "--wait", f"z{n}")
        assert self.serves(server, n)


class Listing(AddZone):
    """What the commands promise: changezone and delzone of the last zone, addzone of the next."""

    def configure(self, server: Assay) -> None:
        server.configure(pattern("added") + "\n" + pattern("changed"))

    def prepare(self, server: Assay, n: int) -> None:
        pass

    def attempt(self, server: Assay, n: int) -> bool:
        return (commands(server, "changezone", "z1", "changed" if n % 2 else "added")
                and (refuses(server, f"y{n - 1}.") or commands(server, "delzone", f"y{n - 1}"))
                and commands(server, "addzone", f"y{n}", "added"))

    def serves(self, server: Assay, n: int) -> bool:
        assert server.serial("z1.")
        return not refuses(server, f"y{n}.") and refuses(server, f"y{n - 1}.")

    def finish(self, server: Assay, n: int) -> None:
        assert self.attempt(server, n) and self.serves(server, n)


class FirstSigning(AddZone):
    """Keys that were once published must stay, and be able to sign."""

    options = "sign-zone: p"

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self.published: dict[int, set[int]] = {}

    def configure(self, server: Assay) -> None:
        super().configure(server)
        server.configure("dnssec-policy:\n name: p")

    def serves(self, server: Assay, n: int) -> bool:
        if not super().serves(server, n):
            return False
        if server is self.lab.servers[0]:
            tags = signed_by(server, f"z{n}.")
            assert self.published.setdefault(n, tags) == tags
        return True

    def finish(self, server: Assay, n: int) -> None:
        was_served = self.serves(server, n)
        super().finish(server, n)
        signer(server, "clear", f"z{n}")
        tags = signed_by(server, f"z{n}.")
        assert tags == self.published[n] or not was_served


class Rollover(FirstSigning):
    """A new key for a zone that is signed."""

    def prepare(self, server: Assay, n: int) -> None:
        super().prepare(server, n)
        super().attempt(server, n)
        server.wait_until(lambda: server.serial(f"z{n}."), "the first signing")

    def attempt(self, server: Assay, n: int) -> bool:
        return signer(server, "rollover", f"z{n}", "zsk", check=False).returncode == 0

    def serves(self, server: Assay, n: int) -> bool:
        return len(signed_by(server, f"z{n}.")) == 3

    def finish(self, server: Assay, n: int) -> None:
        Way.finish(self, server, n)
        signer(server, "clear", f"z{n}")
        folder = disk_of(server) / f"xfrd.state.keys/zones/z{n}."
        for tag in signed_by(server, f"z{n}."):
            assert "PrivateKey" in next(folder.glob(f"K*+{tag:05}.private")).read_text()


class Catalog(Way):
    """A member comes, and the one before it goes."""

    options = "catalog: consumer\ncatalog-member-pattern: member"

    def configure(self, server: Assay) -> None:
        super().configure(server)
        server.configure(pattern("member", self.lab.add(FakePrimary)))

    def begin(self, server: Assay) -> None:
        server.start()
        assert self.attempt(server, 1)

    def attempt(self, server: Assay, n: int) -> bool:
        server.write_zone(ZONE, make_zone(ZONE, n, 'version TXT "2"', f"m{n}.zones PTR z{n}."))
        return commands(server, "reload", "--wait", ZONE)

    def serves(self, server: Assay, n: int) -> bool:
        return not refuses(server, f"z{n}.")


WAYS = [ZoneFile, Axfr, Ixfr, DynamicUpdate, FirstSigning, Rollover, Approval, Fold, AddZone,
        Listing, Saving, Catalog, Sink, Rollback, Reconfig]
