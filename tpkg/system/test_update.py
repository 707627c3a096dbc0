"""Dynamic update: the protocol, who may use it, and what an acknowledgement promises."""
import os
import random
import signal
import socket
import time

import dns.message
import dns.query
import dns.tsig
import pytest

from gatekeeper import ZONE, Gatekeeper, use_verifier
from harness import Assay, Bind, Key, Signer, make_zone, own, peer, run
from harness.certificates import install, listen
from harness.processes import children, parent_of
from https_client import NAME, Client
from operating import check_signatures, reconfig
from storage import store_of
from updating import OPEN, Pipeline, make_update, rcode, reason, send

WWW = "add www 300 A 192.0.2.1"
KEY = Key()


def serve(server, *records, options=OPEN, **zone):
    server.configure(KEY.clause() + "\ndnssec-policy:\n name: plain")
    file = server.add_zone(ZONE, make_zone(ZONE, 1, *records), options=options, **zone)
    server.start()
    return file


def host(number):
    return make_update(f"add host{number} 300 A 192.0.2.1")


@pytest.mark.parametrize("program, flags", [("nsupdate", []), ("nsupdate", ["-v"]),
                                            ("knsupdate", []), ("knsupdate", ["-v"])])
def test_the_usual_clients_update_with_a_key(assay, program, flags):
    file = serve(assay, options=f"allow-update: 127.0.0.0/8 {KEY.name}")
    script = (f"server {assay.address} {assay.port}\nzone {ZONE}\nprereq nxdomain www.example.\n"
              "update add www.example. 300 A 192.0.2.1\nsend\n")
    command = [peer(program) if program == "knsupdate" else program, *flags,
               "-y", f"{KEY.algorithm}:{KEY.name}:{KEY.secret}"]
    run(*command, stdin=script)
    assert assay.lookup("www.example.") == ["192.0.2.1"] and assay.serial(ZONE) == 2
    again = run(*command, stdin=script, check=False)
    assert again.returncode and "YXDOMAIN" in again.stdout + again.stderr
    assert file.read_text() == make_zone(ZONE, 1)


def test_updates_come_over_tls_and_https(lab, assay, issuer):
    install(assay, issuer.issue(NAME))
    tls, https = listen(assay, lab.port(), "tls-port"), listen(assay, lab.port(), "https-port")
    assay.settings["tcp-query-count"] = 2
    serve(assay)
    assert rcode(dns.query.tls(host(1), assay.address, 20, tls, ssl_context=issuer.client(),
                               server_hostname=NAME)) == "NOERROR"
    client = Client(issuer, https)
    streams = [client.send(host(number).to_wire()) for number in (2, 3)]
    client.wait(lambda: client.farewell)
    assert [rcode(dns.message.from_wire(client.bodies[id])) for id in streams] == ["NOERROR"] * 2
    assert assay.serial(ZONE) == 4


def test_a_reply_comes_from_the_address_that_was_asked(assay):
    assay.settings["ip-address"] = ["0.0.0.0"]
    serve(assay, options="allow-update: 127.0.0.0/8 NOKEY")
    assert rcode(dns.query.udp(host(1), "127.0.0.9", 10, assay.port)) == "NOERROR"


def test_only_those_who_are_listed_may_update(assay):
    assay.add_zone("static.", make_zone("static."))
    serve(assay, options=f"allow-update: 127.0.0.0/24 {KEY.name}\nallow-update: 127.0.0.2 NOKEY\n"
          "allow-update: 127.0.0.3 BLOCKED")

    def send_from(address, key=None):
        return rcode(dns.query.udp(make_update(WWW, key=key), assay.address, 10, assay.port,
                                   source=address))

    assert send(assay, WWW) == send_from("127.0.0.3", KEY) == "REFUSED"
    assert send_from("127.0.1.1", KEY) == send(assay, WWW, zone="static.", key=KEY) == "REFUSED"
    assert send(assay, WWW, zone="other.") == send(assay, WWW, zone="sub.example.") == "NOTAUTH"
    with pytest.raises(dns.tsig.PeerBadSignature):
        send(assay, WWW, key=Key())
    assert assay.serial(ZONE) == 1
    assert send_from("127.0.0.2") == send_from("127.0.0.1", KEY) == "NOERROR"
    assert assay.serial(ZONE) == 2


def test_the_option_comes_and_goes_with_a_reconfig(assay):
    def reconfigure(options):
        assay.zones[ZONE].options = options
        reconfig(assay)

    serve(assay, options="")
    assert send(assay, WWW) == "NOTIMP"
    reconfigure(OPEN)
    assay.control("assoc_tsig", ZONE, KEY.name)
    assert send(assay, WWW, key=KEY) == "REFUSED" and send(assay, WWW) == "NOERROR"
    assay.settings["drop-updates"] = "yes"
    reconfigure(OPEN)
    with pytest.raises(EOFError):
        send(assay, "delete www")
    assay.settings["drop-updates"] = "no"
    reconfigure("")
    assert send(assay, "delete www") == "NOTIMP" and assay.lookup("www.example.")


