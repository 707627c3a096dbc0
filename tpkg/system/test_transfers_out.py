"""What a primary answers to transfer requests, and how NOTIFY is sent and received."""
import socket
import time

import dns.flags
import dns.message
import dns.query
import dns.rcode
import dns.rdata
import dns.rdatatype
import dns.rrset
import dns.tsig
import pytest

from fake_primary import FakePrimary, notify_message
from harness import Key, make_zone

KEY, OTHER_KEY = Key("one."), Key("two.")
KEEP_IXFR = "store-ixfr: yes\ncreate-ixfr: yes"


def transfer_query(origin, kind="AXFR", serial=None, key=None):
    query = dns.message.make_query(origin, kind)
    if serial is not None:
        query.authority.append(dns.rrset.from_text(origin, 0, "IN", "SOA", f". . {serial} 0 0 0 0"))
    if key:
        query.use_tsig(key.for_dnspython())
    return query


def send(server, query, source="127.0.0.1", udp=False):
    return (dns.query.udp if udp else dns.query.tcp)(
        query, server.address, port=server.port, source=source, timeout=10, one_rr_per_rrset=True)


def outline(*messages):
    """The serial of each SOA, and the first label of each other record."""
    return [rrset[0].serial if rrset.rdtype == dns.rdatatype.SOA else rrset.name[0].decode()
            for message in messages for rrset in message.answer]


def add_guarded_zone(server, option, more=""):
    server.add_zone("keys.", make_zone("keys."), key=KEY)
    server.add_zone("more.keys.", make_zone("more.keys."), key=OTHER_KEY)
    (server.folder / "guarded").write_text(make_zone("guarded."))
    server.configure(f"zone:\n name: guarded.\n zonefile: guarded\n {more}\n"
                     f" {option}: 127.0.0.1 {KEY.name}\n {option}: 127.0.0.2/31 NOKEY\n"
                     f" {option}: 127.0.0.3 BLOCKED")
    server.start()
    server.wait_for_serial("guarded.", 1)


ACL_CASES = [("127.0.0.1", KEY, "NOERROR"), ("127.0.0.2", None, "NOERROR"),
             ("127.0.0.1", None, "REFUSED"), ("127.0.0.1", OTHER_KEY, "REFUSED"),
             ("127.0.0.2", KEY, "REFUSED"), ("127.0.0.3", None, "REFUSED"),
             ("127.0.0.4", KEY, "REFUSED")]


def test_transfers_need_the_right_address_and_key(assay_or_nsd):
    server = assay_or_nsd
    add_guarded_zone(server, "provide-xfr")
    for source, key, rcode in ACL_CASES:
        for kind, serial, udp in ("AXFR", None, False), ("IXFR", 0, False), ("IXFR", 0, True):
            reply = send(server, transfer_query("guarded.", kind, serial, key), source, udp)
            assert dns.rcode.to_text(reply.rcode()) == rcode, (source, key, kind)
            assert bool(reply.answer) == (rcode == "NOERROR")
            assert reply.had_tsig == bool(key)
    server.wait_for_log(r"info: axfr for guarded\. from 127.0.0.2$")
    server.wait_for_log(r"info: axfr for guarded\. from 127.0.0.3 refused, blocked$")
    server.wait_for_log(r"info: ixfr for guarded\. from 127.0.0.4 refused, no acl matches$")


def test_notify_needs_the_right_address_and_key(lab, assay):
    add_guarded_zone(assay, "allow-notify", f"request-xfr: 127.0.0.1@{lab.port()} NOKEY")
    for source, key, rcode in ACL_CASES:
        for udp in True, False:
            reply = send(assay, notify_message("guarded.", 7, key), source, udp)
            assert dns.rcode.to_text(reply.rcode()) == rcode, (source, key)
            assert reply.flags & dns.flags.AA
    assert send(assay, notify_message("ns.guarded.")).rcode() == dns.rcode.NXDOMAIN
    assert send(assay, notify_message("keys.", key=KEY)).rcode() == dns.rcode.REFUSED
    assay.wait_for_log(r"info: notify for guarded\. from 127.0.0.2 serial 7$")
    assay.wait_for_log(r"info: notify for guarded\. from 127.0.0.4 refused, no acl matches\.$")


