"""A secondary and its primaries: choice, fallback, timers, refused serials and misbehaviour."""
import os
import re
import signal
import threading
import time

import dns.flags
import dns.query
import dns.rcode
import dns.rrset
import pytest

from fake_primary import FakePrimary, raw_record, record, start_primary
from gatekeeper import ZONE, as_zone, use_verifier, wait_for_status
from harness import Key, make_zone
from harness.processes import children
from operating import status_of
from storage import store_of


def add_primary(lab, serial=1, *records, address="127.0.0.1", key=None, **timers):
    return start_primary(lab, make_zone(ZONE, serial, *records, **timers), key=key, address=address)


def wait_until_idle(server):
    server.wait_until(lambda: "wait:" in status_of(server), "the end of the round")


def follow(server, *primaries, options="", serial=1):
    server.add_zone(ZONE, primary=primaries, key=primaries[0].key, options=options)
    server.start()
    server.wait_for_serial(ZONE, serial)
    wait_until_idle(server)


def update(primary, server, serial, *records, **timers):
    primary.publish(make_zone(ZONE, serial, *records, **timers))
    primary.notify(server, ZONE, serial)


def wait_for_failure(server, primary, reason):
    line = rf'primary-failure: "{primary.address}@{primary.port} at \S+ .*{reason}'
    server.wait_until(lambda: re.search(line, status_of(server)), f"the failure /{reason}/")


def on(kind, script):
    return lambda request: script(request) if request.kind == kind else request.answer()


def test_primaries_are_tried_in_turn_and_each_failure_is_shown(lab, assay):
    dead, refusing, good = lab.add(FakePrimary), add_primary(lab), add_primary(lab)
    refusing.script = lambda request: request.send([], rcode=dns.rcode.REFUSED)
    follow(assay, dead, refusing, good)
    wait_for_failure(assay, dead, "Connection refused")
    wait_for_failure(assay, refusing, "REFUSED")
    assert "state: ok" in status_of(assay) and f"@{good.port}" not in status_of(assay)
    assert f"example.: Could not tcp connect to 127.0.0.1@{dead.port}: Conn" in assay.log()
    assay.wait_for_log(f"zone example. received error code REFUSED from 127.0.0.1@{refusing.port}")


def test_the_primary_that_notified_is_asked_first(lab, assay):
    first, second = add_primary(lab), add_primary(lab, address="127.0.0.2")
    follow(assay, first, second)
    update(second, assay, 2)
    assay.wait_for_serial(ZONE, 2)
    assert (first.transfers(), second.transfers()) == ([("AXFR", None)], [("IXFR", 1)])


def test_a_notified_serial_is_sought_at_the_other_primaries(lab, assay):
    first, second = add_primary(lab), add_primary(lab, 2)
    follow(assay, first, second)
    first.notify(assay, ZONE, 2)
    assay.wait_for_serial(ZONE, 2)


def test_a_silent_primary_does_not_hold_up_a_notify_from_another(lab, assay):
    silent, good = add_primary(lab), add_primary(lab, address="127.0.0.2")
    silent.script = lambda request: None
    assay.add_zone(ZONE, primary=[silent, good])
    assay.start()
    assay.wait_until(silent.transfers)
    good.notify(assay, ZONE, 1)
    assay.wait_for_serial(ZONE, 1)
    assert "timed out" not in assay.log()


def test_multi_primary_check_finds_the_highest_serial(lab, assay_or_nsd):
    primaries = [add_primary(lab, serial) for serial in (1, 3, 2)]
    follow(assay_or_nsd, *primaries, options="multi-master-check: yes", serial=3)


def test_a_notify_during_a_transfer_is_not_lost(lab, assay):
    primary, go_on = add_primary(lab), threading.Event()
    follow(assay, primary)
    primary.script = lambda request: go_on.wait(30) and request.answer()
    update(primary, assay, 2)
    assay.wait_until(lambda: primary.count("IXFR"))
    update(primary, assay, 3)
    wait_for_status(assay, 'notified-serial: "3 ')
    go_on.set()
    assay.wait_for_serial(ZONE, 3)


