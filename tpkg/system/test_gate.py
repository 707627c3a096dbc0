"""The road from a candidate to the public: who waits for whom, and who sees what."""
import re
import socket
import subprocess
import threading

import dns.message
import dns.query
import dns.rcode
import dns.rdatatype
import dns.xfr
import dns.zone
import pytest

from fake_primary import FakePrimary, start_primary
from gatekeeper import ZONE, Gatekeeper, as_zone, fails, follow, offer, version, wait_for_status
from harness import Signer, make_zone
from harness.programs import TIMEOUT
from operating import reconfig
from storage import store_of

BROKEN = version(2) + "mail MX mail\n"


@pytest.fixture
def keeper(lab, assay):
    return Gatekeeper(lab, assay)


def reload_and_wait(assay, *zone):
    result = assay.control("reload", "--wait", *zone, check=False)
    return result.returncode, result.stdout.splitlines()


def start_waiting(assay, *zone):
    return subprocess.Popen([assay.program("nsd-control"), "-c", assay.config_file, "reload",
                             "--wait", *zone], stdout=subprocess.PIPE, text=True)


def serials_in(messages):
    return {record.serial for message in messages for rrset in message.answer
            if rrset.rdtype == dns.rdatatype.SOA for record in rrset}


def test_verify_sockets_serve_the_candidate_and_then_the_published_version(lab, assay, keeper):
    keeper.hold(ZONE, 2)
    offer(follow(lab, assay), assay, 2)
    keeper.wait_for(ZONE, 2)
    assert assay.query("v2.example.", port=keeper.port).answer
    assert assay.axfr(ZONE, port=keeper.port) == as_zone(version(2))
    keeper.release(ZONE, 2, status=1)
    assay.wait_for_log("serial 2 refused")
    assert assay.serial(ZONE, port=keeper.port) == 1


def test_a_candidate_is_open_to_its_verifier_whatever_the_zones_acls(assay, keeper):
    keeper.hold(ZONE, 1)
    assay.add_zone(ZONE, version(1), options="allow-query: 192.0.2.1 NOKEY\n"
                   "provide-xfr: 127.0.0.1 BLOCKED")
    assay.start(wait_for_zones=False)
    keeper.wait_for(ZONE, 1)
    assert assay.serial(ZONE, port=keeper.port) == 1
    assert assay.axfr(ZONE, port=keeper.port) == as_zone(version(1))
    keeper.release(ZONE, 1)
    assay.wait_for_log("read with success")
    assert assay.query(ZONE, port=keeper.port).rcode() == dns.rcode.REFUSED


def test_the_candidate_stays_on_the_verify_sockets_while_the_zone_is_written(lab, assay, keeper):
    keeper.hold(ZONE, 2)
    offer(follow(lab, assay), assay, 2)
    keeper.wait_for(ZONE, 2)
    ledger = store_of(assay) / "ledger"
    size = ledger.stat().st_size
    assay.control("write")
    assay.wait_until(lambda: ledger.stat().st_size > size, "the write to be recorded")
    assert assay.control("zonestatus").stdout and assay.serial(ZONE, port=keeper.port) == 2
    assert dns.zone.from_file(str(assay.zones[ZONE].file), ZONE).get_soa().serial == 1


def test_nothing_of_a_candidate_leaves_by_a_public_socket(lab, assay, keeper):
    downstream = start_primary(lab)
    keeper.hold(ZONE, 2)
    primary = follow(lab, assay,
                     options=f"store-ixfr: yes\nnotify: 127.0.0.1@{downstream.port} NOKEY")

    def assert_only_serial_1_shows():
        told = downstream.count("NOTIFY")
        assay.control("notify")
        assay.wait_until(lambda: downstream.count("NOTIFY") > told, "a NOTIFY")
        assert {request.serial for request in downstream.requests} == {1}
        for tcp in False, True:
            assert assay.query("v2.example.", tcp=tcp).rcode() == dns.rcode.NXDOMAIN
        assert assay.axfr(ZONE) == as_zone(version(1))
        assert serials_in(assay.transfer(ZONE, serial=1)) == {1}

    offer(primary, assay, 2)
    keeper.wait_for(ZONE, 2)
    assert_only_serial_1_shows()
    keeper.release(ZONE, 2, status=1)
    assay.wait_for_log("serial 2 refused")
    assert_only_serial_1_shows()

    offer(primary, assay, 3)
    assay.wait_until(lambda: downstream.requests[-1].serial == 3, "the NOTIFY of serial 3")
    history = assay.transfer(ZONE, serial=1)
    assert serials_in(history) == {1, 3}
    assert not any("v2.example." in message.to_text() for message in history)


