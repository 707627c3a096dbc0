"""The first inputs of each fuzz target, and the words that its fuzzer may insert.

Text seeds lie in tpkg/fuzz/seeds, as does each input that once found a fault. The others are made
here, for the zone of samples.c. A leading byte holds the CHOICE_ bits of the target's file.
"""
import itertools
import re
import struct
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import dns.exception
import dns.message
import dns.name
import dns.opcode
import dns.rdatatype
import dns.rrset
import h2.connection  # type: ignore[import]

from harness import TOP

KEPT = TOP / "tpkg/fuzz/seeds"
SEPARATOR = b"\n%%\n"
ORIGIN = dns.name.from_text("example.")
IN, NONE, ANY = 1, 254, 255
COOKIE = 10


def pieces(choices: int, *parts: bytes) -> bytes:
    return bytes([choices]) + SEPARATOR.join(parts)


def name(text: str) -> bytes:
    return dns.name.from_text(text, ORIGIN).to_wire() or b""


def fields(line: str) -> tuple[bytes, int, bytes]:
    """Owner, type and data of "owner type [data]"."""
    owner, kind, *data = line.split(None, 2)
    rdtype = dns.rdatatype.from_text(kind)
    sets = [dns.rrset.from_text_list(owner, 0, "IN", rdtype, [text], origin=ORIGIN)
            for text in data]
    return name(owner), rdtype, b"".join(one[0].to_digestable(ORIGIN) for one in sets)


def record(line: str, rdclass: int = IN, ttl: int = 3600) -> bytes:
    owner, rdtype, data = fields(line)
    return owner + struct.pack("!HHIH", rdtype, rdclass, ttl, len(data)) + data


def message(flags: int, rdtype: int, first: list[bytes], second: list[bytes]) -> bytes:
    """About example., with the two sections after the question."""
    return b"".join([struct.pack("!6H", 0, flags, 1, len(first), len(second), 0), name("@"),
                     struct.pack("!HH", rdtype, IN), *first, *second])


def soa(serial: int) -> str:
    return f"@ SOA ns root {serial} 3600 900 86400 300"


def every_type() -> list[str]:
    lines = (TOP / "tpkg/system/data/every-type.zone").read_text().splitlines()
    return [line for line in lines if not line.startswith(";")]


def in_lots(lines: list[str]) -> Iterator[list[str]]:
    return (lines[start:start + 6] for start in range(0, len(lines), 6))


def types_for_the_wire() -> Iterator[list[str]]:
    def is_known(line: str) -> bool:
        try:
            return bool(fields(line))
        except (dns.exception.DNSException, ValueError):
            return False

    return in_lots(list(filter(is_known, every_type())))


def changes() -> Iterator[list[str]]:
    """The steps of an IXFR from serial 1."""
    yield [soa(1), "host1 A 192.0.2.5", soa(2), "new.wild AAAA ::1"]
    yield [soa(1), "ns A 192.0.2.1", soa(2), "wild NS ns", soa(2), "wild NS ns", soa(3)]


def query() -> Iterator[bytes]:
    def ask(owner: str, rdtype: str, rdclass: str = "IN", options: Iterable[int] = ()) -> bytes:
        wire = dns.message.make_query(owner, rdtype, rdclass, want_dnssec=True, id=1).to_wire()
        data = b"".join(struct.pack("!HH8x", code, 8) if code == COOKIE
                        else struct.pack("!HH", code, 0) for code in options)
        return wire[:-2] + struct.pack("!H", len(data)) + data  # the OPT record comes last

    questions = [("", "MX"), ("", "ANY"), ("x.wild.", "TXT"), ("x.alias.", "A"), ("big.", "TXT"),
                 ("x.old.", "A"), ("x" * 63 + ".far.", "A"), ("x.sub.", "A"), ("sub.", "DS"),
                 ("plain.deep.", "NS"), ("loop.", "A"), ("lost.", "A"), ("none.", "RRSIG")]
    for zone in "example.", "nsec.", "nsec3.", "sub.example.":
        yield from (pieces(0, ask(owner + zone, rdtype)) for owner, rdtype in questions)
    for choices in 0, 1, 2, 3, 8, 13, 16, 32:
        yield pieces(choices, ask("example.", "SOA", options=[3, 9, COOKIE, 11, 12, 19]),
                     ask("nsec3.", "AXFR"), ask("version.bind.", "TXT", "CH"))
        yield pieces(choices, message(0, dns.rdatatype.IXFR, [], [record(soa(1))]),
                     message(5 << 11, dns.rdatatype.SOA, [], [record("new A 192.0.2.9")]))
        notify = dns.message.make_query("empty.", "SOA", id=1)
        notify.set_opcode(dns.opcode.NOTIFY)
        yield pieces(choices, notify.to_wire())


