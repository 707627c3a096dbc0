"""Corners of the RFCs on messages that ordinary zones and clients never reach."""
import re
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

from fake_primary import FakePrimary, start_primary
from harness import Key, make_zone, own, run
from harness.certificates import install, listen
from harness.frames import receive
from operating import status_of

DAY = 86400
KEY = Key("one.")
PADDING = dns.edns.GenericOption(dns.edns.PADDING, b"")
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


@pytest.mark.parametrize("with_tsig", [False, True])
def test_padding_stays_within_the_clients_payload_size(lab, assay, issuer, with_tsig):
    port = listen(assay, lab.port(), "tls-port")
    install(assay, issuer.issue("ns.example"))
    serve(assay, big("a", 520), key=KEY)

    def ask(name, payload):
        query = dns.message.make_query(name, "TYPE65280", payload=payload, options=[PADDING])
        dns.query.send_tcp(client, signed(query) if with_tsig else query)
        wire = receive(client)
        reply = dns.message.from_wire(wire, query.keyring, query.mac)
        assert not reply.flags & dns.flags.TC and bool(reply.answer) == (name == "a.example.")
        return len(wire) if reply.options else None

    with issuer.client().wrap_socket(assay.connect(port), server_hostname="ns.example") as client:
        assert [ask("a.example.", size) for size in (1232, 936, 900, 512)] == [936, 936, 900, None]
        assert ask("example.", 100) == 468


def test_a_notify_of_any_type_starts_a_refresh(lab, assay_or_nsd):
    primary = start_primary(lab, make_zone("example.", 1))
    assay_or_nsd.add_zone("example.", primary=primary)
    assay_or_nsd.start()
    assay_or_nsd.wait_for_serial("example.", 1)
    primary.publish(make_zone("example.", 2))
    assert "NOERROR" in run("dig", f"@{assay_or_nsd.address}", "-p", assay_or_nsd.port,
                            "+opcode=notify", "example.").stdout
    assay_or_nsd.wait_for_serial("example.", 2)


def test_a_notify_for_another_class_is_refused(lab, assay):
    assay.add_zone("example.", primary=start_primary(lab, make_zone("example.", 1)))
    assay.start()
    for rdclass, rcode in ("CH", "REFUSED"), ("HS", "REFUSED"), ("IN", "NOERROR"):
        notify = dns.message.make_query("example.", "SOA", rdclass, use_edns=0)
        notify.set_opcode(dns.opcode.NOTIFY)
        reply = assay.ask(notify)
        assert reply.rcode().name == rcode
        assert [each.code for each in reply.options] == [21] * (rcode == "REFUSED")


def test_only_a_signed_notimp_ends_a_signed_notify(lab, assay):
    secondary = lab.add(FakePrimary)
    secondary.key = KEY
    secondary.script = lambda request: request.send([], rcode=dns.rcode.NOTIMP,
                                                    sign=secondary.count("NOTIFY") > 1)
    secondary.start()
    serve(assay, key=KEY, options=f"notify: {secondary.address}@{secondary.port} {KEY.name}")
    assay.wait_for_log("received bad notify reply")
    assay.wait_until(lambda: "notify:" not in status_of(assay), "the end of the NOTIFY")
    assert secondary.count("NOTIFY") == 2


def test_tc_counts_in_a_datagram_and_not_on_a_connection(lab, assay):
    primary = start_primary(lab, make_zone("example.", 1))
    primary.script = lambda request: request.send(request.records,
                                                  flags=dns.flags.AA | dns.flags.TC)
    assay.add_zone("example.", options=f"request-xfr: UDP {primary.address}@{primary.port} NOKEY")
    assay.start()
    assay.wait_for_serial("example.", 1)
    primary.publish(make_zone("example.", 2))
    assay.control("transfer", "example.")
    assay.wait_for_serial("example.", 2)
    assert [each.udp for each in primary.requests if each.kind == "IXFR"][-2:] == [True, False]


def secrets_of(server):
    return re.findall(r"\w{32}", server.control("print_cookie_secrets").stdout)


