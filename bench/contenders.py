"""The servers that are compared, each set up as its manual advises for one large zone."""
import contextlib
import os
import re
import select
import shutil
import socket
import time
from collections.abc import Sequence
from pathlib import Path

import dns.message

from harness import Assay, Authority, Failure, Knot, Lab, Nsd, Remote, Server, own, peer, run
from workload import PATIENCE, SIGNING_CLAUSES, Workload, sign_with_knot

KINDS: dict[str, type[Authority]] = {"Assay": Assay, "NSD": Nsd, "Knot": Knot}
CORES = sorted(os.sched_getaffinity(0))
REFUSAL = re.compile(r"serial \d+ refused|DNSSEC, .*failed")  # in Assay's log, and in Knot's
ASSAY_SIGNING = "dnssec-policy:\n name: registry\n nsec3: yes\n nsec3-opt-out: yes"


def without_zone(lab: Lab, kind: type[Authority]) -> Authority:
    server = lab.add(kind)
    if isinstance(server, Nsd):
        # The harness has turned rate limiting and the wait before a reload off already.
        server.settings.update({"server-count": 1, "verbosity": 0, "zonefiles-write": 0})
    if isinstance(server, Knot):
        server.settings.update({"background-workers": len(CORES), "tcp-io-timeout": 10_000})
        server.template.update({"zonefile-load": "whole", "zonefile-sync": -1,
                                "adjust-threads": len(CORES)})
    return server


def create(lab: Lab, name: str, workload: Workload, primary: Sequence[Remote] = ()) -> Authority:
    """A server that has never run, with one UDP worker and its own copy of the zone file."""
    server = without_zone(lab, KINDS[name])
    shutil.copyfile(workload.zone, server.add_zone(workload.origin, primary=primary))
    return server


def create_checking(lab: Lab, name: str, workload: Workload, primary: Remote) -> Authority:
    """Assay or Knot, as a secondary that checks each version's DNSSEC before it serves it."""
    server = create(lab, name, workload, [primary])
    zone = server.zones[workload.origin]
    if isinstance(server, Knot):
        server.configure(SIGNING_CLAUSES)  # of which validation takes only the number of threads
        zone.options = "dnssec-validation: on\ndnssec-policy: registry"
    else:
        zone.options = "audit: yes"
    return server


def create_signer(lab: Lab, name: str, origin: str, unsigned: Path) -> Authority:
    """Assay or Knot, with no keys yet, as a primary that signs and takes dynamic updates."""
    server = without_zone(lab, KINDS[name])
    file = shutil.copyfile(unsigned, server.folder / unsigned.name)
    if isinstance(server, Knot):
        sign_with_knot(server, origin, file)
    else:
        server.configure(ASSAY_SIGNING)
        server.add_zone(origin, file,
                        options=f"sign-zone: registry\nallow-update: {server.address} NOKEY")
    return server


def stop(server: Authority) -> None:
    """Cleanly, however long that takes."""
    assert server.process
    server.process.terminate()
    server.wait_until(lambda: server.process and server.process.poll() is not None, "its end",
                      PATIENCE)
    server.wait_for_exit()


def discard(server: Server) -> None:
    """Frees its memory and disk before the lab ends."""
    server.kill()
    for path in set(server.folder.iterdir()) - {server.log_file}:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def version(name: str) -> str:
    if name == "Knot":
        return run(peer("knotd"), "-V").stdout.strip()
    result = run((own if name == "Assay" else peer)("nsd"), "-v")
    return (result.stdout + result.stderr).splitlines()[0]


class Probe:
    """Notes when a server first has an answer to a question."""

    def __init__(self, server: Authority, name: str, rdtype: str) -> None:
        self._server = server
        self._query = dns.message.make_query(name, rdtype, payload=1232).to_wire()

    def seconds_since(self, start: float) -> float:
        """Asks every 0.2 ms, or every 1% of the time that has passed if that is longer."""
        assert self._server.process
        with socket.socket(type=socket.SOCK_DGRAM) as client:
            client.connect((self._server.address, self._server.port))
            while self._server.process.poll() is None:
                elapsed = time.perf_counter() - start
                if elapsed > PATIENCE or (elapsed > 1 and REFUSAL.search(self._server.log())):
                    break
                if self._answered(client, max(0.0002, elapsed / 100)):
                    return time.perf_counter() - start
        raise Failure(f"{self._server.name} never answered:\n{self._server.log()[-2000:]}")

    def _answered(self, client: socket.socket, pause: float) -> bool:
        """Asks once, and listens for that long, also for the responses to earlier tries."""
        deadline = time.perf_counter() + pause
        with contextlib.suppress(ConnectionRefusedError):
            client.send(self._query)
        while select.select([client], [], [], max(0, deadline - time.perf_counter()))[0]:
            with contextlib.suppress(ConnectionRefusedError):
                header = client.recv(12)
                if header[3] & 0xF == 0 and header[6:8] != b"\0\0":  # NOERROR, and not empty
                    return True
        return False


def timed_start(server: Authority, origin: str) -> float:
    """Seconds from starting the program to its first answer from the signed zone."""
    probe = Probe(server, origin, "DNSKEY")
    start = time.perf_counter()
    server.launch()
    return probe.seconds_since(start)
