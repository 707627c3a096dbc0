"""Runs Assay and its peers on loopback, for the system tests, the demo and the benchmark.

    from harness import Assay, Knot, make_zone

    def test_an_update_arrives(lab):
        primary, gate = lab.add(Knot), lab.add(Assay)
        primary.add_zone("example.", make_zone("example.", 1), notify=[gate])
        gate.add_zone("example.", primary=primary, options="verifier: /bin/true")
        gate.configure(f"verify:\\n enable: yes\\n port: {lab.port()}")
        primary.start()
        gate.start()
        primary.update_zone("example.", make_zone("example.", 2, "new A 192.0.2.7"))
        gate.wait_for_serial("example.", 2)
        assert gate.lookup("new.example.", "A") == ["192.0.2.7"]

Run tests with `/usr/bin/python3 -m pytest -n2 tpkg/system/test_NAME.py`, after `make`.
Here, server.py has what all servers can do, zones.py the zone makers, and processes.py what /proc
shows. No test imports another: what tests share lies beside them.

    conftest.py       the fixtures
    gatekeeper.py     a verifier that the test steers, and versions to send through it
    fake_primary.py   a primary that records and misbehaves
    operating.py      the operator's commands
    updating.py       dynamic updates
    storage.py        the files of the zone store
    privileges.py     root, other users and chroots
    jumping_clock.py  a daemon at another time of day

Never call a name server's program by its bare name: own("nsd-checkconf") is ours, and
peer("nsd-checkconf") or peer("kdig") is Debian's. Peers are unpacked in build/peers on first use.
Set ASSAY_PEERS to a folder to share one copy between checkouts. Only dig and ldns's tools
are taken from PATH.
"""
from .bind import Bind
from .knot import Knot
from .lab import Lab
from .nsd import Assay, Nsd
from .programs import TOP, Failure, own, peer, run, wait_until
from .server import Authority, Key, Remote, Server
from .unbound import Unbound
from .zones import Signer, break_signature, make_zone, stamp

__all__ = [
    "Assay", "Authority", "Bind", "Failure", "Key", "Knot", "Lab", "Nsd", "Remote", "Server",
    "Signer", "TOP", "Unbound", "break_signature", "make_zone", "own", "peer", "run", "stamp",
    "wait_until",
]