def test_verifier_count_run_at_once(lab, assay):
    keeper = Gatekeeper(lab, assay, "verifier-count: 2")
    for origin in "a.", "b.", "c.":
        keeper.hold(origin, 1)
        assay.add_zone(origin, make_zone(origin))
    assay.start(wait_for_zones=False)
    keeper.wait_for("a.", 1)
    keeper.wait_for("b.", 1)
    wait_for_status(assay, "waiting since", "c.")
    assert len(keeper.runs()) == 2
    keeper.release("b.", 1)
    keeper.release("c.", 1)
    assay.wait_for_serial("c.", 1)
    assert assay.serial("b.") == 1 and fails(assay, "a.")


@pytest.mark.parametrize("slots, options", [(2, ""), (1, "verify-zone: no")])
def test_a_slow_verifier_holds_up_no_zone_that_has_a_slot_or_needs_none(lab, assay, slots, options):
    keeper = Gatekeeper(lab, assay, f"verifier-count: {slots}")
    keeper.hold("slow.", 1)
    assay.add_zone("slow.", make_zone("slow."))
    assay.add_zone("file.", make_zone("file."), options=options)
    primary = start_primary(lab, version(1))
    assay.add_zone(ZONE, primary=primary, options=options)
    assay.start(wait_for_zones=False)
    keeper.wait_for("slow.", 1)
    assay.write_zone("file.", make_zone("file.", 2))
    assert reload_and_wait(assay, "file.")[0] == 0 and assay.serial("file.") == 2
    offer(primary, assay, 2)
    assay.wait_for_serial(ZONE, 2)
    assert fails(assay, "slow.")


def test_in_a_batch_the_good_zones_go_out_and_the_bad_ones_stay_back(lab, assay):
    keeper = Gatekeeper(lab, assay, "verifier-count: 3")
    origins = [f"z{n}." for n in range(8)]
    for number, origin in enumerate(origins):
        assay.add_zone(origin, make_zone(origin), options="verify-zone: no" * (number >= 4))
    assay.start()
    keeper.refuse("z1.", 2)
    for origin in origins[:-1]:
        assay.write_zone(origin, make_zone(origin, 2, "www A nowhere" * (origin == "z5.")))
    status, lines = reload_and_wait(assay)
    assert [assay.serial(origin) for origin in origins] == [2, 1, 2, 2, 2, 1, 2, 1]
    assert status == 1 and len(lines) == 9 and lines[-1] == "error 2 of 8 zones not published"
    assert "zone z0. serial 2 is good, published" in lines
    assert ("zone z1. serial 2 is bad, refused, still serving 1: verifier exited with 1: not today"
            in lines)
    assert any(re.match(r"zone z7\. .*is unchanged", line) for line in lines)


def test_updates_that_arrive_during_verification_are_merged(lab, assay, keeper):
    keeper.hold(ZONE, 2)
    primary = follow(lab, assay)
    offer(primary, assay, 2)
    keeper.wait_for(ZONE, 2)
    for serial in 3, 4, 5:
        offer(primary, assay, serial)
        wait_for_status(assay, f'commit-serial: "{serial} ')
    keeper.release(ZONE, 2)
    assay.wait_for_serial(ZONE, 5)
    assert keeper.runs() == [(ZONE, 1), (ZONE, 2), (ZONE, 5)]
    assert primary.transfers()[1:] == [("IXFR", serial) for serial in (1, 2, 3, 4)]
    assert assay.axfr(ZONE) == as_zone(version(5))


def test_an_update_queued_behind_a_refused_one_is_verified_whole(lab, assay, keeper):
    keeper.hold(ZONE, 2)
    primary = follow(lab, assay)
    offer(primary, assay, 2)
    keeper.wait_for(ZONE, 2)
    offer(primary, assay, 3)
    wait_for_status(assay, 'commit-serial: "3 ')
    keeper.release(ZONE, 2, status=1)
    assay.wait_for_serial(ZONE, 3)
    assert keeper.runs()[-1] == (ZONE, 3) and assay.axfr(ZONE) == as_zone(version(3))


def test_a_file_that_changes_during_verification_gets_its_own_verdict(assay, keeper):
    assay.add_zone(ZONE, version(1))
    assay.start()
    keeper.hold(ZONE, 2)
    keeper.refuse(ZONE, 3)
    assay.update_zone(ZONE, version(2))
    keeper.wait_for(ZONE, 2)
    assay.write_zone(ZONE, version(3))
    with start_waiting(assay) as client:
        keeper.release(ZONE, 2)
        assert "serial 3 is bad, refused, still serving 2" in client.communicate(timeout=30)[0]
    assert assay.axfr(ZONE) == as_zone(version(2))


