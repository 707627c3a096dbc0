"""The row of many updates under query load.

The server process and the client that asks it have the first core. The rest of the daemon, and this
program as its primary, have the last. Spells without updates and with them take turns.
"""
import json
import os
import socket
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

import dns.message
import dns.rdatatype

import churn
import contenders
import proofs
import usage
from contenders import CORES, Probe
from harness import Assay, Authority, Failure, own
from harness.frames import unframed
from load import SAMPLES_COMPARED, contents
from progress import progress
from replay import Replay
from report import OURS, Better, Figure
from session import Session
from workload import NAMES_PER_UPDATE, PATIENCE, Workload

QUERIES_A_SECOND = 20_000
UPDATES_A_SECOND = 50
SPELLS = 10
UPDATES_A_SAMPLE = 50
RESIDENTS = 3  # main, xfrd and the server


class Phase(IntEnum):
    ASIDE = 0  # its answers are checked, but not timed
    QUIET = 1
    UPDATING = 2


class Churner(Replay):
    """A primary that replays a long run of updates, and parses none of them."""

    def __init__(self, source: Workload, port: int, updates: Iterator[bytes]) -> None:
        super().__init__(source, port)
        self._updates = updates
        self._message = b""
        self._question_end = 12 + len(self._soas[0].name.to_digestable()) + 4

    def _respond(self, wire: bytes, tcp: bool) -> bytes:
        message, end = self._message, self._question_end
        if not message:
            return super()._respond(wire, tcp)
        if tcp and wire[12:end] == message[12:end]:
            return wire[:2] + message[2:]
        return wire[:2] + b"\x84\0\0\1\0\1\0\0\0\0" + wire[12:end] + self._soa()

    def _soa(self) -> bytes:
        data = self._question_end + (self._question_end - 16) + 10  # the owner is as the question's
        size = int.from_bytes(self._message[data - 2:data], "big")
        return self._message[self._question_end:data + size]

    def timed_next(self, secondary: Authority) -> float:
        """Seconds from the NOTIFY of the next version until the secondary answers from it."""
        probe = Probe(secondary, self._workload.added_names(self._version)[-1], "DS")
        self._message = next(self._updates)
        self._version += 1
        notify = (b"\0\0\x24\0\0\1\0\1\0\0\0\0" + self._message[12:self._question_end - 4]
                  + b"\0\6\0\1" + self._soa())
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            start = time.perf_counter()
            sender.sendto(notify, (secondary.address, secondary.port))
            return probe.seconds_since(start)


class Client:
    """build/paced, which asks from its start until finish()."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process = process

    def enter(self, phase: Phase) -> None:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(b"%d" % phase)
        if not self._process.stdout.read(1):
            raise Failure("the client ended early")

    def finish(self) -> list[dict[str, Any]]:
        """The counts of each phase."""
        output, _ = self._process.communicate(timeout=PATIENCE)
        if self._process.returncode:
            raise Failure("the client failed")
        return [json.loads(line) for line in output.splitlines()]


@contextmanager
def asking(port: int, queries: Path, headers: Path, sample: Path) -> Iterator[Client]:
    command = ["taskset", "-c", CORES[0], own("build/paced"), f"{Replay.address}@{port}",
               QUERIES_A_SECOND, queries, headers, sample]
    with subprocess.Popen(list(map(str, command)), bufsize=0, stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as process:
        try:
            yield Client(process)
        finally:
            process.kill()


def is_proved(response: dns.message.Message, origin: str) -> bool:
    """Whether an NSEC3 record matches or covers the name, or an ancestor of it below the apex."""
    spans = [(rrset.name[0].decode().lower(), rrset[0].to_text().split()[4].lower())
             for rrset in response.authority if rrset.rdtype == dns.rdatatype.NSEC3]
    name = response.question[0].name
    depths = range(origin.lstrip(".").count(".") + 2, len(name) + 1)
    labels = [churn.nsec3_label(name.split(depth)[1].to_text().lower()) for depth in depths]
    return any(first <= label < end if first < end else not end <= label < first
               for first, end in spans for label in labels)


def _lasting(response: dns.message.Message) -> list[object]:
    """The contents, but for what the updates change."""
    changing = {dns.rdatatype.SOA, dns.rdatatype.NSEC3}
    response.authority = [rrset for rrset in response.authority
                          if not changing & {rrset.rdtype, rrset.covers}]
    return contents(response)


def compare(wires: Sequence[bytes], server: Authority, reference: Authority, origin: str) -> None:
    """Each response must be as the reference's, with valid denial records of its own."""
    keys = server.query(origin, "DNSKEY", tcp=True).answer[0]
    for response in map(dns.message.from_wire, wires):
        text, name = str(response), response.question[0].name
        expected = reference.ask(dns.message.make_query(name, "A", want_dnssec=True, payload=1232,
                                                        flags=0))
        denials = {rrset.rdtype for rrset in expected.authority} & {dns.rdatatype.SOA,
                                                                    dns.rdatatype.NSEC3}
        for rdtype in denials:
            proofs.validate(response.authority, rdtype, keys)
        if denials and not is_proved(response, origin) or _lasting(response) != _lasting(expected):
            raise Failure(f"{server.name} answered\n{text}\n\n"
                          f"but before the updates, {reference.name} answers\n{expected}")