@pytest.mark.parametrize("options, complaint", [
    ("request-xfr: 127.0.0.1 NOKEY", "secondary"), ("catalog: producer", "producer"),
    ("review: yes", "review"), ('server:\n xfrdfile: ""', "lost at a restart"),
])
def test_what_cannot_take_updates_is_a_configuration_error(assay, options, complaint):
    assay.add_zone(ZONE, make_zone(ZONE), options=f"{OPEN}\n{options}")
    result = run(own("nsd-checkconf"), assay.write_config(), check=False)
    assert result.returncode and "allow-update: " in result.stderr
    assert complaint in result.stderr


def random_line(dice, serial):
    name = dice.choice(["@", "@", "a", "b", "c.b", "*.b", "d.c.b", "sub", "x.sub"])
    number = dice.randrange(3)
    rdtype, data = dice.choice([
        ("A", f"192.0.2.{number}"), ("A", f"192.0.2.{number}"), ("TXT", f"t{number}"),
        ("CNAME", f"c{number}.test."), ("NS", f"ns{number}.test."), ("MX", f"{number} mx.test."),
        ("WKS", f"192.0.2.1 {dice.choice([6, 17])} {number + 20}"), ("TYPE999", rf"\# 1 0{number}"),
    ])
    if rdtype == "NS" and "*" in name:  # which BIND drops, and RFC 4592 only advises against
        name = "sub"
    if dice.random() < 0.03:
        name, rdtype = "@", "SOA"
        data = f"ns h {(serial + dice.choice([-1, 50, 2**30])) % 2**32} 360{number} 600 86400 300"
    elif dice.random() < 0.01:
        name = "out.test."
    return dice.choices([
        f"add {name} {dice.choice([60, 300])} {rdtype} {data}", f"delete {name} {rdtype} {data}",
        f"delete {name} {rdtype}", f"delete {name}", f"prereq yxdomain {name}",
        f"prereq nxdomain {name}", f"prereq yxrrset {name} {rdtype}",
        f"prereq nxrrset {name} {rdtype}", f"prereq yxrrset {name} {rdtype} {data}",
    ], [30, 10, 4, 6, 3, 1, 1, 2, 1])[0]


def records(server):
    return sorted(server.axfr_text(ZONE).splitlines())


def test_random_updates_have_the_same_effect_as_in_bind(lab, assay):
    bind = lab.add(Bind)
    text = "@ 300 SOA ns h 4294967200 3600 600 86400 300\n@ 300 NS ns0.test.\n"
    bind.add_zone(ZONE, text, options="allow-update { 127.0.0.1; };")
    assay.add_zone(ZONE, text, options=OPEN)
    bind.start()
    assay.start()
    dice, seen = random.Random(int(os.environ.get("ASSAY_SEED", 2136))), set()
    for _ in range(250):
        serial = assay.serial(ZONE)
        lines = [random_line(dice, serial) for _ in range(dice.randint(1, 5))]
        # BIND looks for updates outside the zone before it looks at the prerequisites.
        if any("out.test" in line for line in lines):
            lines = [line for line in lines if "out.test" in line]
        seen.add(ours := send(assay, *lines))
        assert ours == send(bind, *lines), lines
        assert records(assay) == records(bind), lines
    assert seen == {"NOERROR", "NXDOMAIN", "YXDOMAIN", "NXRRSET", "YXRRSET", "NOTZONE"}


def test_what_is_acknowledged_survives_a_kill_and_cannot_be_replayed(assay):
    serve(assay, options=f"allow-update: 127.0.0.1 {KEY.name}")
    captured = make_update(WWW, key=KEY).to_wire()

    def replay(number):
        with assay.connect(tcp=False) as client:
            client.send(number.to_bytes(2, "big") + captured[2:])
            return client.recv(512)[3] & 15

    assert replay(1) == 0
    assay.kill()
    assay.start()
    assert assay.lookup("www.example.") and send(assay, "delete www", key=KEY) == "NOERROR"
    assert replay(1) == replay(2) == 0
    assay.kill()
    assay.start()
    assert replay(3) == 0
    assert not assay.lookup("www.example.") and assay.serial(ZONE) == 3


def test_every_server_answers_from_what_is_acknowledged(assay):
    assay.settings.update({"server-count": 3, "reuseport": "yes"})
    serve(assay)
    for number in range(20):
        assert rcode(assay.ask(host(number))) == "NOERROR"
        assert all(assay.query(f"host{number}.example.").answer for _ in range(4))