def test_the_axfr_and_udp_flags_and_the_outgoing_interface_are_honoured(lab, assay_or_nsd):
    server, primaries = assay_or_nsd, {"AXFR": lab.add(FakePrimary), "UDP": lab.add(FakePrimary)}
    for flag, primary in primaries.items():
        origin = f"{flag.lower()}."
        primary.publish(make_zone(origin, 2))
        primary.start()
        server.add_zone(origin, make_zone(origin, 1), options="outgoing-interface: 192.0.2.99\n"
                        "outgoing-interface: 127.0.0.6\noutgoing-interface: 127.0.0.7\n"
                        f"request-xfr: {flag} 127.0.0.1@{primary.port} NOKEY")
    server.start()
    for flag, expected in ("AXFR", ("AXFR", False)), ("UDP", ("IXFR", True)):
        server.wait_for_serial(f"{flag.lower()}.", 2)
        requests = primaries[flag].requests
        assert {(each.kind, each.udp) for each in requests if each.kind != "SOA"} == {expected}
        assert {each.source[0] for each in requests} == {"127.0.0.6"}


NO_IXFR = {
    "notimp": lambda request: request.send([], rcode=dns.rcode.NOTIMP),
    "formerr": lambda request: request.send([], rcode=dns.rcode.FORMERR),
    "hangs up": lambda request: request.hang_up(),
    "lone soa": lambda request: (request.send(request.records[:1]), request.hang_up()),
    "wrong start": lambda request: request.send(
        [request.records[0], record("example. SOA . . 0 1 1 1 1"), *request.records[2:]]),
}


@pytest.mark.parametrize("fault", NO_IXFR)
def test_axfr_takes_the_place_of_a_failed_ixfr(lab, assay, fault):
    primary = add_primary(lab)
    follow(assay, primary)
    primary.script = on("IXFR", NO_IXFR[fault])
    update(primary, assay, 2)
    assay.wait_for_serial(ZONE, 2)
    tries = 2 if fault == "formerr" else 1  # the second without EDNS
    assert primary.transfers()[1:] == [("IXFR", 1)] * tries + [("AXFR", None)]


def test_the_fallback_to_axfr_can_be_forbidden(lab, assay):
    primary = add_primary(lab)
    follow(assay, primary, options="allow-axfr-fallback: no")
    primary.script = on("IXFR", NO_IXFR["notimp"])
    update(primary, assay, 2)
    wait_for_failure(assay, primary, "NOT IMPL")
    assert primary.transfers()[1:] == [("IXFR", 1)]


def test_an_ixfr_that_removes_what_we_lack_leads_to_an_axfr(lab, assay_or_nsd):
    primary = add_primary(lab, 1, "ours A 192.0.2.1")
    follow(assay_or_nsd, primary)
    primary.publish(make_zone(ZONE, 1, "theirs A 192.0.2.1"))
    update(primary, assay_or_nsd, 2)
    assay_or_nsd.wait_until(lambda: primary.count("AXFR") == 2)
    assay_or_nsd.wait_until(lambda: not assay_or_nsd.lookup("ours.example."))
    assay_or_nsd.wait_for_serial(ZONE, 2)


def inserting(extra):
    return lambda request: request.send([*request.records[:-1], extra, request.records[-1]])


def endless(request, owner="more.example."):
    request.send(request.records[:-1])
    while True:
        request.send([raw_record(owner, 65280, bytes(10000))])


def with_gap(length, sign_last=True):
    def script(request):
        request.send(request.records[:-1])
        for number in range(length):
            request.send([record(f"gap{number}.example. A 192.0.2.1")], sign=False)
        request.send(request.records[-1:], sign=sign_last)
    return script


def signed_for_another_request(request):
    tsig = request.message.tsig
    request.message.tsig = dns.rrset.from_rdata(tsig.name, 0, tsig[0].replace(mac=bytes(32)))
    request.answer()


