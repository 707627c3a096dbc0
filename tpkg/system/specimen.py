"""A small store with every kind of stored file in it, for the tests of damage and of formats.

Run as a program, it adds the store to tpkg/stores as a fixture that later builds must open:

    /usr/bin/python3 tpkg/system/specimen.py

Later builds open old fixtures under this configuration, so its zones must stay as they are.
"""
import io
import sys
import tarfile
from pathlib import Path

import dns.zone

from fake_primary import FakePrimary
from faulty_disk import Image, keep_state_in, snapshot
from gatekeeper import ZONE, version, wait_for_status
from harness import TOP, Assay, Key, Lab, make_zone
from operating import deploy, pattern, signer
from publishing import disk_of
from updating import OPEN, send

FIXTURES = TOP / "tpkg/stores"
STORE, KEYS = "xfrd.state.store", "xfrd.state.keys/zones/signed."
COOKIE_SECRET = "0123456789abcdef" * 2
KEY = Key(secret="c3BlY2ltZW4gc3BlY2ltZW4gc3BlY2ltZW4gc3BlY2k=")
BULKS = 30
SERVED = ["file.", "held.", "dynamic.", "signed.", "added.", "catalog.", "member.", ZONE]


def lasting(origin: str, serial: int) -> str:
    """A version that a secondary serves for 68 years."""
    return make_zone(origin, serial, f"v{serial} A 192.0.2.1", expire=2**31 - 1)


def configure(server: Assay, primary: FakePrimary) -> None:
    """Transfers wait in the difffile until a reload."""
    keep_state_in(server, disk_of(server))
    server.settings |= {"xfrd-reload-timeout": -1, "answer-cookie": "yes"}
    server.configure(KEY.clause())
    server.configure("dnssec-policy:\n name: p\n serial: counter\n zsk-lifetime: 0")
    server.configure(pattern("added") + "\n" + pattern("member", primary))
    server.add_zone("file.", options="create-ixfr: yes\nstore-ixfr: yes")
    server.add_zone("held.", options="review: yes")
    server.add_zone("dynamic.", options=f"allow-update: 127.0.0.1 {KEY.name}")
    server.add_zone("signed.", options="sign-zone: p")
    server.add_zone("catalog.", options="catalog: consumer\ncatalog-member-pattern: member")
    server.add_zone(ZONE, disk_of(server) / "saved", primary, options="store-ixfr: yes")


def fetch(server: Assay, origin: str, serial: int) -> None:
    def is_served() -> bool:
        server.control("reload", "--wait", origin, check=False)
        return server.serial(origin) == serial

    server.wait_until(is_served, f"serial {serial} of {origin}")


def fill_from_files(server: Assay) -> None:
    for serial in 1, 2:
        deploy(server, version(serial, "file."), "file.")
        deploy(server, version(serial, "signed."), "signed.")
    deploy(server, version(1, "held."), "held.")
    server.control("approve", "held.", 1)
    deploy(server, version(2, "held."), "held.")
    ballast = (f"big{n} TXT" + f' "{n:0250}"' * 30 for n in range(10))  # so that it has overlays
    deploy(server, make_zone("dynamic.", 1, *ballast), "dynamic.")
    for name in "first", "second":
        assert send(server, f"add {name} 300 A 192.0.2.2", zone="dynamic.", key=KEY) == "NOERROR"
    deploy(server, make_zone("catalog.", 1, 'version TXT "2"', "a.zones PTR member."), "catalog.")
    (server.folder / "added.zone").write_text(version(1, "added."))
    for command in ("addzone", "gone", "added"), ("addzone", "added", "added"), ("delzone", "gone"):
        server.control(*command)
    server.wait_for_serial("added.", 1)


def fill(server: Assay, primary: FakePrimary) -> dict[str, dns.zone.Zone]:
    """Leaves the server stopped, with serial 3 of ZONE waiting. Returns what it served."""
    primary.publish(lasting("member.", 1))
    primary.publish(lasting(ZONE, 1))
    primary.start()
    server.start()
    server.control("add_cookie_secret", COOKIE_SECRET)
    fill_from_files(server)
    fetch(server, "member.", 1)
    fetch(server, ZONE, 1)
    primary.publish(lasting(ZONE, 2))
    primary.notify(server, ZONE, 2)
    fetch(server, ZONE, 2)
    server.control("write", ZONE)
    server.wait_until((disk_of(server) / "saved.ixfr").exists)
    primary.publish(lasting(ZONE, 3))
    primary.notify(server, ZONE, 3)
    wait_for_status(server, 'candidate: "3 waiting')
    served = {origin: server.axfr(origin) for origin in SERVED}
    server.stop()
    return served


def bulk(number: int) -> bytes:
    return bytes([number]) * 55000


def configure_layered(server: Assay) -> None:
    """A zone with all three layers is too large for each test of damage. Only fixtures have it."""
    server.add_zone("layered.", options=OPEN)


def fill_layered(server: Assay) -> None:
    """Its name bN has bulk(N), for N below BULKS."""
    def line(number: int) -> str:
        return f"b{number} 300 TYPE65280 \\# {len(bulk(number))} {bulk(number).hex()}"

    server.write_zone("layered.", make_zone("layered.", 1, *map(line, range(BULKS - 5))))
    server.start()
    for number in range(BULKS - 5, BULKS):
        assert send(server, f"add {line(number)}", zone="layered.") == "NOERROR"
    server.stop()


def sign_anew(server: Assay) -> bool:
    return signer(server, "clear", "signed.", check=False).returncode == 0


def formats_in(image: Image) -> set[str]:
    """The magic and version of each binary format, and the first line of each text with one."""
    formats = set()
    for data in filter(None, image.values()):
        if data.startswith((b"ASSAYXFRD", b"# Assay")):
            formats.add(data.split(b"\n")[0].decode())
            continue
        for rest in data.split(b"ASSAY")[1:]:
            formats.add(f"{rest[:3].decode()} {int.from_bytes(rest[3:7], 'big')}")
    return formats


def read_fixture(path: Path) -> dict[str, Image]:
    """Its folders: `disk`, and `served` with a zone file for each zone."""
    folders: dict[str, Image] = {"disk": {}, "served": {}}
    with tarfile.open(path) as archive:
        for member in archive:
            folder, name = member.name.split("/", 1)
            file = archive.extractfile(member)
            folders[folder][name] = file.read() if file else None
    return folders


def write_fixture(path: Path, folders: dict[str, Image]) -> None:
    with tarfile.open(path, "x:xz") as archive:
        for folder, image in folders.items():
            for name, data in sorted(image.items()):
                member = tarfile.TarInfo(f"{folder}/{name}")
                member.type = tarfile.DIRTYPE if data is None else tarfile.REGTYPE
                member.size, member.mode = len(data or b""), 0o700 if data is None else 0o600
                archive.addfile(member, io.BytesIO(data or b""))


def main() -> None:
    FIXTURES.mkdir(exist_ok=True)
    numbers = [int(path.name.split("-")[0]) for path in FIXTURES.glob("*.tar.xz")]
    path = FIXTURES / f"{max(numbers, default=0) + 1}-{sys.byteorder}-endian.tar.xz"
    with Lab() as lab:
        server, primary = lab.add(Assay), lab.add(FakePrimary)
        configure(server, primary)
        configure_layered(server)
        served: Image = {origin: zone.to_text(relativize=False).encode()
                         for origin, zone in fill(server, primary).items()}
        fill_layered(server)
        write_fixture(path, {"disk": snapshot(disk_of(server)), "served": served})
    print(f"Made {path}")


if __name__ == "__main__":
    main()