def test_a_refused_notify_has_aa_only_if_it_came_with_it(lab, assay_or_nsd):
    server = assay_or_nsd
    add_guarded_zone(server, "allow-notify", f"request-xfr: 127.0.0.1@{lab.port()} NOKEY")
    for source, key, rcode in ACL_CASES:
        for flag in dns.flags.AA, 0:
            message = notify_message("guarded.", 7, key)
            message.flags = message.flags & ~dns.flags.AA | flag
            reply = send(server, message, source, True)
            assert reply.flags & dns.flags.AA == (dns.flags.AA if rcode == "NOERROR" else flag)


def test_requests_that_cannot_be_served_get_their_rcodes(lab, assay):
    assay.add_zone("example.", make_zone("example."))
    assay.add_zone("empty.", primary=lab.add(FakePrimary))
    assay.start()
    for query, udp, rcode in [(transfer_query("example."), True, "NOTIMP"),
                              (transfer_query("example.", "IXFR"), False, "FORMERR"),
                              (transfer_query("ns.example."), False, "NOTAUTH"),
                              (transfer_query("other.", "IXFR", 1), False, "NOTAUTH"),
                              (transfer_query("empty."), False, "NOTAUTH"),
                              (transfer_query("empty.", "IXFR", 1), False, "SERVFAIL"),
                              (dns.message.make_query("example.", "AXFR", "CH"), False, "REFUSED")]:
        assert dns.rcode.to_text(send(assay, query, udp=udp).rcode()) == rcode, query


def test_a_wrong_key_or_secret_is_named(assay_or_nsd):
    server = assay_or_nsd
    server.add_zone("example.", make_zone("example."), key=KEY)
    server.start()
    with pytest.raises(dns.tsig.PeerBadKey):
        send(server, transfer_query("example.", key=OTHER_KEY))
    with pytest.raises(dns.tsig.PeerBadSignature):
        send(server, transfer_query("example.", key=Key(KEY.name)))
    server.wait_for_log(r"error: query: bad tsig \(Bad Key\) for key two\. from 127.0.0.1")
    server.wait_for_log(r"error: query: bad tsig signature for key one\. from 127.0.0.1")


def test_a_wrong_clock_gets_a_signed_reply_with_ours(assay, monkeypatch):
    assay.add_zone("example.", make_zone("example."), key=KEY)
    assay.start()
    query, now = transfer_query("example.", "SOA", key=KEY), int(time.time())
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: now - 1000)
        wire = query.to_wire()
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.settimeout(10)
        sock.sendto(wire, (assay.address, assay.port))
        reply = sock.recv(1000)
    start = reply.rindex(b"\3one\0")
    tsig = dns.rdata.from_wire("ANY", "TSIG", reply, start + 15, len(reply) - start - 15)
    assert (reply[3] & 15, tsig.error) == (dns.rcode.NOTAUTH, dns.rcode.BADTIME)
    assert tsig.time_signed == now - 1000
    assert abs(int.from_bytes(tsig.other, "big") - now) < 30
    unsigned = reply[:10] + b"\0\0" + reply[12:start]
    assert dns.tsig.sign(unsigned, KEY.for_dnspython(), tsig, now - 1000, query.mac)[0] == tsig


def test_ixfr_reaches_back_as_far_as_the_history(assay_or_nsd):
    server = assay_or_nsd
    server.add_zone("example.", make_zone("example.", 1, "v1 A 192.0.2.1"),
                    options=KEEP_IXFR + "\nixfr-number: 2")
    server.start()
    for serial in 2, 3, 4:
        server.update_zone("example.", make_zone("example.", serial, f"v{serial} A 192.0.2.1"))
        server.wait_for_serial("example.", serial)
    for udp in False, True:
        def ixfr(serial):
            return outline(send(server, transfer_query("example.", "IXFR", serial), udp=udp))

        assert ixfr(5) == ixfr(4) == [4]
        assert ixfr(3) == [4, 3, "v3", 4, "v4", 4]
        assert ixfr(2) == [4, 2, "v2", 3, "v3", 3, "v3", 4, "v4", 4]
        assert ixfr(1) == [4, "example", "ns", "v4", 4]