MISBEHAVIOUR = [
    (lambda request: (request.send(request.records[:-1]), request.hang_up()), "incomplete"),
    (lambda request: request.send(request.records[:-1]), "incomplete: timed out"),
    (lambda request: (request.send(request.records[:-1]), request.send_bytes(b"\0\x40half"),
                      request.hang_up()), "incomplete"),
    (lambda request: None, "no reply: timed out"),
    (endless, "too large"),
    (lambda request: endless(request, "outside."), "too large"),
    (lambda request: request.send(request.records, ident=request.message.id ^ 1), "bad query id"),
    (lambda request: request.send(request.records, question="other."), "another question"),
    (lambda request: (request.send(request.records[:-1], flags=dns.flags.TC), request.hang_up()),
     "incomplete"),
    (lambda request: request.send([]), "no records"),
    (lambda request: request.send([record("a.example. A 192.0.2.1")]), "does not start with"),
    (lambda request: request.send([*request.records[:-1], record("example. SOA . . 9 1 1 1 1")]),
     "ends with another SOA"),
    (inserting(raw_record("a.example.", 1, bytes(4), rdclass=3)), "class 3"),
    (inserting(raw_record("a.example.", 1, bytes(5))), "malformed"),
    (inserting(raw_record("a.example.", 41, b"")), "malformed record"),
    (inserting(record("a.example. SOA . . 2 1 1 1 1")), "below the apex"),
    (lambda request: request.send(request.records, sign=False), "no tsig in first packet"),
    (with_gap(1, sign_last=False), "last packet of reply has no TSIG"),
    (with_gap(100), "too many consecutive packets without TSIG"),
    (signed_for_another_request, "bad tsig signature"),
]


@pytest.mark.parametrize("kind", ["IXFR", "AXFR"])
def test_nothing_of_a_faulty_transfer_is_served_and_a_good_one_follows(lab, assay, kind):
    primary = add_primary(lab, key=Key())
    assay.settings["tcp-timeout"] = 2
    served = as_zone(make_zone(ZONE))
    follow(assay, primary, options="size-limit-xfr: 100000")
    newer = primary.publish(make_zone(ZONE, 2, "new A 192.0.2.7"))
    if kind == "AXFR":
        primary.add_version(ZONE, newer, history=0)
    for script, reason in MISBEHAVIOUR:
        primary.script, mark = script, assay.log_mark()
        primary.notify(assay, ZONE, 2)
        assay.wait_for_log(f"error: xfrd: zone example., from .*{reason}", since=mark)
        wait_until_idle(assay)
        wait_for_failure(assay, primary, reason)
        assert 'commit-serial: "1 ' in status_of(assay), reason
        assert assay.axfr(ZONE, primary.key) == served, reason
        assert not list(store_of(assay).glob("*.diff")), reason
    primary.script = with_gap(99)
    primary.notify(assay, ZONE, 2)
    assay.wait_for_serial(ZONE, 2)
    assert len(assay.axfr(ZONE, primary.key).nodes) == 3 + 99
    assert "primary-failure" not in status_of(assay)


def test_a_primary_that_trickles_for_ever_holds_up_neither_other_zones_nor_expiry(lab, assay):
    def trickle(request):
        request.send(request.records[:-1])
        while True:
            request.send([record("more.example. A 192.0.2.1")])
            time.sleep(0.1)

    slow, other = add_primary(lab, expire=3), lab.add(FakePrimary)
    other.start()
    assay.add_zone("other.", primary=other)
    follow(assay, slow)
    slow.script = trickle
    update(slow, assay, 2)
    assay.wait_until(lambda: list(store_of(assay).glob("*.diff")), "the transfer to begin")
    other.publish(make_zone("other."))
    other.notify(assay, "other.", 1)
    assay.wait_for_serial("other.", 1)
    assay.wait_for_log("zone example. has expired")
    slow.script = None
    assay.control("force_transfer", ZONE)
    assay.wait_for_serial(ZONE, 2)
    assert not assay.lookup("more.example.")


def test_an_ixfr_that_does_not_fit_changes_nothing_while_the_axfr_fails(lab, assay):
    primary = add_primary(lab, 1, "ours A 192.0.2.1", retry=1)
    follow(assay, primary)
    served = assay.axfr(ZONE)
    primary.script = on("AXFR", lambda request: request.send([], rcode=dns.rcode.REFUSED))
    primary.publish(make_zone(ZONE, 1, "ours A 192.0.2.2"))
    update(primary, assay, 2, "new A 192.0.2.7")
    wait_for_failure(assay, primary, "REFUSED")
    assert assay.axfr(ZONE) == served and "state: refreshing" in status_of(assay)
    primary.script = None
    assay.wait_for_serial(ZONE, 2)
    assert assay.axfr(ZONE) == as_zone(make_zone(ZONE, 2, "new A 192.0.2.7"))