@dataclass
class Course:
    """What was measured at the daemon, in order of time."""

    seconds: list[float] = field(default_factory=list)
    memory: list[int] = field(default_factory=list)
    disk: list[int] = field(default_factory=list)

    def run(self, primary: Churner, server: Authority, count: int) -> None:
        """An update waits for its turn, and until the one before is served."""
        for number in range(count):
            turn = time.perf_counter() + 1 / UPDATES_A_SECOND
            self.seconds.append(primary.timed_next(server))
            if number % UPDATES_A_SAMPLE == 0:
                self.memory.append(usage.memory_bytes(server))
                self.disk.append(usage.disk_bytes(server))
            time.sleep(max(turn - time.perf_counter(), 0))


def _start(session: Session, zone: Workload, primary: Churner, cleanup: ExitStack) -> Authority:
    progress(f"starting {OURS} as a secondary that audits")
    server = contenders.create_checking(session.lab, OURS, zone, primary)
    cleanup.callback(contenders.discard, server)
    assert isinstance(server, Assay)
    server.settings.update({"cpu-affinity": f"{CORES[0]} {CORES[-1]}",
                            "server-1-cpu-affinity": CORES[0], "xfrd-cpu-affinity": CORES[-1]})
    contenders.timed_start(server, zone.origin)
    usage.settle(server)
    return server


def _require_done(server: Authority, zone: Workload, done: int, lag: int) -> None:
    proofs.require_checked(server, zone.origin, 2 * NAMES_PER_UPDATE)
    proofs.require_signed(server, zone, zone.added_names(done - 1))
    if done > lag and any(server.lookup(name, "DS") for name in zone.added_names(done - 1 - lag)):
        raise Failure(f"{server.name} still has delegations that update {done} withdrew")


def _ours(title: str, *samples: float) -> Figure:
    return Figure(title, {OURS: samples}, Better.NEITHER)


def _query_figures(phases: Sequence[dict[str, Any]]) -> Iterator[Figure]:
    yield _ours("soak: queries answered", sum(phase["right"] for phase in phases))
    yield _ours("soak: queries lost", sum(phase["lost"] for phase in phases))
    for title, start, share in (("median", "since_sent", "50"), ("p99", "since_sent", "99"),
                                ("p99.9", "since_sent", "99.9"),
                                ("p99 from due", "since_due", "99")):
        quiet, updating = (1e6 * phases[each][start][share]
                           for each in (Phase.QUIET, Phase.UPDATING))
        yield _ours(f"soak: latency without updates, {title}, µs", quiet)
        yield _ours(f"soak: latency with updates, {title}, µs", updating)


def _daemon_figures(course: Course) -> Iterator[Figure]:
    times, tenth = [1e3 * each for each in course.seconds], max(len(course.seconds) // 10, 1)
    yield _ours("soak: update, median, ms", *times)
    for title, part in ("first", sorted(times[:tenth])), ("last", sorted(times[-tenth:])):
        yield _ours(f"soak: update in the {title} tenth, median, ms", statistics.median(part))
        yield _ours(f"soak: update in the {title} tenth, p99, ms", part[len(part) * 99 // 100])
    for what, sizes in ("memory", course.memory), ("disk", course.disk):
        fifth = max(len(sizes) // 5, 1)
        yield _ours(f"soak: {what}, median, MB", *(size / 1e6 for size in sizes))
        for title, span in ("first", sizes[:fifth]), ("last", sizes[-fifth:]):
            yield _ours(f"soak: {what} in the {title} fifth, least, MB", min(span) / 1e6)
            yield _ours(f"soak: {what} in the {title} fifth, most, MB", max(span) / 1e6)


def soak(session: Session) -> Iterator[Figure]:
    """--updates audited updates under query load: latency, loss, memory and disk"""
    if not session.among(OURS):
        return
    workload, count, course = session.workload, session.soak_updates, Course()
    zone, sample = churn.prepared(workload, count), session.lab.folder / "soak.sample"
    headers = session.load.headers
    with ExitStack() as cleanup:
        file = cleanup.enter_context(churn.updates_file(zone).open("rb"))
        updates = iter(lambda: file.read(int.from_bytes(file.read(2), "big")), b"")
        cleanup.callback(os.sched_setaffinity, 0, CORES)
        primary = Churner(workload, session.lab.port(), updates)
        os.sched_setaffinity(0, CORES[-1:])  # which the primary's threads inherit
        cleanup.enter_context(primary)
        server = _start(session, zone, primary, cleanup)
        client = cleanup.enter_context(asking(server.port, workload.queries, headers, sample))
        spells = min(SPELLS, 1 + count // UPDATES_A_SAMPLE)
        for spell in range(1, spells + 1):
            client.enter(Phase.QUIET)
            time.sleep(session.seconds)
            client.enter(Phase.UPDATING)
            course.run(primary, server, count * spell // spells - len(course.seconds))
            server.wait_until(lambda: len(server.pids()) <= RESIDENTS, "its chores", PATIENCE)
            client.enter(Phase.ASIDE)
            progress(f"soak: {len(course.seconds):,} updates")
            _require_done(server, zone, len(course.seconds), churn.lag(count))
        phases = client.finish()
        wires, wrong = list(unframed(sample.read_bytes())), sum(each["wrong"] for each in phases)
        compare(wires[::1 if wrong else 1 + len(wires) // SAMPLES_COMPARED], server,
                session.server(session.names[-1]), workload.origin)
        if wrong:
            raise Failure(f"{server.name} gave {wrong} wrong answers")
    yield from _query_figures(phases)
    yield from _daemon_figures(course)
