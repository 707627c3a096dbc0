"""nsd-control reconfig."""
import os
import re
import signal
import socket

import dns.message
import dns.query
import dns.rrset
import pytest

from fake_primary import FakePrimary, start_primary
from gatekeeper import ZONE, Gatekeeper, follow, offer, use_verifier, version, wait_for_status
from harness import Assay, Key, make_zone, own, run
from harness.processes import children, private_kilobytes, process_status, wait_for_end
from harness.programs import TIMEOUT
from operating import debian_control, deploy, may_transfer, pattern, reconfig, refuses, status_of
from privileges import as_root, jail
from storage import size_of_packs, store_of


def test_zones_come_and_go_while_a_connection_stays(assay):
    assay.add_zone("old.", make_zone("old."))
    assay.add_zone("stays.", make_zone("stays."))
    assay.start()
    residents = children(assay)[:2]
    with assay.connect() as connection:
        del assay.zones["old."]
        assay.add_zone("new.", make_zone("new.", 7))
        assay.write_config()
        result = debian_control(assay, "repattern")
        assert result.stdout == f"reconfig start, read {assay.config_file}\nok\n"
        assert result.returncode == 0 and refuses(assay, "old.")
        assay.wait_for_serial("new.", 7)
        answer = dns.query.tcp(dns.message.make_query("new.", "SOA"), "", TIMEOUT, sock=connection)
        assert answer.answer[0][0].serial == 7
    assert children(assay)[:2] == residents and assay.serial("stays.") == 1


def test_a_running_axfr_outlives_its_zone_and_key(assay):
    key = Key()
    assay.add_zone(ZONE, version(1, hosts=20000), key=key)
    assay.start()
    messages = dns.query.xfr(assay.address, ZONE, port=assay.port, keyring=key.for_dnspython())
    count = len(next(messages).answer)
    assay.zones.clear()
    reconfig(assay)
    reconfig(assay)
    assert count + sum(len(message.answer) for message in messages) == 20005


@pytest.mark.parametrize("fault, message", [
    ("zone:\n name: x.\n zonefile: x\n notify: 127.0.0.1 absent", r"nsd.conf:\d+: error: .*absent"),
    ("zone:\n name: x.\n include-pattern: absent", r"nsd.conf:\d+: error: .*absent"),
    ("audit-policy:\n name: p\n trust-anchor-file: absent", r"nsd.conf:\d+: error: .*absent"),
    ("verify:\n enable: yes\n verifier: true\n port: PORT", "error: .*in use"),
])
def test_a_failed_reconfig_changes_nothing(assay, fault, message):
    assay.add_zone("old.", make_zone("old."))
    assay.start()
    del assay.zones["old."]
    assay.add_zone("new.", make_zone("new."))
    assay.configure(fault.replace("PORT", str(assay.port)))
    result = reconfig(assay, check=False)
    assert result.returncode == 1 and re.search(message, result.stdout)
    assert assay.serial("old.") == 1 and refuses(assay, "new.")


def test_options_that_need_a_restart_are_named_and_the_others_apply(assay):
    assay.add_zone(ZONE, version(1))
    assay.start()
    assert assay.query(f"v1.{ZONE}").authority
    assay.settings |= {"server-count": 2, "identity": "other", "minimal-responses": "yes",
                       "log-time-iso": "yes"}
    for _ in range(2):
        named = re.findall(r"warning server: (\S+): .* restart", reconfig(assay).stdout)
        assert named == ["identity", "server-count"]
    assert not assay.query(f"v1.{ZONE}").authority
    assay.wait_for_log(r"^\[\d{4}-\d\d-\d\dT[\d:.]{12}[+-]\d\d:\d\d\] .* server-count: .* restart")
    del assay.settings["server-count"], assay.settings["identity"]
    assert "restart" not in reconfig(assay).stdout


def test_relative_paths_still_mean_what_they_did_at_the_start(lab, assay):
    zones = lab.write("zones/new.zone", make_zone("new.")).parent
    assay.settings["zonesdir"] = f'"{zones}"'
    (assay.folder / "more.conf").write_text("")
    assay.configure("include: more.conf")
    assay.launch("-c", "nsd.conf", "-V", "1")
    assay.wait_for_log("nsd started")
    (assay.folder / "more.conf").write_text("zone:\n name: new.\n zonefile: new.zone\n")
    assert assay.control("-s", assay.folder / "control", "reconfig").stdout.endswith("ok\n")
    assay.wait_for_serial("new.", 1)
    assert assay.control("-s", assay.folder / "control", "verbosity").stdout == "verbosity 1\n"