def test_an_ixfr_can_neither_add_to_another_zone_nor_remove_from_it(lab, assay):
    def overreach(request):
        new, old, *rest = request.records
        request.send([new, old, record("ns.other. A 192.0.2.53"), *rest[:-1],
                      record("planted.other. A 192.0.2.66"), new])

    primary = add_primary(lab)
    assay.add_zone("other.", make_zone("other."))
    follow(assay, primary)
    other, primary.script = assay.axfr("other."), overreach
    update(primary, assay, 2)
    assay.wait_for_serial(ZONE, 2)
    assert assay.axfr("other.") == other and assay.axfr(ZONE) == as_zone(make_zone(ZONE, 2))
    assert "skipped 2 records outside the zone" in assay.log()


def test_a_primary_that_announces_a_newer_serial_and_sends_an_older_is_not_followed(lab, assay):
    primary = add_primary(lab, 5)
    follow(assay, primary, serial=5)
    old = primary.publish(make_zone(ZONE, 3, "old A 192.0.2.3"))
    primary.script = lambda request: request.send([old.soa, *old.others, old.soa])
    primary.notify(assay, ZONE, 6)
    wait_for_failure(assay, primary, "has serial 3, older than our 5")
    assert assay.axfr(ZONE) == as_zone(make_zone(ZONE, 5)) and "state: ok" not in status_of(assay)


@pytest.mark.parametrize("victim", ["xfrd", "main", "all"])
def test_after_a_crash_no_secondary_waits_for_its_refresh_time(lab, assay, victim):
    assay.expect_deaths = True
    primary = add_primary(lab)
    follow(assay, primary)
    assay.restart()
    wait_until_idle(assay)
    primary.publish(make_zone(ZONE, 2))
    if victim == "xfrd":
        os.kill(children(assay)[0], signal.SIGKILL)
    else:
        if victim == "main":
            assay.send_signal(signal.SIGKILL)
            assay.wait_for_exit()
        assay.kill()
        assay.start()
    assay.wait_for_serial(ZONE, 2)


def test_a_wrong_secret_is_named_at_the_secondary(nsd, assay):
    nsd.add_zone(ZONE, make_zone(ZONE), key=Key())
    assay.add_zone(ZONE, primary=nsd, key=Key())
    nsd.start()
    assay.start()
    wait_for_failure(assay, nsd, r"tsig error \(Bad Signature\)")


def test_records_outside_the_zone_are_skipped(lab, assay_or_nsd):
    primary = add_primary(lab)
    primary.script = inserting(record("outside. A 192.0.2.66"))
    follow(assay_or_nsd, primary)
    assert assay_or_nsd.query("outside.").rcode() == dns.rcode.REFUSED
    assert len(assay_or_nsd.axfr(ZONE).nodes) == 2


def test_a_serial_may_wrap_but_goes_back_only_by_force(lab, assay):
    primary = add_primary(lab, 2**32 - 1)
    follow(assay, primary, serial=2**32 - 1)
    update(primary, assay, 5)
    assay.wait_for_serial(ZONE, 5)
    primary.publish(make_zone(ZONE, 3))
    assay.control("transfer", ZONE)
    wait_for_failure(assay, primary, "has serial 3, older than our 5")
    assay.control("force_transfer", ZONE)
    assay.wait_for_serial(ZONE, 3)
    primary.publish(make_zone(ZONE, 3, "same A 192.0.2.3"))
    assay.control("force_transfer", ZONE)
    assay.wait_until(lambda: assay.lookup("same.example."))


@pytest.mark.parametrize("hangs_up", [False, True])
def test_many_zones_share_few_connections(lab, assay, hangs_up):
    primary, origins = lab.add(FakePrimary), [f"zone{number}." for number in range(40)]
    primary.script = lambda request: (request.answer(), hangs_up and request.hang_up())
    assay.settings["xfrd-tcp-max"] = 3
    for origin in origins:
        primary.publish(make_zone(origin))
        assay.add_zone(origin, primary=primary)
    primary.start()
    assay.start()
    for origin in origins:
        assay.wait_for_serial(origin, 1)
    assert primary.connections <= (40 if hangs_up else 3)
    assert "error" not in assay.log()