@pytest.mark.parametrize("text", [version(2), BROKEN], ids=["refused", "malformed"])
def test_a_bad_file_with_no_earlier_version_gives_servfail(assay, keeper, text):
    keeper.refuse(ZONE, 2)
    assay.add_zone(ZONE, text)
    assay.start(wait_for_zones=False)
    assay.wait_for_log("refused, serving nothing")
    assert fails(assay)
    with pytest.raises(dns.xfr.TransferError):
        assay.axfr(ZONE)
    assay.write_zone(ZONE, version(3))
    assert reload_and_wait(assay) == (0, ["zone example. serial 3 is good, published", "ok"])


@pytest.mark.parametrize("text", [version(2), BROKEN, "", None],
                         ids=["refused", "malformed", "empty", "missing"])
def test_the_last_good_version_outlasts_a_bad_file_and_restarts(assay, keeper, text):
    keeper.refuse(ZONE, 2)
    file = assay.add_zone(ZONE, version(1))
    assay.start()
    if text is None:
        file.unlink()
    else:
        assay.write_zone(ZONE, text)
    for end in assay.stop, assay.kill, assay.stop:
        assert assay.serial(ZONE) == 1
        assert reload_and_wait(assay)[0] == 1
        assert assay.axfr(ZONE) == as_zone(version(1))
        assert "last-refusal" in assay.control("zonestatus").stdout
        end()
        assay.start(wait_for_zones=False)


def test_a_file_changed_while_the_daemon_was_down_waits_for_its_verifier(assay, keeper):
    assay.add_zone(ZONE, version(1))
    assay.start()
    assay.restart()
    assert reload_and_wait(assay)[0] == 0 and keeper.runs() == [(ZONE, 1)]
    assay.stop()
    keeper.hold(ZONE, 2)
    assay.write_zone(ZONE, version(2))
    assay.start()
    keeper.wait_for(ZONE, 2)
    assert assay.serial(ZONE) == 1
    keeper.release(ZONE, 2)
    assay.wait_for_serial(ZONE, 2)


def test_a_malformed_file_is_refused_with_its_line_and_runs_no_verifier(assay, keeper):
    assay.add_zone(ZONE, version(1))
    assay.start()
    assay.write_zone(ZONE, BROKEN)
    assert "example.zone:7: " in reload_and_wait(assay)[1][0]
    assert keeper.runs() == [(ZONE, 1)]


def test_a_changed_include_is_a_changed_zone_also_over_a_restart(lab, assay, keeper):
    inner = lab.write("inner", "www A 192.0.2.1\n")
    outer = lab.write("outer", f"$INCLUDE {inner}\n")
    assay.add_zone(ZONE, make_zone(ZONE, 1, f"$INCLUDE {outer}"))
    assay.start()
    inner.write_text("www A 192.0.2.2\n")
    assert reload_and_wait(assay)[0] == 0 and assay.lookup("www.example.") == ["192.0.2.2"]
    assay.stop()
    inner.write_text("www A 192.0.2.3\n")
    assay.start()
    assay.wait_until(lambda: assay.lookup("www.example.") == ["192.0.2.3"])
    inner.unlink()
    assert reload_and_wait(assay)[0] == 1 and assay.lookup("www.example.") == ["192.0.2.3"]
    assert len(keeper.runs()) == 3


def test_a_secondarys_own_file_counts_as_published_but_a_later_one_does_not(lab, assay, keeper):
    keeper.refuse(ZONE, 1)
    keeper.refuse(ZONE, 2)
    assay.add_zone(ZONE, version(1), primary=lab.add(FakePrimary))
    assay.start()
    assert assay.serial(ZONE) == 1 and keeper.runs() == []
    assay.write_zone(ZONE, version(2))
    assert reload_and_wait(assay)[0] == 1
    assay.restart()
    assert reload_and_wait(assay)[0] == 1 and assay.serial(ZONE) == 1


@pytest.mark.parametrize("gate, status", [("audit: yes", "1 refused"),
                                          ("review: yes", "held-candidate")])
def test_the_first_transfer_of_a_secondary_without_a_file_gets_the_whole_gate(lab, assay, gate,
                                                                              status):
    primary = start_primary(lab, version(1) + "sub NS ns.sub\n@ DNSKEY 257 3 13 AAAA\n")
    assay.configure(f"zone: name: {ZONE} {gate}\n"
                    f"request-xfr: {primary.address}@{primary.port} NOKEY")
    assay.start()
    wait_for_status(assay, status)
    assert fails(assay)