@pytest.mark.parametrize("wanted", ["yes", "no"])
def test_sighup_reads_the_configuration_only_with_reload_config(assay, wanted):
    assay.settings["reload-config"] = wanted
    assay.add_zone(ZONE, version(1))
    assay.start()
    assay.add_zone("new.", make_zone("new."))
    assay.write_config()
    assay.write_zone(ZONE, version(2))
    assay.send_signal(signal.SIGHUP)
    assay.wait_for_serial(ZONE, 2)
    assert refuses(assay, "new.") == (wanted == "no")


def test_a_changed_pattern_and_key_reach_servers_that_live_and_that_restart(assay):
    old, new = Key("k."), Key("k.")
    assay.expect_deaths = True
    assay.add_zone(ZONE, version(1), key=old)
    assay.configure(pattern("p"))
    assay.start()
    (assay.folder / "listed.zone").write_text(make_zone("listed."))
    assay.control("addzone", "listed", "p")
    assay.wait_for_serial("listed.", 1)
    assay.zones[ZONE].key = new
    assay.clauses[0] = pattern("p", options="allow-query: BLOCKED")
    reconfig(assay)
    for _ in range(2):
        assert may_transfer(assay, key=new) and not may_transfer(assay, key=old)
        assert refuses(assay, "listed.")
        for pid in children(assay)[:2]:
            os.kill(pid, signal.SIGKILL)
            wait_for_end(pid)
    assert "pattern: p" in status_of(assay, "listed.")


def test_a_primary_becomes_a_secondary_and_back_with_another_file(lab, assay):
    primary = start_primary(lab, make_zone(ZONE, 5, refresh=1, retry=1, expire=1))
    assay.add_zone(ZONE, version(1))
    assay.start()
    assay.add_zone(ZONE, primary=primary)
    reconfig(assay)
    assay.wait_for_serial(ZONE, 5)
    primary.kill()
    assay.wait_for_log("has expired")
    assay.add_zone(ZONE, lab.write("other.zone", version(3)))
    reconfig(assay)
    assay.wait_for_serial(ZONE, 3)
    assert "state: master" in status_of(assay, ZONE)


def test_a_new_secondary_is_notified_and_a_new_primary_asked(lab, assay):
    follow(lab, assay)
    second, below = lab.add(FakePrimary), lab.add(Assay)
    second.publish(version(2))
    second.start()
    below.add_zone(ZONE, primary=assay)
    below.start()
    below.wait_for_serial(ZONE, 1)
    assay.add_zone(ZONE, primary=second, notify=[below])
    reconfig(assay)
    below.wait_for_serial(ZONE, 2)


@pytest.mark.parametrize("by_transfer", [True, False])
def test_a_candidate_of_the_old_verifier_must_pass_the_new(lab, assay, by_transfer):
    keeper = Gatekeeper(lab, assay)
    keeper.hold(ZONE, 2)
    if by_transfer:
        offer(follow(lab, assay), assay, 2)
    else:
        assay.add_zone(ZONE, version(1))
        assay.start()
        assay.update_zone(ZONE, version(2))
    verifier = keeper.wait_for(ZONE, 2)
    reconfig(assay)
    assert process_status(verifier), "a reconfig that changes nothing leaves it at work"
    assay.zones[ZONE].options = "verifier: /bin/false"
    reconfig(assay)
    wait_for_end(verifier)
    wait_for_status(assay, 'last-refusal: "2 ')
    assert assay.serial(ZONE) == 1
    assay.zones[ZONE].options = "verify-zone: no"
    reconfig(assay)
    assay.wait_for_serial(ZONE, 2)


def test_the_first_verifier_can_come_with_a_reconfig(lab, assay):
    assay.add_zone(ZONE, version(1))
    assay.start()
    script = lab.write("ask", '#!/bin/sh\ndig +short -p "$VERIFY_PORT" "@$VERIFY_IP_ADDRESS" '
                       'v2.example. | grep 192\n', executable=True)
    use_verifier(lab, assay, script)
    assert "restart" not in reconfig(assay).stdout
    assert deploy(assay, version(3)).returncode == 1
    assay.update_zone(ZONE, version(2))
    assay.wait_for_serial(ZONE, 2)


