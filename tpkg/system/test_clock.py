"""The time of day jumps, forward and back, while the daemon runs and while it is down."""
import time
from unittest import mock

import dns.rcode
import pytest

from fake_primary import FakePrimary
from gatekeeper import ZONE, fails, follow, version, wait_for_status
from harness import Assay, Key, Signer, make_zone, stamp
from jumping_clock import YEAR, both_ways
from operating import check_signatures, signer
from updating import OPEN, make_update, send

DAY = 86400
LONGEST_SLEEP = 60  # of the daemon, before it looks at the clock again


@both_ways
def test_refresh_and_expiry_go_by_the_time_that_has_passed(lab, assay, clock, jump):
    timers = {"refresh": 1, "retry": 1, "expire": 4}
    primary = follow(lab, assay, make_zone(ZONE, 1, **timers))
    clock.set(jump)
    before_refresh = time.monotonic()
    primary.publish(make_zone(ZONE, 2, **timers))
    assay.wait_for_serial(ZONE, 2)
    primary.stop()
    clock.set(2 * jump)
    wait_for_status(assay, "primary-failure")
    assay.wait_until(lambda: fails(assay), "the zone to expire")
    assert time.monotonic() - before_refresh >= timers["expire"] - 1  # it counts whole seconds


@pytest.mark.parametrize("jump, expires", [(YEAR, True), (2 * 3600, False), (-YEAR, False)],
                         ids=["long downtime", "past the refresh time", "back"])
def test_secondaries_refresh_at_once_after_a_jump_while_we_were_down(lab, assay, clock, jump,
                                                                     expires):
    primary, origins = lab.add(FakePrimary), [f"zone{number}." for number in range(10)]
    for origin in origins:
        primary.publish(version(1, origin))
        assay.add_zone(origin, primary=primary)
    primary.start()
    assay.start()
    for origin in origins:
        assay.wait_for_serial(origin, 1)
    assay.stop()
    for origin in origins[1:]:
        primary.publish(version(2, origin))
    clock.set(jump)
    assay.start()
    for origin in origins:
        assay.wait_for_serial(origin, 1 if origin == origins[0] else 2)
    assay.wait_until(lambda: primary.count("IXFR") == len(origins), "each zone to ask")
    assert assay.log().count("has expired") == expires * len(origins)


def start_signing(assay):
    assay.configure("dnssec-policy:\n name: plain")
    assay.add_zone(ZONE, version(1), options=f"sign-zone: plain\n{OPEN}")
    assay.start()


@pytest.mark.torture
@both_ways
def test_signatures_follow_the_clock_there_and_back(assay, clock, effort, jump):
    start_signing(assay)
    for offset in jump, 0:
        serial = assay.serial(ZONE)
        clock.set(offset)
        if effort.pick(quick=True, long=False):
            assay.control("reload")  # spares the wait for the daemon's next look at the clock
        assay.wait_until(lambda: assay.serial(ZONE) > serial, "new signatures", 2 * LONGEST_SLEEP)
        check_signatures(assay, "-t", stamp(clock.now()))
        assert send(assay, f"add at{offset} 300 A 192.0.2.1") == "NOERROR"
        check_signatures(assay, "-t", stamp(clock.now()))
    assert "refused" not in assay.log()


def test_a_rollover_takes_its_usual_time_after_the_clock_was_far_ahead(assay, clock):
    start_signing(assay)
    first = set(assay.lookup(ZONE, "DNSKEY"))
    clock.set(YEAR)
    signer(assay, "update", ZONE)
    assert len(assay.lookup(ZONE, "DNSKEY")) == 3
    for offset, count in (0, 3), (600, 3), (DAY, 3), (10 * DAY, 3), (12 * DAY, 2):
        clock.set(offset)
        signer(assay, "update", ZONE)
        assert len(assay.lookup(ZONE, "DNSKEY")) == count
        check_signatures(assay, "-t", stamp(clock.now()))
        assert ("activate" in signer(assay, "queue").stdout) == (offset < DAY)
    assert len(first & set(assay.lookup(ZONE, "DNSKEY"))) == 1


def test_nothing_is_signed_by_a_clock_that_is_not_set(assay, clock):
    start_signing(assay)
    served = assay.axfr(ZONE)
    assay.stop()
    clock.set(DAY - int(time.time()))
    assay.start()
    assert send(assay, "add early 300 A 192.0.2.1") == "SERVFAIL"
    assert "the clock is not set" in assay.log() and assay.axfr(ZONE) == served
    clock.set(0)
    assert send(assay, "add late 300 A 192.0.2.1") == "NOERROR"
    check_signatures(assay, "-t", stamp(clock.now()))