@pytest.mark.parametrize("is_decided", [False, True])
def test_no_restart_takes_a_secondarys_file_past_the_verifier(lab, assay, keeper, is_decided):
    (keeper.refuse if is_decided else keeper.hold)(ZONE, 5)
    primary = start_primary(lab)
    assay.start()
    assay.add_zone(ZONE, version(5), primary=primary)
    reconfig(assay)
    keeper.wait_for(ZONE, 5)
    if is_decided:  # and a refused transfer takes its place as the candidate
        keeper.refuse(ZONE, 6)
        offer(primary, assay, 6)
        wait_for_status(assay, "6 refused")
    assay.kill()
    assay.start()
    keeper.wait_for(ZONE, 5, times=2)
    assert fails(assay)


def test_reload_wait_returns_only_once_every_server_has_the_version(assay):
    assay.settings["server-count"] = 3
    assay.add_zone(ZONE, version(1))
    assay.start()
    for serial in range(2, 12):
        assay.write_zone(ZONE, version(serial))
        assert reload_and_wait(assay, ZONE)[0] == 0
        assert all(assay.query(f"v{serial}.example.").answer for _ in range(5))


def test_reload_wait_fails_for_an_unknown_zone_and_if_the_daemon_stops(assay, keeper):
    assay.add_zone(ZONE, version(1))
    assay.start()
    assert reload_and_wait(assay, "other.")[0] == 1
    keeper.hold(ZONE, 2)
    assay.write_zone(ZONE, version(2))
    with start_waiting(assay) as client:
        keeper.wait_for(ZONE, 2)
        assay.stop()
        assert client.wait(timeout=30) == 1


def test_a_waiting_client_that_leaves_does_not_stop_the_reload(assay, keeper):
    assay.add_zone(ZONE, version(1))
    assay.start()
    keeper.hold(ZONE, 2)
    assay.write_zone(ZONE, version(2))
    with start_waiting(assay) as client:
        keeper.wait_for(ZONE, 2)
        client.kill()
    keeper.release(ZONE, 2)
    assay.wait_for_serial(ZONE, 2)
    assert reload_and_wait(assay)[0] == 0


def test_reload_wait_gives_one_verdict_for_a_transfer_that_is_being_verified(lab, assay, keeper):
    assay.add_zone("other.", make_zone("other."), options="verify-zone: no")
    keeper.hold(ZONE, 2)
    offer(follow(lab, assay), assay, 2)
    keeper.wait_for(ZONE, 2)
    with start_waiting(assay) as client:
        assert client.stdout.readline().startswith("zone other.")
        keeper.release(ZONE, 2, status=1)
        verdict, end = client.stdout.read().splitlines()
    assert "serial 2 is bad" in verdict and end == "error 1 of 2 zones not published"


def test_zonestatus_shows_the_candidate_the_refusal_and_the_primarys_failure(lab, assay, keeper):
    keeper.hold(ZONE, 2)
    primary = follow(lab, assay)
    offer(primary, assay, 2)
    wait_for_status(assay, 'candidate: "2 verifying since ')
    keeper.release(ZONE, 2, status=1)
    wait_for_status(assay, "verifier exited with 1: not today")
    assay.wait_until(lambda: "candidate" not in assay.control("zonestatus").stdout)
    primary.stop()
    assay.restart()
    assay.control("transfer")
    wait_for_status(assay, "primary-failure")
    status = assay.control("zonestatus").stdout
    assert 'served-serial: "1 ' in status and f"127.0.0.1@{primary.port}" in status
    assert re.search('last-refusal: "2 refused at .*: verifier exited with 1: not today"', status)


def test_publishing_drops_no_query_and_closes_no_connection(assay):
    assay.settings["server-count"] = 2
    assay.add_zone(ZONE, version(1))
    assay.start()
    done = threading.Event()
    serials, failures = {"udp": [], "tcp": []}, []

    def keep_asking(seen, ask):
        try:
            while not done.wait(0.001):
                seen.append(ask(dns.message.make_query(ZONE, "SOA")).answer[0][0].serial)
        except Exception as failure:
            failures.append(failure)

    with assay.connect() as connection:
        connection.setblocking(False)
        threads = [threading.Thread(target=keep_asking, args=arguments) for arguments in (
            (serials["udp"], assay.ask),
            (serials["tcp"], lambda query: dns.query.tcp(query, assay.address, 10,
                                                         sock=connection)))]
        for thread in threads:
            thread.start()
        try:
            for serial in range(2, 22):
                assay.write_zone(ZONE, version(serial))
                assert reload_and_wait(assay)[0] == 0
            assay.wait_until(lambda: failures or all(21 in seen for seen in serials.values()))
        finally:
            done.set()
            for thread in threads:
                thread.join()
    assert not failures and serials["tcp"] == sorted(serials["tcp"])


