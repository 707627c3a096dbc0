"""Corners of the RFCs on messages that ordinary zones and clients never reach."""
import struct

import dns.edns
import dns.flags
import dns.message
import dns.opcode
import dns.query
import dns.rcode
import dns.rdatatype
import dns.rrset
import dns.tsig
import dns.update
import pytest

from harness import Key, make_zone

KEY = Key("one.")
OPT = b"\0\0\x29\4\0\0\0\0\0\0\0"
TSIG = b"\3one\0\0\xfa\0\xff\0\0\0\0\0\0"
SOA = b"\7example\0\0\6\0\1\0\0\0\0\0\x16" + bytes(22)


def serve(server, *records, options="", key=None):
    server.add_zone("example.", make_zone("example.", 1, *records), key=key, options=options)
    server.start()


def signed(message, key=KEY, **details):
    message.use_tsig(key.for_dnspython(), **details)
    return message


def exchange(server, wire):
    with server.connect(tcp=False) as client:
        client.send(wire)
        return client.recv(65535)


def test_a_rejected_request_that_is_signed_gets_a_signed_reply(assay):
    serve(assay, key=KEY)
    stray = dns.message.make_query("example.", "SOA")
    stray.answer.append(dns.rrset.from_text("example.", 0, "IN", "A", "192.0.2.1"))
    for request, rcode in [(dns.update.UpdateMessage("example."), dns.rcode.NOTIMP),
                           (stray, dns.rcode.FORMERR)]:
        reply = assay.ask(signed(request))
        assert (reply.rcode(), reply.had_tsig, reply.question) == (rcode, True, request.question)
        with pytest.raises(dns.tsig.PeerBadSignature):
            assay.ask(signed(request, Key(KEY.name)))


def test_a_rejected_request_has_its_options_answered(assay):
    assay.settings.update({"answer-cookie": "yes", "nsid": "ascii_here"})
    serve(assay)
    for cookie in b"8 bytes!", b"8 bytes!" + bytes(16):
        request = dns.update.UpdateMessage("example.")
        request.use_edns(0, options=[dns.edns.GenericOption(dns.edns.COOKIE, cookie),
                                     dns.edns.GenericOption(dns.edns.NSID, b"")])
        for questions in request.question, []:
            request.question = questions
            reply = assay.ask(request)
            assert reply.rcode() == dns.rcode.NOTIMP
            assert [each.to_wire()[:8] for each in reply.options] == [b"8 bytes!", b"here"]


@pytest.mark.parametrize("stray", [TSIG, OPT], ids=["TSIG", "OPT"])
def test_tsig_and_opt_belong_in_the_additional_section(assay, stray):
    serve(assay, options="allow-update: 127.0.0.1 NOKEY")
    for opcode, rdtype, counts, records in [
        (dns.opcode.QUERY, 251, (0, 2), SOA + stray), (dns.opcode.NOTIFY, 6, (1, 0), stray),
        (dns.opcode.NOTIFY, 6, (0, 1), stray), (dns.opcode.UPDATE, 6, (1, 0), stray),
    ]:
        wire = struct.pack("!6H9s2H", 1, opcode << 11, 1, *counts, 1, b"\7example", rdtype, 1)
        assert exchange(assay, wire + records + OPT)[3] & 15 == dns.rcode.FORMERR, (opcode, counts)


def test_a_signed_reply_that_does_not_fit_has_no_records_and_no_error(assay):
    labels = [letter * 63 for letter in "abcde"]
    serve(assay, *(f"{owner} CNAME {target}" for owner, target in zip(labels, labels[1:])),
          key=KEY)
    query = dns.message.make_query(labels[0] + ".example.", "A")
    whole = assay.ask(query)
    assert whole.rcode() == dns.rcode.NXDOMAIN and not whole.flags & dns.flags.TC
    reply = assay.ask(signed(query))
    assert reply.flags & dns.flags.TC and reply.had_tsig
    assert (reply.rcode(), reply.answer, reply.authority) == (dns.rcode.NOERROR, [], [])


def test_the_reply_to_a_forwarded_request_names_its_original_id(assay):
    serve(assay, key=KEY)
    query = signed(dns.message.make_query("example.", "SOA", id=1), original_id=2)
    reply = assay.ask(query)
    assert (reply.id, reply.tsig[0].original_id) == (1, 2)


def test_a_request_signature_is_ignored(assay):
    serve(assay)
    header = struct.pack("!6H9s2H", 1, 0, 1, 0, 0, 2, b"\7example", 6, 1)
    signature = b"\0\0\x18\0\xff\0\0\0\0\0\x14" + bytes(20)
    assert dns.message.from_wire(exchange(assay, header + OPT + signature)).answer
    assert exchange(assay, header + signature + OPT)[3] & 15 == dns.rcode.FORMERR


def test_an_update_may_have_any_rcode(assay):
    serve(assay, options="allow-update: 127.0.0.1 NOKEY")
    update = dns.update.UpdateMessage("example.")
    update.add("new", 60, "A", "192.0.2.9")
    update.set_rcode(dns.rcode.REFUSED)
    assert assay.ask(update).rcode() == dns.rcode.NOERROR
    assert assay.lookup("new.example.") == ["192.0.2.9"]


def test_a_set_is_answered_with_its_lowest_ttl_and_transferred_as_it_is(assay):
    def ttls(*messages):
        return [each.ttl for message in messages for section in message.sections[1:]
                for each in section if each.name[0] == b"www"]

    def ask(name, rdtype):
        return dns.query.tcp(dns.message.make_query(name, rdtype), assay.address, 10, assay.port,
                             one_rr_per_rrset=True)

    serve(assay, "www 30 A 192.0.2.1", "www 10 A 192.0.2.2", "www 20 A 192.0.2.3", "@ MX 1 www")
    assert ttls(ask("www.example.", "A")) == ttls(ask("example.", "MX")) == [10, 10, 10]
    assert ttls(ask("example.", "AXFR")) == [30, 10, 20]


def test_a_dname_that_leads_to_itself_is_sent_once(assay):
    serve(assay, "d DNAME example.")
    reply = dns.message.from_wire(
        exchange(assay, dns.message.make_query("d.d.example.", "DNAME").to_wire()),
        one_rr_per_rrset=True)
    assert [each.rdtype for each in reply.answer] == [dns.rdatatype.DNAME, dns.rdatatype.CNAME]


def transfer(server, count):
    with server.connect() as client:
        dns.query.send_tcp(client, dns.message.make_query("example.", "AXFR", use_edns=0))
        with client.makefile("rb") as stream:
            return [dns.message.from_wire(stream.read(int.from_bytes(stream.read(2), "big")))
                    for _ in range(count)]


def big(owner, size):
    return f"{owner} TYPE65280 \\# {size} {'ab' * size}"


def test_each_message_of_a_transfer_has_an_opt_record_if_there_is_room(assay):
    largest = 65535 - 12 - len(b"\1b\7example\0") - 10
    serve(assay, big("a", 20000), big("b", largest))
    assert [each.edns for each in transfer(assay, 4)] == [0, 0, -1, 0]


def test_the_error_that_ends_a_transfer_repeats_the_question(assay):
    serve(assay, big("a", 65535))
    first, last = transfer(assay, 2)
    assert (last.rcode(), last.question, last.edns) == (dns.rcode.SERVFAIL, first.question, 0)
