"""Asks a server a list of questions, each until it has the expected kind of answer."""
import struct
import time
from collections.abc import Iterable
from pathlib import Path

from harness import Authority, Failure, own, run
from workload import PATIENCE, wire_name, write_queries

HEADER_SIZE = 10  # what build/loadgen records of a response: its flags and section counts
RESPONSE, AUTHORITATIVE = 0x8000, 0x0400
STALL_SECONDS = 10.0  # without one more right answer


def write_questions(file: Path, names: Iterable[str]) -> None:
    """For each name's address, without EDNS."""
    header, end = struct.pack("!6H", 0, 0, 1, 0, 0, 0), struct.pack("!HH", 1, 1)
    write_queries(file, (header + wire_name(name) + end for name in names))


def _unanswered(questions: bytes, headers: bytes, expected: bytes) -> bytes:
    left, start = [], 0
    for at in range(0, len(headers), HEADER_SIZE):
        end = start + 2 + int.from_bytes(questions[start:start + 2], "big")
        if not headers.startswith(expected, at):
            left.append(questions[start:end])
        start = end
    return b"".join(left)


def sweep(server: Authority, questions: Path, answers: int) -> float:
    """The moment by which each had got NOERROR and that many records; for 0, a referral."""
    expected = struct.pack("!3H", RESPONSE | (AUTHORITATIVE if answers else 0), 1, answers)
    headers, rest = server.folder / "headers", server.folder / "unanswered"
    advanced = time.perf_counter()
    while True:
        run(own("build/loadgen"), "record", f"{server.address}@{server.port}", PATIENCE, questions,
            headers, timeout=2 * PATIENCE)
        now, asked = time.perf_counter(), questions.read_bytes()
        if not (left := _unanswered(asked, headers.read_bytes(), expected)):
            return now
        if left != asked:
            advanced = now
        elif now - advanced > STALL_SECONDS:
            raise Failure(f"{server.name} has no right answer to {left[:100]!r}")
        rest.write_bytes(left)
        questions = rest