def test_the_history_survives_a_restart_and_is_off_by_default(assay):
    assay.add_zone("kept.", make_zone("kept.", 1), options=KEEP_IXFR)
    assay.add_zone("plain.", make_zone("plain.", 1))
    assay.start()
    for origin in assay.zones:
        assay.update_zone(origin, make_zone(origin, 2))
        assay.wait_for_serial(origin, 2)
    assay.restart()
    assert outline(*assay.transfer("kept.", 1)) == [2, 1, 2, 2]
    assert outline(*assay.transfer("plain.", 1)) == [2, "plain", "ns", 2]


def test_an_ixfr_too_large_for_udp_gives_the_soa_alone(assay):
    hosts = (f"host{number} A 192.0.2.1" for number in range(30))
    assay.add_zone("example.", make_zone("example.", 2, *hosts), key=KEY)
    assay.start()
    query = transfer_query("example.", "IXFR", 1, KEY)
    reply = send(assay, query, udp=True)
    assert outline(reply) == [2] and reply.flags & dns.flags.TC and reply.had_tsig
    query.use_edns(payload=1232)
    reply = send(assay, query, udp=True)
    assert len(reply.answer) == 34 and reply.edns == 0 and not reply.flags & dns.flags.TC


def test_the_largest_record_fits_and_a_larger_one_fails_the_transfer(assay):
    def zone(origin, size):
        return make_zone(origin, 1, f"big TYPE65280 \\# {size} {'ab' * size}", "z A 192.0.2.1")

    largest = 65535 - 12 - len(b"\3big\4fits\0") - 10 - 76  # header, owner, fields and TSIG
    assay.add_zone("fits.", zone("fits.", largest), key=KEY)
    assay.add_zone("over.", zone("over.", largest + 1), key=KEY)
    assay.start()
    assert len(assay.axfr("fits.", KEY)["big.fits."].rdatasets[0][0].data) == largest
    with pytest.raises(dns.query.TransferError, match="SERVFAIL"):
        assay.axfr("over.", KEY)
    assay.wait_for_log(r"transfer of over\. failed: a record at big\.over\.")


def test_notify_is_signed_names_the_serial_and_comes_from_the_outgoing_interface(lab, assay_or_nsd):
    server, secondary = assay_or_nsd, lab.add(FakePrimary)
    secondary.key = KEY
    secondary.start()
    server.add_zone("example.", make_zone("example.", 1), notify=[secondary], key=KEY,
                    options="outgoing-interface: 127.0.0.5")
    server.start()
    server.wait_until(lambda: secondary.requests)
    server.update_zone("example.", make_zone("example.", 2))
    server.wait_until(lambda: secondary.requests[-1].serial == 2)
    count = secondary.count("NOTIFY")
    server.control("notify", "example.")
    server.wait_until(lambda: secondary.count("NOTIFY") > count)
    assert {(request.source[0], request.message.had_tsig) for request in secondary.requests} == {
        ("127.0.0.5", True)}


def test_a_notify_without_a_signed_reply_is_repeated_and_then_given_up(lab, assay):
    secondary = lab.add(FakePrimary)
    secondary.key = KEY
    secondary.script = lambda request: request.send([], sign=False)
    secondary.start()
    assay.add_zone("example.", make_zone("example.", 1), notify=[secondary], key=KEY,
                   options="notify-retry: 1")
    assay.start()
    assay.wait_for_log("received bad notify reply from .*: no tsig")
    assert (f'notify: "send 127.0.0.1@{secondary.port} with serial 1"'
            in assay.control("zonestatus", "example.").stdout)
    assay.wait_for_log(r"xfrd: zone example\.: max notify send count reached")
    assert secondary.count("NOTIFY") == 2