def test_a_stalled_axfr_keeps_its_version_and_holds_up_no_later_one(assay):
    def bulky(serial):  # more than the kernel's buffers take
        data = " ".join([f'"{serial:0250}"'] * 200)
        return make_zone(ZONE, serial, f"$GENERATE 1-200 host$ TXT {data}")

    assay.add_zone(ZONE, bulky(1))
    assay.start()
    with socket.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
        connection.settimeout(TIMEOUT)
        connection.connect((assay.address, assay.port))
        dns.query.send_tcp(connection, dns.message.make_query(ZONE, "AXFR"))
        connection.recv(1, socket.MSG_PEEK)
        for serial in 2, 3:
            assay.write_zone(ZONE, version(serial))
            assert reload_and_wait(assay)[0] == 0 and assay.serial(ZONE) == serial
        rrsets = []
        while len(rrsets) < 2 or rrsets[-1].rdtype != dns.rdatatype.SOA:
            rrsets += dns.query.receive_tcp(connection, one_rr_per_rrset=True)[0].answer
    texts = [rrset[0].strings for rrset in rrsets if rrset.rdtype == dns.rdatatype.TXT]
    assert rrsets[-1][0].serial == 1 and texts == [(b"%0250d" % 1,) * 200] * 200


def test_with_xfrd_reload_timeout_off_a_transfer_waits_for_a_reload(lab, assay):
    assay.settings["xfrd-reload-timeout"] = -1
    primary = start_primary(lab, version(2))
    assay.add_zone(ZONE, version(1), primary=primary)
    assay.start()
    wait_for_status(assay, 'candidate: "2 waiting')
    assert assay.serial(ZONE) == 1
    assert reload_and_wait(assay) == (0, ["zone example. serial 2 is good, published", "ok"])


def test_xfrd_reload_timeout_gathers_the_transfers_that_follow_a_reload(lab, assay, keeper):
    assay.settings["xfrd-reload-timeout"] = 3
    primary = follow(lab, assay)
    for serial in 2, 3, 4:
        offer(primary, assay, serial)
        wait_for_status(assay, f'commit-serial: "{serial} ')
    assay.wait_for_serial(ZONE, 4)
    assert len(keeper.runs()) < 4


@pytest.mark.parametrize("nsec3", [False, True], ids=["nsec", "nsec3"])
@pytest.mark.parametrize("lack", ["a missing file", "no zonefile", "a primary that is down"])
def test_a_child_zone_without_contents_leaves_its_signed_parent_alone(lab, assay, nsec3, lack):
    child, signer = f"child.{ZONE}", Signer(lab.folder, ZONE)

    def parent(serial):
        return signer.sign(make_zone(ZONE, serial, "child NS ns", f"child DS 1 13 2 {'00' * 32}",
                                     "a.b.bare A 192.0.2.1"), nsec3=nsec3)

    assay.add_zone(ZONE, parent(1), options="audit: yes")
    for origin in child, f"bare.{ZONE}":
        if lack == "no zonefile":
            assay.configure(f"zone:\n name: {origin}")
        else:
            assay.add_zone(origin, primary=[lab.add(FakePrimary)] * (lack != "a missing file"))
    assay.start()
    for serial, command in enumerate(["reload", "reconfig", "write"], 2):
        assay.write_zone(ZONE, parent(serial))
        assay.control(command)
        verdicts = assay.control("reload", "--wait", check=False)
        assert verdicts.returncode == (lack == "a missing file") and assay.serial(ZONE) == serial
        assert fails(assay, child) and fails(assay, f"www.{child}")
        assert len(assay.query(child, "DS", dnssec=True).answer) == 2
        denial = assay.query(f"bare.{ZONE}", "DS", dnssec=True)
        assert denial.rcode() == dns.rcode.NOERROR and len(denial.authority) >= 4
        assert assay.query(f"absent.{ZONE}", dnssec=True).rcode() == dns.rcode.NXDOMAIN
        assert assay.axfr(ZONE).get_soa().serial == serial
    assay.restart()
    assert assay.serial(ZONE) == 4 and fails(assay, child)
