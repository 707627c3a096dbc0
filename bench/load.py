"""Query load from build/loadgen, with every answer held against a reference server's."""
import json
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import dns.flags
import dns.message

import usage
from contenders import CORES
from harness import Authority, Failure, own, run
from harness.frames import unframed
from harness.wire import Wire
from workload import PATIENCE

SAMPLES_COMPARED = 200


@dataclass(frozen=True)
class Outcome:
    answers: int
    lost: int
    seconds: float
    user_seconds: float
    kernel_seconds: float
    generator_seconds: float


def contents(message: dns.message.Message) -> list[object]:
    """All that matters in a response, which the order of records does not."""
    return [message.flags, message.ednsflags,
            *(sorted(line for rrset in section for line in rrset.to_text().splitlines())
              for section in message.sections)]


class Load:
    def __init__(self, folder: Path, queries: Path, reference: Callable[[], Authority]) -> None:
        self._queries = queries
        folder = Path(tempfile.mkdtemp(prefix="load-", dir=folder))
        self.headers = folder / "headers"
        self._sample = folder / "sample"
        self._reference = reference
        self._record(reference(), self.headers)

    def _record(self, server: Authority, headers: Path) -> None:
        run(own("build/loadgen"), "record", f"{server.address}@{server.port}", PATIENCE,
            self._queries, headers, timeout=2 * PATIENCE)

    def ask_all(self, server: Authority) -> None:
        """Each query once, with no hurry. No wrong answers."""
        headers = self.headers.with_suffix(".other")
        self._record(server, headers)
        if headers.read_bytes() != self.headers.read_bytes():
            self.apply(server, 1)  # which shows the difference, if it meets one
            raise Failure(f"{server.name} and {self._reference().name} differ in some answers")

    def apply(self, server: Authority, seconds: float, tcp: bool = False,
              wire: Wire | None = None) -> Outcome:
        """With all of the server on one core and the generator on another. No wrong answers."""
        usage.pin(server, CORES[:1])
        before = usage.cpu_seconds(server)
        with wire.client_side() if wire else nullcontext():
            counts = json.loads(run(
                "taskset", "-c", CORES[-1], own("build/loadgen"),
                "xdp" if wire else "tcp" if tcp else "udp",
                f"{Wire.SERVER[0] if wire else server.address}@{server.port}", seconds,
                self._queries, self.headers, self._sample, timeout=seconds + PATIENCE).stdout)
        after = usage.cpu_seconds(server)
        usage.pin(server, CORES)
        self._compare_sample(server, every_one=counts["wrong"] > 0)
        if counts["wrong"] or not counts["right"]:
            raise Failure(f"{server.name} gave {counts['wrong']} wrong answers "
                          f"and {counts['right']} right ones")
        return Outcome(counts["right"], counts["lost"], counts["seconds"], after[0] - before[0],
                       after[1] - before[1], counts["busy_seconds"])

    def _compare_sample(self, server: Authority, every_one: bool) -> None:
        sample = list(unframed(self._sample.read_bytes()))
        for wire in sample[::1 if every_one else 1 + len(sample) // SAMPLES_COMPARED]:
            response = dns.message.from_wire(wire)
            if not response.question:
                raise Failure(f"{server.name} answered without a question:\n{response}")
            question = response.question[0]
            expected = self._reference().ask(dns.message.make_query(
                question.name, question.rdtype, payload=1232, flags=0,
                want_dnssec=bool(response.ednsflags & dns.flags.DO)))
            if contents(response) != contents(expected):
                raise Failure(f"{server.name} answered\n{response}\n\n"
                              f"but {self._reference().name} answers\n{expected}")
