"""A verifier whose verdicts a test decides, and versions of a zone to send through it.

    keeper = Gatekeeper(lab, assay)         # configures the verify: clause
    keeper.refuse("example.", 2)            # whenever that serial comes; others pass at once
    keeper.hold("example.", 3)
    ...
    keeper.wait_for("example.", 3)          # it runs now, and waits
    keeper.release("example.", 3)
"""
import os

import dns.rcode
import dns.zone

from fake_primary import FakePrimary, start_primary
from harness import Lab, Nsd, make_zone

ZONE = "example."

SCRIPT = """#!/bin/sh
verdict="$1/$VERIFY_ZONE$VERIFY_SERIAL" status=0
[ -e "$verdict" ] && exec 3<>"$verdict"
echo "$VERIFY_ZONE $VERIFY_SERIAL $$" >>"$1/runs"
[ -e "$verdict" ] && read -r status <&3
[ "$status" = 0 ] || echo "not today" >&2
exit "$status"
"""


def use_verifier(lab: Lab, server: Nsd, command: object, options: str = "") -> int:
    """Adds a verify: clause, and returns its port."""
    port = lab.port()
    server.configure(f"verify:\n enable: yes\n port: {port}\n verifier: {command}\n {options}")
    return port


class Gatekeeper:
    def __init__(self, lab: Lab, server: Nsd, options: str = "") -> None:
        self._server = server
        self._runs = lab.write("keeper/runs", "")
        self._folder = self._runs.parent
        script = lab.write("keeper/verifier", SCRIPT, executable=True)
        self.port = use_verifier(lab, server, f"{script} {self._folder}", options)

    def runs(self) -> list[tuple[str, int]]:
        """The zone and serial of each verifier that has started."""
        return [(origin, serial) for origin, serial, _ in self._started()]

    def refuse(self, origin: str, serial: int) -> None:
        self._decide(origin, serial, 1)

    def accept(self, origin: str, serial: int) -> None:
        """For later runs. One that is held stays so."""
        self._decide(origin, serial, 0)

    def hold(self, origin: str, serial: int) -> None:
        os.mkfifo(self._folder / f"{origin}{serial}")

    def wait_for(self, origin: str, serial: int, times: int = 1) -> int:
        """Returns the verifier's process id."""
        self._server.wait_until(lambda: self.runs().count((origin, serial)) >= times,
                                f"the verifier of {origin} {serial}")
        return [pid for *run, pid in self._started() if run == [origin, serial]][-1]

    def release(self, origin: str, serial: int, status: int = 0) -> None:
        self.wait_for(origin, serial)
        pipe = os.open(self._folder / f"{origin}{serial}", os.O_WRONLY | os.O_NONBLOCK)
        self._decide(origin, serial, status)
        os.write(pipe, f"{status}\n".encode())
        os.close(pipe)

    def _decide(self, origin: str, serial: int, status: int) -> None:
        draft = self._folder / "draft"
        draft.write_text(f"{status}\n")
        draft.replace(self._folder / f"{origin}{serial}")

    def _started(self) -> list[tuple[str, int, int]]:
        return [(origin, int(serial), int(pid))
                for origin, serial, pid in map(str.split, self._runs.read_text().splitlines())]


def version(serial: int, origin: str = ZONE, hosts: int = 0, retry: int = 600) -> str:
    """A zone in which the name vSERIAL exists, and no other version's."""
    return make_zone(origin, serial, f"v{serial} A 192.0.2.1",
                     *(f'host{n} TXT "{n:0100}"' for n in range(hosts)), retry=retry)


def follow(lab: Lab, server: Nsd, text: str = version(1), options: str = "") -> FakePrimary:
    """Starts the server as a secondary of a new primary, and waits until it serves serial 1."""
    primary = start_primary(lab, text)
    server.add_zone(ZONE, primary=primary, options=options)
    server.start()
    server.wait_for_serial(ZONE, 1)
    return primary


def offer(primary: FakePrimary, server: Nsd, serial: int, text: str = "") -> None:
    primary.publish(text or version(serial))
    primary.notify(server, ZONE, serial)


def wait_for_status(server: Nsd, text: str, origin: str = ZONE) -> None:
    server.wait_until(lambda: text in server.control("zonestatus", origin).stdout,
                      f"{text} in zonestatus")


def fails(server: Nsd, origin: str = ZONE) -> bool:
    return server.query(origin, "SOA").rcode() == dns.rcode.SERVFAIL


def as_zone(text: str) -> dns.zone.Zone:
    """To compare with what axfr() gives."""
    return dns.zone.from_text(text, ZONE, relativize=False)