def test_a_zone_refreshes_expires_and_comes_back(lab, assay_or_nsd):
    server, timers = assay_or_nsd, {"refresh": 1, "retry": 1, "expire": 3}
    primary = add_primary(lab, **timers)
    follow(server, primary)
    primary.publish(make_zone(ZONE, 2, **timers))
    server.wait_for_serial(ZONE, 2)
    primary.stop()
    server.wait_for_log(r"error: xfrd: zone example\. has expired")
    server.wait_until(lambda: server.query(ZONE, "SOA").rcode() == dns.rcode.SERVFAIL)
    assert "state: expired" in status_of(server)
    primary.start()
    server.wait_for_serial(ZONE, 2)


def test_a_zone_that_expired_while_we_were_down_is_never_answered_from(lab, assay):
    primary = add_primary(lab, expire=2)
    follow(assay, primary)
    expiry = time.time() + 2
    primary.stop()
    assay.stop()
    assay.wait_until(lambda: time.time() > expiry)
    assay.start()
    assert assay.query(ZONE, "SOA").rcode() == dns.rcode.SERVFAIL
    with pytest.raises(dns.query.TransferError):
        assay.axfr(ZONE)


def test_a_restart_keeps_the_refresh_timer_unless_the_state_file_is_damaged(lab, assay):
    primary, state = add_primary(lab), assay.folder / "xfrd.state"
    follow(assay, primary)
    primary.publish(make_zone(ZONE, 2))
    assay.restart()
    wait_until_idle(assay)
    assert (assay.serial(ZONE), len(primary.requests)) == (1, 1)
    assay.stop()
    state.write_text(state.read_text().replace("serial 1", "serial 7"))
    assay.start()
    assay.wait_for_serial(ZONE, 2)
    assert "xfrd.state: corrupt state file" in assay.log()


def test_a_lost_state_file_does_not_expire_a_zone_that_has_long_been_unchanged(lab, assay):
    primary = add_primary(lab, refresh=1, retry=1, expire=3)
    follow(assay, primary)
    expiry = time.time() + 3
    assay.wait_until(lambda: time.time() > expiry)
    assay.stop()
    primary.stop()
    (assay.folder / "xfrd.state").unlink()
    assay.start()
    assert assay.serial(ZONE) == 1


def test_a_state_file_of_a_newer_format_is_left_alone(lab, assay):
    state = assay.folder / "xfrd.state"
    state.write_text("ASSAYXFRD 99\n")
    follow(assay, add_primary(lab))
    assay.stop()
    assert "format 99 is newer" in assay.log()
    assert state.read_text() == "ASSAYXFRD 99\n"


BAD = "poison A 192.0.2.66"


def follow_through_gate(lab, assay, *primaries):
    """The verifier refuses zones that have BAD, and waits while the file "hold" exists."""
    verifier = lab.write("verifier", f"#!/bin/sh\nwhile [ -e {lab.folder}/hold ]; do sleep 0.02; "
                         "done\n! grep -q poison\n", executable=True)
    use_verifier(lab, assay, verifier)
    follow(assay, *primaries)


def wait_until_refused(assay, serial):
    assay.wait_until(lambda: f"bad-serial: {serial}\n" in status_of(assay), f"{serial} was refused")


def ask_again(assay, primary):
    count = primary.count("SOA")
    assay.control("transfer", ZONE)
    assay.wait_until(lambda: primary.count("SOA") > count, "a SOA query")
    wait_until_idle(assay)


def test_a_refused_serial_is_not_fetched_again_even_after_a_crash(lab, assay):
    primary = add_primary(lab, key=Key())
    follow_through_gate(lab, assay, primary)
    update(primary, assay, 2, BAD)
    wait_until_refused(assay, 2)
    ask_again(assay, primary)
    assay.wait_until(lambda: " bad 2" in (assay.folder / "xfrd.state").read_text())
    assay.kill()
    assay.start()
    ask_again(assay, primary)
    assert all(request.message.had_tsig for request in primary.requests)
    update(primary, assay, 3)
    assay.wait_for_serial(ZONE, 3)
    assert primary.transfers() == [("AXFR", None), ("IXFR", 1), ("IXFR", 1)]


