"""Whole answers, compared with those of Debian's NSD and validated by Unbound.

doc/answers.md lists where we differ from NSD on purpose. The comparisons step round those
cases, which Unbound judges or tpkg/unit/answer.c covers.
"""
import itertools
import socket
import struct
from collections import Counter

import dns.flags
import dns.message
import dns.name
import dns.rcode
import dns.rdataclass
import dns.rdatatype
import dns.zone
import pytest

from harness import Signer, make_zone
from harness.frames import framed, receive

DS = "DS 1 13 2 " + "ab" * 32
LONG = ".".join(["l" * 60] * 3)

RECORDS = f"""
@ NS ns2
@ NS ns.elsewhere.
@ MX 10 mail
@ MX 20 mail
@ MX 30 ns
@ A 192.0.2.1
@ TXT apex
ns AAAA 2001:db8::53
ns2 A 192.0.2.54
mail A 192.0.2.25
mail AAAA 2001:db8::25
www 7200 A 192.0.2.80
www 7200 A 192.0.2.81
www TXT web
pointer PTR www
pointer TXT pointer
_sip._udp SRV 1 1 5060 www
odd MX 1 host.wild
odd MX 2 ns.plain
odd MX 3 alias
odd MX 4 missing
odd MX 5 www.other.
a.b.c.deep A 192.0.2.2
*.wild A 192.0.2.3
*.wild MX 1 mail
here.wild TXT here
x.empty.wild TXT below
x.*.hollow TXT below
*.walias CNAME www
*.wchain CNAME x.walias
*.wgone CNAME missing
alias CNAME www
chain CNAME alias
dangling CNAME missing
outward CNAME www.elsewhere.
across CNAME www.other.
across-gone CNAME missing.other.
downward CNAME www.plain
to-child CNAME child
to-wild CNAME x.wild
loop1 CNAME loop2
loop2 CNAME loop1
self CNAME self
moved 100 DNAME example.
moved A 192.0.2.4
away DNAME other.
ping DNAME pong
pong DNAME ping
grow DNAME {LONG}.example.
plain NS ns.plain
plain NS ns
plain NS ns.secure
ns.plain A 192.0.2.5
ns.plain AAAA 2001:db8::5
secure NS ns.secure
secure {DS}
ns.secure A 192.0.2.6
bare NS ns.elsewhere.
itself NS itself
itself A 192.0.2.7
cut.under.unsigned NS ns.elsewhere.
cut.under.signed NS ns.elsewhere.
cut.under.signed {DS}
child NS ns.child
ns.child A 192.0.2.53
""".splitlines() + [f"large TXT {number}{'x' * 200}" for number in range(8)] + [
    f"medium TXT {number}{'x' * 210}" for number in range(2)] + [
    line for number in range(20) for line in (
        f"many MX 1 mx{number:02}", f"mx{number:02} A 192.0.2.{number}",
        f"mx{number:02} AAAA 2001:db8::{number}")]

OWNERS = {line.split()[0] for line in RECORDS if line and not line.startswith(("@", "mx"))}
NAMES = ["example.", "other.", "elsewhere.", "."] + [f"{name}.example." for name in sorted(
    OWNERS | {f"x.{owner}" for owner in OWNERS} | {
        "missing", "a.b.missing", "0", "zzz", "*", "deep", "c.deep", "x.c.deep", "wild", "x.wild",
        "a.b.wild", "empty.wild", "y.empty.wild", "x.hollow", "x.walias", "x.wchain", "x.wgone",
        "www.moved", "alias.moved.moved", "plain.moved", "www.away", f"{'x' * 62}.grow", "WwW",
        "signed", "under.signed", "x.under.signed", "unsigned", "under.unsigned"})]
TYPES = "A AAAA NS MX TXT SRV SOA CNAME DNAME DS DNSKEY NSEC RRSIG NSEC3PARAM ANY".split()

# NSD's proofs for these lack a record or have one to spare. Unbound judges ours.
OTHER_PROOF = [f"{name}.example." for name in ("x.away", "x.moved", "*.wild", "unsigned")]
SAME_PROOF = [name for name in NAMES if name not in OTHER_PROOF]
# When not all glue fits, we put first what the resolver cannot do without.
MIXED_GLUE = [name for name in NAMES if "plain" in name or name == "downward.example."]

SIGNINGS = {
    "nsec": {},
    "nsec3": {"nsec3": True, "salt": "c0ffee", "iterations": 2},
    "opt-out": {"opt_out": True},
}


def make_zones(lab, signing):
    """The text of each zone, and the trust anchors."""
    zones = {"child.example.": make_zone("child.example."),
             "other.": make_zone("other.", 1, "www A 192.0.2.8")}
    text = make_zone("example.", 1, *RECORDS).replace("86400 300", "86400 120")
    if not signing:
        return {**zones, "example.": text}, {}
    signers = {origin: Signer(lab.folder, origin) for origin in [*zones, "example."]}
    zones["example."] = text + signers["child.example."].ds + "\n"
    return ({origin: signers[origin].sign(text, **SIGNINGS[signing])
             for origin, text in zones.items()},
            {origin: signers[origin].ds for origin in ("example.", "other.")})


