"""The rows about answering: all of a server on one core, and its client on another."""
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack

import contenders
import specimens
import usage
from contenders import CORES
from harness import Authority, Failure, Nsd, own, run
from load import Load, Outcome
from report import Better, Figure, figure
from session import Session
from workload import PATIENCE, Workload

SATURATED = 0.9  # of a core


def rates(session: Session, title: str, runs: Mapping[str, Sequence[Outcome]]) -> Iterator[Figure]:
    """The rate and what it cost, and the figures that show whether it is the server's limit."""
    yield figure(f"{title}, a second", runs, lambda run: run.answers / run.seconds, Better.HIGHER)
    yield figure(f"{title}, user CPU, µs", runs, lambda run: 1e6 * run.user_seconds / run.answers)
    yield figure(f"{title}, kernel CPU, µs", runs,
                 lambda run: 1e6 * run.kernel_seconds / run.answers)
    busy = figure(f"{title}, core in use, %", runs,
                  lambda run: 100 * (run.user_seconds + run.kernel_seconds) / run.seconds,
                  Better.NEITHER)
    yield busy
    yield figure(f"{title}, generator's CPU, µs", runs,
                 lambda run: 1e6 * run.generator_seconds / run.answers, Better.NEITHER)
    yield Figure(f"{title}, lost", {name: [sum(run.lost for run in runs[name])] for name in runs},
                 Better.NEITHER)
    session.warnings += [
        f"{title}: {name} used only {busy.median(name):.0f}% of its core, so its rate is too low: "
        "is the machine busy?" for name in runs if busy.median(name) < 100 * SATURATED]


def _under_load(session: Session, title: str, load: Load, server: Callable[[str], Authority],
                tcp: bool = False) -> Iterator[Figure]:
    return rates(session, title, session.interleave(
        title, lambda name: load.apply(server(name), session.seconds, tcp), session.turns))


def _on_the_registry(session: Session, title: str, tcp: bool) -> Iterator[Figure]:
    for name in session.names:
        session.warm_up(name)
    return _under_load(session, title, session.load, session.server, tcp)


def queries(session: Session) -> Iterator[Figure]:
    """UDP queries a second on one core, and CPU a query"""
    return _on_the_registry(session, "UDP queries", tcp=False)


def tcp(session: Session) -> Iterator[Figure]:
    """queries a second on one core, pipelined on four TCP connections"""
    return _on_the_registry(session, "TCP queries", tcp=True)


def flood(session: Session) -> Iterator[Figure]:
    """UDP queries a second for random names that NSEC3 must deny"""
    load = Load(session.lab.folder, specimens.flood(session.workload, session.size),
                lambda: session.server(session.names[-1]))
    return _under_load(session, "random names", load, session.server)


def _on_specimen(session: Session, title: str, workload: Workload) -> Iterator[Figure]:
    with ExitStack() as cleanup:
        servers = {}
        for name in session.names:
            server = servers[name] = contenders.create(session.lab, name, workload)
            cleanup.callback(contenders.discard, server)
            if isinstance(server, Nsd):  # as Knot always does
                server.settings["minimal-responses"] = "yes"
            contenders.timed_start(server, workload.origin)
            usage.settle(server)
        load = Load(session.lab.folder, workload.queries, lambda: servers[session.names[-1]])
        for server in servers.values():
            load.ask_all(server)
        yield from _under_load(session, title, load, servers.__getitem__)


def root(session: Session) -> Iterator[Figure]:
    """UDP queries a second for a root zone"""
    return _on_specimen(session, "root queries",
                        specimens.root(session.cache, session.size, session.root))


def hosting(session: Session) -> Iterator[Figure]:
    """UDP queries a second for a hosting zone, with positive answers"""
    return _on_specimen(session, "hosting queries", specimens.hosting(session.cache, session.size))


def take_transfer(server: Authority, origin: str, mode: str) -> dict[str, float]:
    usage.pin(server, CORES[:1])
    result = run("taskset", "-c", CORES[-1], own("build/axfr"), mode, server.port, origin,
                 timeout=PATIENCE)
    usage.pin(server, CORES)
    return dict(json.loads(result.stdout))


def transfer(session: Session) -> Iterator[Figure]:
    """one AXFR of the zone, out"""
    origin = session.workload.origin
    zones = {name: take_transfer(session.server(name), origin, "digest") for name in session.names}
    if len({(zone["records"], zone["digest"]) for zone in zones.values()}) > 1:
        raise Failure(f"the servers send different zones: {zones}")

    def measure(name: str) -> float:
        taken = take_transfer(session.server(name), origin, "count")
        if any(taken[what] != zones[name][what] for what in ("records", "bytes")):
            raise Failure(f"{name} sent {taken}, and before that {zones[name]}")
        return 1e3 * taken["seconds"]

    yield Figure("AXFR out, ms", session.interleave("AXFR out", measure, session.turns))
    yield Figure("AXFR out, MB", {name: [zone["bytes"] / 1e6] for name, zone in zones.items()},
                 Better.NEITHER)