@pytest.mark.parametrize("how", ["notify with it", "notify with none", "force_transfer"])
def test_a_refused_serial_is_fetched_again_on_request(lab, assay, how):
    primary = add_primary(lab)
    follow_through_gate(lab, assay, primary)
    update(primary, assay, 2, BAD)
    wait_until_refused(assay, 2)
    primary.publish(make_zone(ZONE, 2))
    if how == "force_transfer":
        assay.control(how, ZONE)
    else:
        primary.notify(assay, ZONE, 2 if how == "notify with it" else None)
    assay.wait_for_serial(ZONE, 2)


def test_a_primary_that_answers_no_soa_query_still_gets_past_a_refused_serial(lab, assay):
    primary = add_primary(lab)
    primary.script = on("SOA", lambda request: request.send([], rcode=dns.rcode.REFUSED))
    follow_through_gate(lab, assay, primary)
    update(primary, assay, 2, BAD)
    wait_until_refused(assay, 2)
    ask_again(assay, primary)
    assert [each.udp for each in primary.requests if each.kind == "SOA"] == [True, False]
    assert assay.log().count('committed "received update to serial 2') == 1
    update(primary, assay, 3)
    assay.wait_for_serial(ZONE, 3)


def test_primaries_with_different_refused_serials_are_each_fetched_once(lab, assay):
    first, second = add_primary(lab), add_primary(lab, address="127.0.0.2")
    follow_through_gate(lab, assay, first, second)
    for primary, serial in (first, 2), (second, 3):
        update(primary, assay, serial, BAD)
        wait_until_refused(assay, serial)
    ask_again(assay, first)
    assert (first.count("IXFR"), second.count("IXFR")) == (1, 1)


def test_a_zone_expires_while_its_primary_has_only_a_refused_serial(lab, assay):
    timers = {"refresh": 1, "retry": 1, "expire": 3}
    primary = add_primary(lab, **timers)
    follow_through_gate(lab, assay, primary)
    update(primary, assay, 2, BAD, **timers)
    assay.wait_for_log("has expired")
    assert primary.count("SOA") >= 1
    primary.publish(make_zone(ZONE, 3))
    assay.wait_for_serial(ZONE, 3)


def test_a_slow_verifier_causes_no_repeated_transfer_and_updates_queue(lab, assay):
    primary = add_primary(lab, refresh=1, retry=1)
    follow_through_gate(lab, assay, primary)
    hold = lab.write("hold", "")
    update(primary, assay, 2, BAD)
    assay.wait_until(lambda: primary.count("SOA") >= 2)
    update(primary, assay, 3)
    wait_for_status(assay, 'commit-serial: "3 ')
    assert assay.log().count('committed "received update to serial 2') == 1
    assert primary.transfers()[-1] == ("IXFR", 2) and assay.serial(ZONE) == 1
    hold.unlink()
    assay.wait_for_serial(ZONE, 3)
    assert not assay.lookup("poison.example.")


@pytest.mark.parametrize("key", [None, Key()], ids=["plain", "signed"])
def test_messages_of_mere_padding_are_passed_over(lab, assay, key):
    def pad(request):
        for each in request.records:
            request.send([], additional=[raw_record(".", 41, b"\0\x0c\0\2\0\0", 1232, 0)])
            request.send([each])

    primary = add_primary(lab, 1, "www A 192.0.2.7", key=key)
    primary.script = pad
    follow(assay, primary)
    assert assay.lookup("www.example.") == ["192.0.2.7"]


def test_an_extended_rcode_is_an_error(lab, assay):
    primary = add_primary(lab)
    badvers = raw_record(".", 41, b"", 1232, 1 << 24)
    primary.script = lambda request: request.send(request.records, additional=[badvers])
    assay.add_zone(ZONE, primary=primary)
    assay.start(wait_for_zones=False)
    assay.wait_for_log("received error code")
    assert assay.query(ZONE, "SOA").rcode() == dns.rcode.SERVFAIL