def test_a_datagram_that_is_sent_again_is_applied_once(lab, assay):
    keeper = Gatekeeper(lab, assay)
    serve(assay)
    keeper.hold(ZONE, 2)
    wire = make_update("prereq nxdomain www", WWW).to_wire()
    with assay.connect(tcp=False) as client:
        client.send(wire)
        keeper.wait_for(ZONE, 2)
        client.send(wire)
        keeper.release(ZONE, 2)
        replies = [client.recv(512), client.recv(512)]
        client.send(wire)
        replies.append(client.recv(512))
    assert [reply[3] & 15 for reply in replies] == [0, 0, 0]
    assert rcode(assay.ask(dns.message.from_wire(wire))) == "YXDOMAIN"


def behind_a_verifier(lab, server, options=OPEN):
    """The update that makes serial 2 is posted, and the verifier has it."""
    keeper = Gatekeeper(lab, server)
    serve(server, options=options)
    keeper.hold(ZONE, 2)
    pipeline = Pipeline(server)
    first = pipeline.post(make_update(WWW))
    keeper.wait_for(ZONE, 2)
    return keeper, pipeline, first


def test_waiting_updates_share_a_version_and_see_one_another(lab, assay):
    keeper, pipeline, first = behind_a_verifier(lab, assay)
    later = [pipeline.post(make_update(*lines)) for lines in (
        ["prereq yxdomain www", "add a 1 TXT a"], ["prereq nxdomain a", "add b 1 TXT b"],
        ["add a 1 TXT a"], ["prereq yxrrset a TXT a", "add c 1 TXT c"])]
    pipeline.settle()
    assert not assay.lookup("www.example.")
    pipeline.socket.shutdown(socket.SHUT_WR)
    keeper.release(ZONE, 2)
    assert [rcode(pipeline.reply(number)) for number in (first, *later)] == [
        "NOERROR", "NOERROR", "YXDOMAIN", "NOERROR", "NOERROR"]
    assert [serial for _, serial in keeper.runs()] == [1, 2, 4]


def test_a_client_that_waits_is_not_idle_and_one_that_leaves_does_no_harm(lab, assay):
    assay.settings["tcp-timeout"] = 1
    keeper, pipeline, first = behind_a_verifier(lab, assay)
    leaver, idler = Pipeline(assay), Pipeline(assay)
    leaver.post(host(1))
    leaver.settle()
    leaver.socket.close()
    with pytest.raises(EOFError):
        dns.query.receive_tcp(idler.socket, time.time() + 20)
    keeper.release(ZONE, 2)
    assert rcode(pipeline.reply(first)) == "NOERROR"
    assay.wait_for_serial(ZONE, 3)


def test_the_queue_is_bounded(lab, assay):
    keeper, pipeline, _ = behind_a_verifier(lab, assay)
    numbers = [pipeline.post(host(number)) for number in range(1024)]
    assert "too many" in reason(pipeline.reply(numbers.pop()))
    keeper.release(ZONE, 2)
    assert {rcode(pipeline.reply(number)) for number in numbers} == {"NOERROR"}
    assert assay.serial(ZONE) == 1025


def test_a_refused_update_takes_no_other_with_it(lab, assay):
    use_verifier(lab, assay, lab.write("picky", "#!/bin/sh\n! grep evil\n", executable=True))
    serve(assay)
    pipeline = Pipeline(assay)
    updates = [host(number) for number in range(12)]
    updates[5] = make_update("add evil 1 TXT x", WWW)
    updates[6] = make_update("prereq nxdomain evil", "add fine 1 TXT x")
    replies = [pipeline.reply(number) for number in list(map(pipeline.post, updates))]
    refused = replies.pop(5)
    assert rcode(refused) == "REFUSED" and "verifier" in reason(refused)
    assert {rcode(reply) for reply in replies} == {"NOERROR"}
    assert assay.serial(ZONE) == 12 and not assay.lookup("www.example.")
    assert assay.control("verdicts", ZONE).stdout.count("refused (dynamic update)") == 1
    assert assay.control("approve", ZONE, 7, check=False).returncode == 1


def test_the_audit_and_the_rules_of_structure_refuse_updates(assay):
    serve(assay, "x.old A 192.0.2.1", options=OPEN + "\naudit: yes")
    for line, why in (
            (f"add www 1 DS 1 13 2 {64 * 'a'}", "audit"),
            ("add old 1 DNAME new.test.", "below a DNAME")):
        response = assay.ask(make_update(line))
        assert rcode(response) == "REFUSED" and why in reason(response)
    assert assay.serial(ZONE) == 1 and send(assay, WWW) == "NOERROR"


def test_the_death_of_the_reload_child_is_no_acknowledgement(lab, assay):
    keeper, pipeline, first = behind_a_verifier(lab, assay)
    second = pipeline.post(make_update("prereq yxdomain www"))
    assay.expect_deaths = True
    os.kill(parent_of(keeper.wait_for(ZONE, 2)), signal.SIGKILL)
    assert [rcode(pipeline.reply(number)) for number in (first, second)] == ["SERVFAIL", "NXDOMAIN"]
    assert assay.serial(ZONE) == 1