def has_ipv6():
    try:
        with socket.socket(socket.AF_INET6) as probe:
            probe.bind(("::1", 0))
    except OSError:
        return False
    return True


ADDRESSES = ["127.0.0.1", "::1"] if has_ipv6() else ["127.0.0.1"]


def in_order(origin, text):
    """NSD keeps the order of the file, which shows when only some addresses fit."""
    zone = dns.zone.from_text(text, origin, relativize=False)
    return "".join(f"{name} {rdataset.ttl} {rdataset.rdtype.name} {rdata}\n"
                   for name, node in sorted(zone.items())
                   for rdataset in sorted(node, key=lambda each: (each.rdtype != 6, each.rdtype))
                   for rdata in sorted(rdataset))


def serve(servers, zones, **settings):
    for origin, text in zones.items():
        ordered = in_order(origin, text)
        for server in servers:
            server.add_zone(origin, ordered)
    for server in servers:
        server.settings.update({"ip-address": ADDRESSES, **settings})
        server.start()


def exchange(server, wire, address="127.0.0.1", tcp=False):
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with socket.socket(family, socket.SOCK_STREAM if tcp else socket.SOCK_DGRAM) as peer:
        peer.settimeout(10)
        peer.connect((address, server.port))
        peer.sendall(framed(wire) if tcp else wire)
        return receive(peer) if tcp else peer.recv(65535)


def describe(wire, ignore):
    """A response as lines. Order counts only for the types of the answer."""
    message = dns.message.from_wire(wire, one_rr_per_rrset=True)
    options = [option.to_wire() for option in message.options]
    lines = [f"header {message.rcode().name} {dns.flags.to_text(message.flags)}",
             f"edns {message.edns} {message.ednsflags} {message.payload} {options}",
             f"order {[int(record.rdtype) for record in message.answer]}"]
    if message.flags & dns.flags.TC:  # which of these sets still fit is of no use to anyone
        ignore = [*ignore, "authority", "additional"]
    for title, section in zip(("question", "answer", "authority", "additional"), message.sections):
        lines += [f"{title} {record.to_text()}" for record in section if title not in ignore]
    return Counter(lines)


def compare(assay, nsd, names, types, payload=1232, dnssec=True, rdclass="IN", options=b"",
            ignore=(), **transport):
    """Asks both servers for every name and type. A `payload` of None leaves EDNS off."""
    opt = b""
    if payload:
        opt = struct.pack("!xHHIH", 41, payload, dnssec << 15, len(options)) + options
    header = struct.pack("!6H", 1, dns.flags.RD, 1, 0, 0, bool(opt))
    differences = []
    for name, rdtype in itertools.product(names, types):
        wire = header + dns.name.from_text(name).to_wire() + struct.pack(
            "!HH", dns.rdatatype.from_text(rdtype), dns.rdataclass.from_text(rdclass)) + opt
        ours, theirs = (exchange(server, wire, **transport) for server in (assay, nsd))
        if ours == theirs:
            continue
        ours, theirs = describe(ours, ignore), describe(theirs, ignore)
        if ours != theirs:
            differences.append(f"{name} {rdtype}: ours has {[line[:70] for line in ours - theirs]},"
                               f" NSD's has {[line[:70] for line in theirs - ours]}")
    assert not differences, f"{len(differences)} differ:\n" + "\n".join(differences[:10])


@pytest.mark.parametrize("signing", [None, *SIGNINGS])
def test_answers_equal_nsd(lab, assay, nsd, signing):
    serve([assay, nsd], make_zones(lab, signing)[0])
    few = ["A", "NS", "MX", "TXT", "DS"]
    compare(assay, nsd, SAME_PROOF, TYPES)
    compare(assay, nsd, OTHER_PROOF, TYPES, ignore=["authority"])
    compare(assay, nsd, NAMES, TYPES, payload=None)
    compare(assay, nsd, NAMES, few, dnssec=False, address=ADDRESSES[-1], tcp=True)
    compare(assay, nsd, SAME_PROOF, few, payload=512, tcp=True)
    for payload, address in (100, ADDRESSES[0]), (700, ADDRESSES[-1]):
        compare(assay, nsd, sorted({*SAME_PROOF} - {*MIXED_GLUE}), few, payload, address=address)
        compare(assay, nsd, MIXED_GLUE, few, payload, ignore=["additional"], address=address)


@pytest.mark.parametrize("settings", [
    {"minimal-responses": "yes"},
    {"confine-to-zone": "yes"},
    {"ipv4-edns-size": 4096, "ipv6-edns-size": 3000},
], ids=lambda settings: next(iter(settings)))
def test_options_act_as_in_nsd(lab, assay, nsd, settings):
    serve([assay, nsd], make_zones(lab, "nsec")[0], **settings)
    for address in ADDRESSES:
        compare(assay, nsd, SAME_PROOF, ["NS", "MX", "TXT"], 4096, address=address)