def transfer() -> Iterator[bytes]:
    def reply(rdtype: int, lines: list[str]) -> bytes:
        return message(0x8400, rdtype, [record(line) for line in lines], [])

    axfr, ixfr = dns.rdatatype.AXFR, dns.rdatatype.IXFR
    for lines in types_for_the_wire():
        yield pieces(0, reply(axfr, [soa(2), "@ NS ns", *lines, soa(2)]))
    for choices, steps in itertools.product([4, 5, 6, 7, 52], changes()):
        last = next(line for line in reversed(steps) if " SOA " in line)
        yield pieces(choices, reply(ixfr, [last, *steps]), reply(ixfr, [last]))
    yield pieces(48, reply(axfr, [soa(2), "out.test. A 192.0.2.1"]), reply(axfr, [soa(2)]))
    yield pieces(8, reply(dns.rdatatype.SOA, [soa(2)]))


def update() -> Iterator[bytes]:
    def request(prerequisites: list[bytes], updates: list[bytes]) -> bytes:
        return message(5 << 11, dns.rdatatype.SOA, prerequisites, updates)

    for lines in types_for_the_wire():
        yield pieces(0, request([], [record(line) for line in lines]))
    prerequisites = [record("www ANY", ANY, 0), record("mail A", ANY, 0), record("x ANY", NONE, 0),
                     record("mail MX", NONE, 0), record("mail A 192.0.2.2", IN, 0)]
    removals = [record("old ANY", ANY, 0), record("sub DS", ANY, 0), record("@ NS ns", NONE, 0)]
    for choices in 1, 2, 3, 5, 8:
        yield pieces(choices, request(prerequisites, removals),
                     request([], [record("www CNAME ns"), record("mail TXT 3")]))
        yield pieces(choices, request([], [record(soa(4 + choices)), record("deep NS ns")]))


def zone() -> Iterator[bytes]:
    for serial, lines in enumerate(in_lots(every_type())):
        yield "\n".join(["$TTL 60", soa(serial), "@ NS ns.test.", *lines]).encode()
    for encoding in "utf-8-sig", "utf-16", "utf-16-be":
        yield f'$TTL 60\r\n{soa(1)}\r\n@ TXT "\u201c\U0001f600"'.encode(encoding)


def config() -> Iterator[bytes]:
    for encoding in "utf-8-sig", "utf-16":
        yield 'server:\r\n identity: "\u201c\U0001f600"'.encode(encoding)


def difffile() -> Iterator[bytes]:
    def parts(choices: int, incremental: bool, lines: list[str]) -> bytes:
        body, added = b"", True
        for line in lines:
            owner, rdtype, data = fields(line)
            added ^= incremental and rdtype == dns.rdatatype.SOA
            body += bytes([added]) + owner + struct.pack("!HIH", rdtype, 3600, len(data)) + data
        return pieces(choices, b"\1" + name("@") + struct.pack("!BII", incremental, 1, 2),
                      b"\2" + body, b"\3a note\0", b"\4\2" + bytes(12))

    yield from (parts(0, False, [soa(2), *lines]) for lines in types_for_the_wire())
    yield from (parts(choices, True, steps) for choices in range(5) for steps in changes())


def image() -> Iterator[bytes]:
    steps = bytes([8, 0, 4, 2,  12, 0, 6, 38,  1, 0, 0, 5,  2, 0, 0, 9,  3, 0, 33, 20])
    for signing in range(4):
        yield pieces(signing, steps)
    yield pieces(0, steps, b"\1\0\4")
    yield pieces(0, b"", b"\0\40\0", b"\0\50\1")
    yield pieces(4, steps, b"", b"\0\21\1\0\33\2")