def offer(server, cookie):
    """Whether the server accepts it (RFC 7873, 5.4), and the cookie that it gives back."""
    query = dns.message.Message()
    query.use_edns(0, options=[dns.edns.GenericOption(dns.edns.COOKIE, cookie)])
    reply = server.ask(query)
    return reply.rcode() == dns.rcode.NOERROR, reply.options[0].to_wire()


def test_a_cookie_secret_of_our_own_making_rolls_each_day(assay, clock):
    assay.settings.update({"answer-cookie": "yes", "cookie-secret-file": "secrets"})
    serve(assay)
    for _ in range(2):
        [old], (_, cookie) = secrets_of(assay), offer(assay, b"a client")
        clock.let_pass(DAY // 2)
        assert secrets_of(assay) == [old]
        clock.let_pass(DAY // 2)
        assay.wait_until(lambda: secrets_of(assay)[0] != old, "a new secret")
        accepted, renewed = offer(assay, cookie)
        assert accepted and renewed != cookie
        clock.let_pass(300)
        assay.wait_until(lambda: old not in secrets_of(assay), "the old secret to go")
        assert not offer(assay, cookie)[0] and offer(assay, renewed)[0]
    assert not (assay.folder / "secrets").exists()


@pytest.mark.parametrize("source", ["option", "file", "command"])
def test_the_operators_cookie_secrets_never_roll(assay, clock, source):
    secret = "5a" * 16
    assay.settings.update({"answer-cookie": "yes", "cookie-secret-file": "secrets"})
    if source == "option":
        assay.settings["cookie-secret"] = secret
    elif source == "file":
        (assay.folder / "secrets").write_text(secret)
    serve(assay)
    if source == "command":
        assay.control("add_cookie_secret", secret)
    secrets = secrets_of(assay)
    for _ in range(3):
        clock.let_pass(40 * DAY)
        assert secrets_of(assay) == secrets and secret in secrets


# The parameters of RFC 9460's appendix D, as text and in wire form.
SERVICE_VECTORS = [
    ("port=53", "0003 0002 0035"),
    ("key667=hello", "029b 0005 68656c6c6f"),
    (r'key667="hello\210qoo"', "029b 0009 68656c6c6fd2716f6f"),
    ('( ipv6hint="2001:db8::1,2001:db8::53:1"\n )',
     "0006 0020 20010db8000000000000000000000001 20010db8000000000000000000530001"),
    ('ipv6hint="2001:db8:122:344::192.0.2.33"', "0006 0010 20010db80122034400000000c0000221"),
    ("( alpn=h2,h3-19 mandatory=ipv4hint,alpn\n ipv4hint=192.0.2.1 )",
     "0000 0004 00010004 0001 0009 0268320568332d3139 0004 0004 c0000201"),
    (r'alpn="f\\\\oo\\,bar,h2"', "0001 000c 08665c6f6f2c626172 026832"),
    (r"alpn=f\\\092oo\092,bar,h2", "0001 000c 08665c6f6f2c626172 026832"),
]
SERVICE_FAILURES = ["key123=abc key123=def", "mandatory", "alpn", "port", "ipv4hint", "ipv6hint",
                    "no-default-alpn=abc", "mandatory=key123", "mandatory=mandatory",
                    "mandatory=key123,key123 key123=abc"]


def test_the_service_parameters_of_the_rfc_are_served_as_it_says(assay_or_nsd):
    serve(assay_or_nsd, *(f"v{number} SVCB 1 host {text}"
                          for number, (text, _) in enumerate(SERVICE_VECTORS)), "host A 192.0.2.1")
    for number, (_, wire) in enumerate(SERVICE_VECTORS):
        reply = exchange(assay_or_nsd,
                         dns.message.make_query(f"v{number}.example.", "SVCB").to_wire())
        assert b"\0\1\4host\7example\0" + bytes.fromhex(wire) in reply
        assert "host" not in str(dns.message.from_wire(reply).additional)


def test_the_failure_cases_of_service_parameters_are_refused(lab):
    zone = make_zone("example.", 1, *(f"f SVCB 1 host {text}" for text in SERVICE_FAILURES))
    result = run(own("nsd-checkzone"), "example.", lab.write("zone", zone), check=False)
    assert result.returncode == 1 and result.stderr.count("SVCB: ") == len(SERVICE_FAILURES)
