"""Extended errors, EXPIRE, TCP keepalive and ZONEVERSION."""
import re
import struct

import dns.edns
import dns.message
import dns.rcode

from fake_primary import FakePrimary, notify_message
from harness import Assay, Key, Knot, make_zone, peer, run
from operating import reconfig

EXPIRE, KEEPALIVE, ERROR, ZONEVERSION = 9, 11, 15, 19


def ask(server, question, *codes, data=b"", tcp=False):
    options = [dns.edns.GenericOption(code, data) for code in codes]
    return server.ask(dns.message.make_query(*question.split(), use_edns=0, options=options), tcp)


def option(reply, code):
    return next((each.to_wire() for each in reply.options if each.otype == code), None)


def time_left(server):
    return int.from_bytes(option(ask(server, "example SOA", EXPIRE), EXPIRE), "big")


def dig(server, *arguments, program="dig"):
    return run(program, f"@{server.address}", "-p", server.port, *arguments).stdout


def test_refused_transfers_and_notifies_say_why(assay):
    assay.add_zone("example.", make_zone("example."), key=Key())
    assay.add_zone("empty.")
    assay.start()
    for question, tcp, code in [("example AXFR", True, 18), ("example AXFR", False, 21),
                                ("org AXFR", True, 20), ("empty AXFR", True, 14)]:
        reply = ask(assay, question, EXPIRE, tcp=tcp)
        assert [(each.otype, each.code) for each in reply.options] == [(ERROR, code)], question
    for origin, code in ("example.", 18), ("org.", 20):
        notify = notify_message(origin)
        notify.use_edns(0)
        assert assay.ask(notify).options[0].code == code
    assert "EDE: 20 (Not Authoritative)" in dig(assay, "+edns", "org.", program=peer("kdig"))


def test_keepalive_tells_the_tcp_timeout_to_those_who_ask_over_tcp(assay):
    assay.settings["tcp-timeout"] = 45
    assay.add_zone("example.", make_zone("example."))
    assay.start()
    assert "TCP KEEPALIVE: 45.0 secs" in dig(assay, "+tcp", "+keepalive", "example.")
    assert not ask(assay, "example SOA", KEEPALIVE).options
    assert not ask(assay, "example SOA", tcp=True).options
    assay.settings["tcp-timeout"] = 7000
    assay.restart()
    assert option(ask(assay, "org A", KEEPALIVE, tcp=True), KEEPALIVE) == b"\xff\xff"


def test_zoneversion_names_the_zone_and_its_serial(assay):
    assay.add_zone("a.example.", make_zone("a.example.", 7, "sub NS ns.org.", "out CNAME ns.b."))
    assay.add_zone("b.", make_zone("b.", 9))
    assay.start()
    for question in ["ns.a.example A", "a.example TXT", "no.a.example A", "x.sub.a.example A",
                     "out.a.example A"]:
        assert option(ask(assay, question, ZONEVERSION), ZONEVERSION) == b"\2\0\0\0\0\7", question
    assert option(ask(assay, "org A", ZONEVERSION), ZONEVERSION) is None
    assert not ask(assay, "b SOA").options
    assert ask(assay, "b SOA", ZONEVERSION, ZONEVERSION).rcode() == dns.rcode.FORMERR
    assert ask(assay, "b SOA", ZONEVERSION, data=b"\1\0").rcode() == dns.rcode.FORMERR
    assay.update_zone("b.", make_zone("b.", 10))
    assay.wait_for_serial("b.", 10)
    assert "01000000000A" in dig(assay, "+ednsopt=19", "b.", program=peer("kdig"))


def test_a_primary_gives_the_soas_expire_time(assay):
    key = Key()
    assay.add_zone("example.", make_zone("example.", 2, expire=5000), key=key)
    assay.start()
    for question in ["SOA"], ["AXFR"], ["IXFR=1"], ["IXFR=2"], ["IXFR=1", "+notcp"]:
        output = dig(assay, "-y", f"{key.algorithm}:{key.name}:{key.secret}", "example.", *question,
                     "+expire", "+comments")
        assert "EXPIRE: 5000 " in output and "verify" not in output, question
    for question in "example NS", "ns.example SOA":
        assert not ask(assay, question, EXPIRE).options