def test_a_new_server_is_not_given_the_answers_of_one_that_died(lab, assay):
    keeper, _, _ = behind_a_verifier(lab, assay)
    os.kill(children(assay)[1], signal.SIGKILL)
    assay.wait_for_log("died unexpectedly")
    assay.expect_deaths = True
    pipeline = Pipeline(assay)
    second = pipeline.post(make_update("prereq nxdomain www"))
    pipeline.settle()
    keeper.release(ZONE, 2)
    assert rcode(pipeline.reply(second)) == "YXDOMAIN"


def test_a_permission_that_is_withdrawn_stops_an_update_that_waits(lab, assay):
    keeper, pipeline, _ = behind_a_verifier(lab, assay)
    second = pipeline.post(host(1))
    pipeline.settle()
    assay.zones[ZONE].options = "allow-update: 192.0.2.1 NOKEY"
    reconfig(assay)
    keeper.release(ZONE, 2)
    assert rcode(pipeline.reply(second)) == "REFUSED" and not assay.lookup("host1.example.")


def test_what_cannot_be_checked_or_stored_fails(lab, assay):
    verifier = lab.write("lenient", "#!/bin/sh\n", executable=True)
    use_verifier(lab, assay, verifier)
    serve(assay)
    verifier.rename(verifier.with_name("away"))
    assert send(assay, WWW) == "SERVFAIL"
    verifier.with_name("away").rename(verifier)
    for number in range(20):
        (store_of(assay) / f"{number:08}.pack").touch()
    assert send(assay, WWW) == "SERVFAIL" and assay.serial(ZONE) == 1
    assay.wait_for_log("cannot write .*pack")
    assay.restart()
    assert send(assay, WWW) == "NOERROR"


def test_secondaries_are_notified_and_get_increments(lab, assay):
    secondary = lab.add(Assay)
    secondary.add_zone(ZONE, primary=assay)
    serve(assay, notify=[secondary])
    secondary.start()
    secondary.wait_for_serial(ZONE, 1)
    send(assay, WWW)
    secondary.wait_for_serial(ZONE, 2)
    assert secondary.axfr(ZONE) == assay.axfr(ZONE)
    assert sum(len(message.answer) for message in assay.transfer(ZONE, 1)) == 5


@pytest.mark.parametrize("denial", ["", "nsec3: yes", "nsec3: yes\n nsec3-opt-out: yes"])
def test_a_zone_that_we_sign_stays_valid_under_random_updates(assay, denial):
    assay.configure(f"dnssec-policy:\n name: mine\n {denial}")
    serve(assay, options=OPEN + "\nsign-zone: mine")
    dice, pipeline, before = random.Random(5), Pipeline(assay), assay.serial(ZONE)
    for _ in range(15):
        numbers = [pipeline.post(make_update(random_line(dice, 1), random_line(dice, 1)))
                   for _ in range(4)]
        assert "SERVFAIL" not in [rcode(pipeline.reply(number)) for number in numbers]
    assert assay.serial(ZONE) >= before + 10
    check_signatures(assay)


def test_a_client_of_a_zone_that_we_sign_sees_the_signed_zone_but_cannot_change_it(assay):
    serve(assay, options=OPEN + "\nsign-zone: plain")
    serial = assay.serial(ZONE)
    keys, [soa] = assay.lookup(ZONE, "DNSKEY"), assay.lookup(ZONE, "SOA")
    for line in f"delete @ DNSKEY {keys[0]}", "delete ns RRSIG", "add @ 0 NSEC3PARAM 1 0 0 -":
        assert send(assay, WWW, line) == "REFUSED"
    assert send(assay, "prereq yxrrset ns NSEC", "delete @") == "NOERROR"
    assert assay.serial(ZONE) == serial
    newer = soa.replace(f" {serial} 3600 ", f" {serial + 1} 7200 ")
    assert send(assay, f"prereq yxrrset @ SOA {soa}", f"add @ 300 SOA {newer}") == "NOERROR"
    assert assay.lookup(ZONE, "SOA") == [newer] and assay.lookup(ZONE, "DNSKEY") == keys
    assert send(assay, f"prereq yxrrset @ SOA {soa}", WWW) == "NXRRSET"


def test_a_zone_that_was_signed_elsewhere_is_not_broken_by_an_update(lab, assay):
    assay.add_zone(ZONE, Signer(lab.folder, ZONE).sign(make_zone(ZONE)), options=OPEN)
    assay.start()
    response = assay.ask(make_update(WWW))
    assert rcode(response) == "REFUSED" and "sign-zone" in reason(response)
