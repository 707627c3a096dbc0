"""The rows about auditing and signing. Every program has all cores."""
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack

import dns.message
import dns.rcode

import checkers
import contenders
import proofs
import usage
import variants
from contenders import Probe
from harness import Assay, Authority, Failure
from harness.frames import framed, receive
from progress import progress
from replay import Replay
from report import OURS, Better, Figure, figure
from session import Session
from workload import NAMES_PER_UPDATE, PATIENCE

DELEGATIONS_VALIDATED = 50


def audit(session: Session) -> Iterator[Figure]:
    """a full check of the signed file, beside the peers' checkers"""
    workload = session.workload
    signatures = variants.signature_count(workload)
    yield Figure("full audit of the file, s", session.interleave(
        "full audit",
        lambda maker: checkers.timed_check(maker, workload.origin, workload.zone, signatures),
        names=[*session.among(OURS), *(checkers.PEERS[name] for name in session.checkers)]))


def bounded(session: Session) -> Iterator[Figure]:
    """a full check of the shuffled file, within 128 MiB of heap"""
    workload = session.workload
    runs = session.interleave(
        "audit in 128 MB",
        lambda _: checkers.bounded_audit(workload.origin, variants.shuffled(workload),
                                         variants.signature_count(workload)),
        names=session.among(OURS))
    yield figure("shuffled audit in 128 MiB, s", runs, lambda run: run[0])
    yield figure("its peak heap, MiB", runs, lambda run: run[1] / (1 << 20))


def _start_checking(session: Session, name: str,
                    cleanup: ExitStack) -> tuple[Replay, Authority, float]:
    """A primary, its secondary that checks every version, and the seconds that took to start."""
    workload = session.workload
    progress(f"starting {name} as a secondary that checks")
    primary = cleanup.enter_context(Replay(workload, session.lab.port()))
    secondary = contenders.create_checking(session.lab, name, workload, primary)
    cleanup.callback(contenders.discard, secondary)
    zone = secondary.zones[workload.origin]
    if isinstance(secondary, Assay):  # which would trust a secondary's file, and audit it later
        zone.primaries = []
    seconds = contenders.timed_start(secondary, workload.origin)
    usage.settle(secondary)
    proofs.require_checked(secondary, workload.origin, variants.signature_count(workload))
    if not zone.primaries:
        zone.primaries = [primary]
        contenders.stop(secondary)
        contenders.timed_start(secondary, workload.origin)
        usage.settle(secondary)
    return primary, secondary, seconds


def audited(session: Session) -> Iterator[Figure]:
    """a small update with audit: yes, beside Knot with dnssec-validation"""
    names = session.among(OURS, "Knot")
    with ExitStack() as cleanup:
        started = {name: _start_checking(session, name, cleanup) for name in names}
        yield Figure("first start, audited, s", {name: [started[name][2]] for name in names})

        def measure(name: str) -> float:
            primary, secondary, _ = started[name]
            mark = secondary.log_mark()
            seconds = primary.timed_update(secondary)
            usage.settle(secondary)
            proofs.require_checked(secondary, session.workload.origin, NAMES_PER_UPDATE, mark)
            return 1e3 * seconds

        yield Figure("small update, audited, ms",
                     session.interleave("audited update", measure, session.updates, names))


def axfr(session: Session) -> Iterator[Figure]:
    """an audited AXFR in which 1% of the signatures are new"""
    workload = session.workload
    new, total = variants.changed_signatures(workload)

    def measure(name: str) -> tuple[float, int]:
        recording = variants.changed(workload)
        with ExitStack() as cleanup:
            primary, secondary, _ = _start_checking(session, name, cleanup)
            seconds = primary.timed_update(secondary, recording)
            proofs.require_checked(secondary, workload.origin, new)
            verified = proofs.audit_effort(secondary, workload.origin)
        return seconds, verified

    runs = session.interleave("AXFR", measure, names=session.among(OURS))
    yield figure("AXFR with 1% changed, audited, s", runs, lambda run: run[0])
    yield figure("its signatures", runs, lambda _: total, Better.NEITHER)
    yield figure("of those, new", runs, lambda _: new, Better.NEITHER)
    yield figure("of those, verified", runs, lambda run: run[1], Better.NEITHER)


def _require_signed(session: Session, server: Authority, delegations: list[str]) -> None:
    proofs.require_signed(server, session.workload, delegations)
    if isinstance(server, Assay):  # each has a DS and an NSEC3
        proofs.require_checked(server, session.workload.origin, 2 * len(delegations))


def sign(session: Session) -> Iterator[Figure]:
    """from the unsigned file and no keys to the first answer, beside Knot"""
    sample = variants.secure_delegations(session.workload, DELEGATIONS_VALIDATED)

    def measure(name: str) -> float:
        seconds = session.first_signing(name)
        _require_signed(session, session.signer(name), sample)
        return seconds

    yield Figure("signed from nothing and served, s",
                 session.interleave("signing", measure, names=session.among(OURS, "Knot")))


def _timed_dynamic_update(server: Authority, update: dns.message.Message, name: str) -> float:
    """Seconds until it is acknowledged, and `name` is served."""
    request, probe = framed(update.to_wire()), Probe(server, name, "DS")
    if server.lookup(name, "DS"):
        raise Failure(f"{server.name} has {name} before its update")
    with socket.create_connection((server.address, server.port), PATIENCE) as client:
        start = time.perf_counter()
        client.sendall(request)
        reply = receive(client)
        if reply[3] & 0xF != dns.rcode.NOERROR:
            raise Failure(f"{server.name} did not take the update:\n{server.log()[-2000:]}")
        return probe.seconds_since(start)


def dynamic(session: Session) -> Iterator[Figure]:
    """a dynamic update of ten delegations, signed and served, beside Knot"""
    workload, names = session.workload, session.among(OURS, "Knot")
    numbers = {name: iter(range(session.updates)) for name in names}

    def measure(name: str) -> float:
        server, number = session.signer(name), next(numbers[name])
        added = workload.added_names(number)
        seconds = _timed_dynamic_update(server, workload.dynamic_update(number), added[-1])
        usage.settle(server)
        _require_signed(session, server, added)
        return 1e3 * seconds

    yield Figure("dynamic update, signed, ms",
                 session.interleave("dynamic update", measure, session.updates, names))