def aging_primary(lab, left, **times):
    """A secondary of some other server, with left[0] seconds to go."""
    def answer(request):
        opt = b"\0" + struct.pack("!HHIHHHI", 41, 1232, 0, 8, EXPIRE, 4, left[0])
        assert option(request.message, EXPIRE) == b""
        request.send(request.records, additional=[opt])

    primary = lab.add(FakePrimary)
    primary.publish(make_zone("example.", 1, **times))
    primary.script = answer
    primary.start()
    return primary


def test_a_secondary_has_the_time_that_its_primary_has_left(lab, assay):
    def refresh(seconds):
        left[0] = seconds
        for _ in range(2):  # the second request shows that the first reply has been read
            asked = len(primary.requests)
            assay.control("transfer")
            assay.wait_until(lambda: len(primary.requests) > asked)

    left = [5000]
    primary = aging_primary(lab, left, expire=86400)
    assay.add_zone("example.", primary=primary)
    assay.start()
    assay.wait_for_serial("example.", 1)
    assert 4950 < time_left(assay) < 5000
    refresh(100)
    assert 4950 < time_left(assay) < 5000
    assay.restart()
    assert 4950 < time_left(assay) < 5000
    refresh(20000)
    assay.wait_until(lambda: 19950 < time_left(assay) < 20000)
    refresh(2**32 - 1)
    assay.wait_until(lambda: 86350 < time_left(assay) <= 86400)
    left[0] = 700
    primary.publish(make_zone("example.", 2))
    primary.notify(assay, "example.", 2)
    assay.wait_until(lambda: 650 < time_left(assay) < 700)


def test_a_secondary_that_becomes_a_primary_stops_aging(lab, assay):
    assay.add_zone("example.", primary=aging_primary(lab, [5000]))
    assay.start()
    assay.wait_for_serial("example.", 1)
    assay.add_zone("example.", make_zone("example.", 1, expire=86400))
    reconfig(assay)
    assay.wait_until(lambda: time_left(assay) == 86400)


def test_the_time_left_passes_through_knot(lab):
    first, middle, last = lab.add(Assay), lab.add(Knot), lab.add(Assay)
    for server, primary in (first, aging_primary(lab, [5000])), (middle, first), (last, middle):
        server.add_zone("example.", primary=primary)
        server.start()
        server.wait_for_serial("example.", 1)
    shown = re.search(r"EXPIRE: (\d+)", dig(last, "example.", "SOA", "+expire"))
    assert 4900 < int(shown[1]) < 5000


def test_secondaries_that_ask_each_other_cannot_keep_a_zone_alive(lab):
    primary, one, other = lab.add(FakePrimary), lab.add(Assay), lab.add(Assay)
    primary.publish(make_zone("example.", 1, refresh=1, retry=1, expire=4))
    primary.start()
    for server, sibling in (one, other), (other, one):
        server.add_zone("example.", primary=[primary, sibling])
        server.start()
        server.wait_for_serial("example.", 1)
    primary.stop()
    for server in one, other:
        server.wait_until(lambda: server.serial("example.") is None, "the zone expired")
    assert ask(one, "example AXFR", tcp=True).options[0].code == 24
    primary.start()
    one.wait_for_serial("example.", 1)


def test_a_zone_with_little_time_left_is_refreshed_before_it_ends(lab, assay):
    left = [6]
    assay.add_zone("example.", primary=aging_primary(lab, left, refresh=3600))
    assay.start()
    assay.wait_for_serial("example.", 1)
    left[0] = 9000
    assay.wait_until(lambda: assay.serial("example.") and time_left(assay) > 8000)
    assert "has expired" not in assay.log()


def test_a_primary_that_knows_no_edns_is_asked_without(lab, assay):
    primary = lab.add(FakePrimary)
    primary.publish(make_zone("example.", 1))
    primary.script = lambda request: (request.send([], rcode=dns.rcode.FORMERR)
                                      if request.message.edns == 0 else request.answer())
    primary.start()
    assay.add_zone("example.", primary=primary, options="allow-axfr-fallback: no")
    assay.start()
    assay.wait_for_serial("example.", 1)
    primary.publish(make_zone("example.", 2))
    primary.notify(assay, "example.", 2)
    assay.wait_for_serial("example.", 2)