@pytest.mark.parametrize("crash", [False, True])
def test_a_zone_removed_under_its_verifier_leaves_nothing_and_starts_afresh(lab, assay, crash):
    keeper = Gatekeeper(lab, assay)
    keeper.hold(ZONE, 2)
    primary = follow(lab, assay)
    offer(primary, assay, 2)
    verifier = keeper.wait_for(ZONE, 2)
    zone = assay.zones.pop(ZONE)
    if crash:
        assay.kill()
        assay.start()
    else:
        reconfig(assay)
    wait_for_end(verifier)
    assay.wait_until(lambda: not size_of_packs(assay), "the packs to go")
    assert not [*store_of(assay).glob("*.diff"), *store_of(assay).glob("verdicts/**/*.*")]
    primary.kill()
    assay.zones[ZONE] = zone
    reconfig(assay)
    for _ in range(2):
        assert "served-serial: none" in status_of(assay, ZONE)
        assert "serial 1" not in assay.control("verdicts", ZONE).stdout
        assay.kill()
        assay.start()


@pytest.mark.unsanitized
def test_repeated_reconfigs_and_churn_do_not_grow_memory(assay):
    def resident_kb():
        return [private_kilobytes(pid)
                for pid in [assay.process.pid, *children(assay)[:2]]]

    def churn(rounds):
        for number in rounds:
            assay.clauses = [f"zone:\n name: z{n}.r{number}.\n request-xfr: 127.0.0.1@{port} NOKEY"
                             f"\n max-retry-time: {9000 + n + number}" for n in range(300)]
            reconfig(assay)

    port = assay.port
    assay.settings["verbosity"] = 0
    assay.start()
    churn(range(6))
    before = resident_kb()
    churn(range(6, 36))
    assert all(now < then + 1500 for then, now in zip(before, resident_kb()))


@as_root
def test_a_chroot_reconfigures_and_keeps_its_zone_list(assay):
    jail(assay)
    assay.start()
    (assay.folder / "more.conf").write_text(pattern("p"))
    (assay.folder / "listed.zone").write_text(make_zone("listed."))
    assay.configure(f"include: {assay.folder}/more.conf")
    assay.add_zone(ZONE, version(1))
    assert "warning" not in reconfig(assay).stdout
    assay.control("addzone", "listed", "p")
    for _ in range(2):
        assay.wait_for_serial(ZONE, 1)
        assay.wait_for_serial("listed.", 1)
        assay.restart()


def test_an_incoming_transfer_goes_on_across_reconfigs(assay):
    soa = "example. 300 IN SOA ns.example. h.example. 1 3600 600 86400 300"

    def send(connection, query, *records):
        response = dns.message.make_response(query)
        response.answer = [dns.rrset.from_text(*record.split(None, 4)) for record in records]
        dns.query.send_tcp(connection, response)

    with socket.create_server((assay.address, 0)) as primary:
        primary.settimeout(30)
        port = primary.getsockname()[1]
        assay.add_zone(ZONE, options=f"request-xfr: AXFR 127.0.0.1@{port} NOKEY")
        assay.start()
        with primary.accept()[0] as connection:
            query, _ = dns.query.receive_tcp(connection)
            send(connection, query, soa, "example. 300 IN NS ns.example.")
            for last in 1, 2, 3:
                assay.zones[ZONE].options += f"\nprovide-xfr: 192.0.2.{last} NOKEY"
                reconfig(assay)
            send(connection, query, "ns.example. 300 IN A 192.0.2.1", soa)
            assay.wait_for_serial(ZONE, 1)


def test_a_configuration_that_was_emptied_costs_no_zone(assay):
    assay.settings["reload-config"] = "yes"
    assay.add_zone(ZONE, version(1))
    assay.start()
    assay.config_file.write_text("")
    assay.send_signal(signal.SIGHUP)
    assay.wait_for_log("reconfig (done|failed)")
    assert assay.serial(ZONE) == 1 and "the file is empty" in assay.log()
    # Were the file taken, the user would end this start before it opens a socket.
    start = run(own("nsd"), "-u", "no such user", "-c", assay.config_file, check=False)
    assert start.returncode == 1 and "the file is empty" in start.stderr