@pytest.mark.parametrize("jump, rule", [(YEAR, "expired"), (-YEAR, "premature")])
def test_the_auditor_passes_nothing_by_a_wrong_clock_and_recovers(lab, assay, clock, jump, rule):
    keys = Signer(lab.folder, ZONE)
    assay.add_zone(ZONE, keys.sign(version(1)), options="audit: yes")
    assay.start()
    assay.write_zone(ZONE, keys.sign(version(2)))
    clock.set(jump)
    assert f"signature-{rule}" in assay.control("reload", "--wait", check=False).stdout
    assert assay.serial(ZONE) == 1
    clock.set(0)
    assay.control("reload", "--wait")
    assert assay.serial(ZONE) == 2


def test_a_warning_given_in_the_future_does_not_silence_later_ones(lab, assay, clock):
    assay.add_zone(ZONE, Signer(lab.folder, ZONE).sign(version(1)))
    assay.start()
    for offset, warning in (YEAR, "that expired"), (27 * DAY, "that expire soon"):
        clock.set(offset)
        assay.control("reload")
        assay.wait_for_log(warning)


def test_a_zone_that_is_signed_again_soon_stops_looking_expired(lab, assay, clock):
    def valid_until():
        return assay.control("zonestatus").stdout.split("signatures-valid-until: ")[1][1:11]

    verifier = lab.write("verifier", "exit 0")
    assay.configure(f"dnssec-policy: name: p\nverify: enable: yes port: {lab.port()}")
    assay.add_zone(ZONE, version(1), options=f"sign-zone: p\nverifier: /bin/sh {verifier}")
    assay.start()
    first = valid_until()
    verifier.write_text("exit 1")
    clock.set(15 * DAY)
    assay.control("reload")
    assay.wait_for_log("that expired")
    verifier.write_text("exit 0")
    signer(assay, "sign", ZONE)
    clock.set(15 * DAY + LONGEST_SLEEP)
    assay.control("reload")
    assay.wait_until(lambda: valid_until() > first, timeout=10)


def signed_at(moment, message):
    with mock.patch("time.time", return_value=moment):
        return message.to_wire()


def exchange(assay, wire):
    """The reply's rcode and TSIG error."""
    with assay.connect(tcp=False) as client:
        client.send(wire)
        reply = client.recv(65535)
    is_badtime = reply[-10:-6] == b"\0\x12\0\6"
    return "BADTIME" if is_badtime else dns.rcode.to_text(reply[3] & 15)


@both_ways
def test_tsig_goes_by_the_clock_and_a_jump_lets_no_update_be_replayed(assay, clock, jump):
    key = Key()
    assay.add_zone(ZONE, version(1), key=key, options=f"allow-update: 127.0.0.1 {key.name}")
    assay.start()
    adding = signed_at(clock.now(), make_update("add once 300 A 192.0.2.1", key=key))
    assert exchange(assay, adding) == "NOERROR"
    clock.set(jump)
    assert exchange(assay, adding) == "BADTIME"
    assert exchange(assay, signed_at(clock.now(), make_update("delete once", key=key))) == "NOERROR"
    clock.set(0)
    assert exchange(assay, adding) == "NOERROR" and not assay.lookup("once.example.")
    assert send(assay, "add later 300 A 192.0.2.1", key=key) == "NOERROR"


@pytest.mark.parametrize("restarts", [False, True])
def test_a_start_with_the_clock_ahead_does_not_bar_signed_updates(assay, clock, restarts):
    def add(name):
        message = make_update(f"add {name} 300 A 192.0.2.1", key=key)
        return exchange(assay, signed_at(clock.now(), message))

    key = Key()
    assay.add_zone(ZONE, version(1), key=key, options=f"allow-update: 127.0.0.1 {key.name}")
    assay.start()
    assert add("before") == "NOERROR"
    clock.set(YEAR)
    assay.restart()
    assert add("ahead") == "NOERROR"
    clock.set(0)
    if restarts:
        assay.restart()
    assay.wait_until(lambda: add("after") == "NOERROR", "an update to be taken")


@both_ways
def test_a_signed_transfer_fails_by_a_wrong_clock_and_is_tried_again(lab, assay, clock, jump):
    primary = lab.add(Assay)
    primary.add_zone(ZONE, version(1, retry=1), key=(key := Key()))
    assay.add_zone(ZONE, primary=primary, key=key)
    primary.start()
    assay.start()
    assay.wait_for_serial(ZONE, 1)
    clock.set(jump)
    primary.update_zone(ZONE, version(2))
    primary.wait_for_serial(ZONE, 2)
    assay.control("transfer")
    wait_for_status(assay, "Bad Time")
    assert assay.serial(ZONE) == 1
    clock.set(0)
    assay.wait_for_serial(ZONE, 2)