def test_refuse_any_acts_as_in_nsd(assay, nsd):
    serve([assay, nsd], {"example.": make_zone("example.")}, **{"refuse-any": "yes"})
    for tcp in False, True:
        compare(assay, nsd, ["example.", "other."], ["ANY", "A"], ignore=["question"], tcp=tcp)


@pytest.mark.parametrize("hide", ["no", "yes"])
def test_identity_and_classes_equal_nsd(assay, nsd, hide):
    serve([assay, nsd], {"example.": make_zone("example.")}, identity='"here"', version='"1.0"',
          nsid="ascii_here", **{"hide-identity": hide, "hide-version": hide})
    names = ["ID.server.", "hostname.bind.", "version.server.", "version.bind.", "example.",
             "missing.example."]
    for rdclass in "CH", "IN", "ANY":
        compare(assay, nsd, names, ["TXT", "ANY", "SOA"], rdclass=rdclass, options=b"\0\3\0\0")
    compare(assay, nsd, names, ["TXT"], rdclass="HS", ignore=["question"])


def test_odd_queries_are_treated_as_by_nsd(assay, nsd):
    serve([assay, nsd], {"example.": make_zone("example.")})
    question, opt = b"\7example\0\0\6\0\1", b"\0\0\x29\4\0\0\0\0\0\0\0"
    address = b"\0\0\1\0\1\0\0\0\0\0\4abcd"
    for flags, counts, body in [
        (0, (0, 0, 0, 0), b""), (0, (0, 0, 0, 1), opt), (0x100, (1, 0, 0, 0), question[:-1]),
        (0, (2, 0, 0, 0), question * 2), (0, (1, 0, 0, 0), b"\xc0\4\0\1\0\1"),
        (1, (1, 0, 0, 0), question), (0x7f0, (1, 0, 0, 0), question + b"junk"),
        (0x1000, (1, 0, 0, 0), question), (0x2800, (1, 0, 0, 0), question),
        (0, (1, 1, 0, 0), question + address), (0, (1, 0, 1, 0), question + address),
        (0, (1, 0, 0, 1), question + address),
        (0, (1, 0, 0, 1), question + b"\0\0\x29\4\0\0\1\0\0\0\0"),
    ]:
        wire = struct.pack("!6H", 1, flags, *counts) + body
        assert exchange(assay, wire) == exchange(nsd, wire), wire


@pytest.mark.parametrize("signing", SIGNINGS)
def test_unbound_validates_the_answers(lab, assay, unbound, signing):
    zones, anchors = make_zones(lab, signing)
    serve([assay], zones)
    for origin in zones:
        unbound.add_stub(origin, assay, anchors.get(origin, ""))
    unbound.start()
    # Left out: names that lead to servers which do not exist, or round in circles.
    cuts = ("plain", "secure", "bare", "itself", "cut.under.unsigned", "cut.under.signed")
    endless = ("outward", "downward", "loop1", "loop2", "self", "ping", "pong", "grow",
               "plain.moved", "moved.moved")
    names = [name for name in NAMES if name.endswith("example.")
             and not f".{name}".endswith(tuple(f".{end}.example." for end in cuts + endless))]
    for name, rdtype in [*itertools.product([*names, "x.under.unsigned.example."], ["A", "TXT"]),
                         *((f"{cut}.example.", "DS") for cut in (*cuts, "child"))]:
        response = unbound.query(name, rdtype, dnssec=True, tcp=True)
        assert response.rcode() in (dns.rcode.NOERROR, dns.rcode.NXDOMAIN), (name, rdtype)
        # A proof that rests on an opt-out span shows only that the name is not secure.
        if signing != "opt-out" or not any(rrset.rdtype == dns.rdatatype.NSEC3
                                           for rrset in response.authority):
            assert response.flags & dns.flags.AD, (name, rdtype)


def test_pipelined_queries_are_all_answered(assay):
    serve([assay], {"example.": make_zone("example.", 1, "* A 192.0.2.1")})
    sent = [dns.message.make_query(f"n{number}.example.", "A", id=number) for number in range(300)]
    data = b"".join(framed(query.to_wire()) for query in sent)
    with assay.connect() as peer:
        peer.sendall(data[:-5])  # the last query comes in two parts, with answers between
        received = [receive(peer) for _ in sent[:-1]]
        peer.sendall(data[-5:])
        received.append(receive(peer))
    assert ({(response.id, response.answer[0].name)
             for response in map(dns.message.from_wire, received)}
            == {(query.id, query.question[0].name) for query in sent})


def test_a_wildcard_socket_answers_from_the_address_asked(assay):
    serve([assay], {"example.": make_zone("example.")},
          **{"ip-address": ["0.0.0.0", *["::"] * has_ipv6()]})
    wire = dns.message.make_query("example.", "SOA").to_wire()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
        peer.settimeout(10)
        peer.bind(("127.0.0.1", 0))
        for address in "127.0.0.2", "127.9.8.7", "127.0.0.1":
            peer.sendto(wire, (address, assay.port))
            assert peer.recvfrom(512)[1] == (address, assay.port)
    assert dns.message.from_wire(exchange(assay, wire, ADDRESSES[-1])).answer