def proxy() -> Iterator[bytes]:
    def header(command: int, kind: int, body: bytes) -> bytes:
        return b"\r\n\r\n\0\r\nQUIT\n" + struct.pack("!BBH", command, kind, len(body)) + body

    mapped = bytes(10) + b"\xff\xff\xc0\0\2\1"
    for first in (header(0x21, 0x11, b"\xc0\0\2\1\xc0\0\2\2\1\1\0\x35\4\0\1x"),
                  header(0x21, 0x22, mapped + bytes(15) + b"\1\1\1\0\x35"), header(0x20, 0, b"")):
        yield first + b"\0\3one\0\3two"
        yield SEPARATOR.join([first[:5], first[5:14], first[14:] + b"\0", b"\3one\0\0"])


def https() -> Iterator[bytes]:
    kind = "application/dns-message"
    for choices in 0, 1, 4:
        client = h2.connection.H2Connection()
        client.initiate_connection()
        head = [(":scheme", "https"), (":authority", "example")]
        client.send_headers(1, [*head, (":method", "POST"), (":path", "/dns-query"),
                                ("content-type", kind), ("content-length", "12")])
        client.send_data(1, bytes(12), end_stream=True)
        first = client.data_to_send()
        client.encoder.header_table_size = 0
        block = client.encoder.encode(
            [*head, (":method", "GET"), (":path", "/dns-query?a=b&dns=AAAAAAAAAAAAAAAA"),
             ("accept", kind)], huffman=False)  # as text, for the fuzzer to work on
        yield pieces(choices, first, struct.pack("!xHBBI", len(block), 1, 5, 3) + block)


def names_in(source: str) -> list[str]:
    """The first string of each row of a file's table."""
    names = re.findall(r'^(?:\t\{|IN_\w+\((?:\w+, )?)"([\w-]+)",', (TOP / source).read_text(),
                       re.MULTILINE)
    assert names, f"{source} has no table"
    return names


def control() -> Iterator[bytes]:
    for command in names_in("control/table.h"):
        yield from (f"NSDCT1 {command}{rest}\n".encode() for rest in ("", " example."))
    for line in ("reload --wait --stream example", "approve --json example 2",
                 "add_cookie_secret " + "ab" * 16, "addzones\none p\ntw\n%%\no p\n\4"):
        yield f"NSDCT1 {line}\n".encode()


MAKERS: dict[str, Callable[[], Iterator[bytes]]] = {
    maker.__name__: maker
    for maker in (query, transfer, update, zone, config, difffile, image, proxy, https, control)}


def write_seeds(target: str, folder: Path) -> list[Path]:
    folder.mkdir()
    for number, seed in enumerate(MAKERS[target]()):
        (folder / f"made-{number}").write_bytes(seed)
    for file in (KEPT / target).glob("*"):
        (folder / file.name).write_bytes(file.read_bytes())
    return sorted(folder.iterdir())


def dictionary(target: str) -> str:
    """In libFuzzer's form."""
    labels = "example nsec nsec3 empty key ns mail www wild alias old sub deep * hmac-sha256"
    words = {
        "zone": [f" {line.split()[1]} " for line in every_type()] + [
            "$ORIGIN ", "$TTL ", "$INCLUDE more ", "$GENERATE 1-3 ", "${0,2,d}", "\\# ", "\\000",
            "TYPE", "CLASS1", " IN ", "[AGE:1] ", "key65535=", "ohttp", "4294967295", "\r\n"],
        "config": [f" {option}: " for option in names_in("options.c")] + [
            "\ninclude: more\n", "yes", "no", "NOKEY", "BLOCKED", "inherit", '""', "4294967295"],
        "control": [*names_in("control/table.h"), " --wait", " --stream", " --json", "\4\n"],
    }.get(target, [chr(len(label)) + label for label in labels.split()] + ["\xc0\x0c"])
    return "".join('"' + "".join(f"\\x{ord(c):02x}" for c in word) + '"\n'
                   for word in {*words, SEPARATOR.decode()})
