"""How signing and the gate work together: inputs, outputs, refusals and the operator's orders."""
import json

import dns.zone
import pytest

from gatekeeper import ZONE, Gatekeeper
from harness import Assay, make_zone, own, run
from operating import check_signatures, deploy, served_signatures

POLICY = "dnssec-policy:\n name: plain"
# Signatures last 20 seconds, and are replaced after about 3.
HASTY = ("dnssec-policy:\n name: plain\n signature-validity: 20\n signature-refresh: 17\n"
         " signature-jitter: 0\n dnskey-ttl: 2\n propagation-delay: 0")


def version(serial, *records, ttl=300):
    return make_zone(ZONE, serial, *records, ttl=ttl)


def signing(server, text=None, options="", policy=POLICY, **zone):
    server.configure(policy)
    return server.add_zone(ZONE, text, options=f"sign-zone: plain\n{options}", **zone)


def test_the_signed_file_follows_and_the_unsigned_one_is_left_alone(lab, assay):
    output = lab.folder / "out/example.signed"
    source = signing(assay, version(1), f'signed-zonefile: "{lab.folder}/out/%ssigned"')
    assay.start()
    assert deploy(assay, version(2, "new A 192.0.2.1")).returncode == 0
    assay.wait_until(lambda: output.exists() and "new" in output.read_text())
    assert dns.zone.from_file(str(output), ZONE, relativize=False) == assay.axfr(ZONE)
    run("ldns-verify-zone", output)
    assay.control("write")
    assay.stop()
    output.unlink()
    assay.start()
    assay.wait_until(output.exists)
    assert source.read_text() == version(2, "new A 192.0.2.1")


@pytest.mark.parametrize("options, complaint", [
    ("signed-zonefile: out", "no sign-zone"),
    ("sign-zone: plain\nzonefile: same\nsigned-zonefile: same", "would overwrite"),
])
def test_an_output_that_makes_no_sense_is_a_configuration_error(assay, options, complaint):
    assay.configure(POLICY)
    assay.add_zone(ZONE, version(1), options=options)
    result = run(own("nsd-checkconf"), assay.write_config(), check=False)
    assert result.returncode == 2 and complaint in result.stderr


def test_a_restart_signs_nothing_again(assay):
    signing(assay, version(1, "a A 192.0.2.1"))
    assay.start()
    before = served_signatures(assay)
    assay.kill()
    assay.start()
    assay.control("reload", "--wait")
    assert served_signatures(assay) == before


def test_a_signer_between_a_primary_and_a_secondary_keeps_both_serials(lab, assay):
    primary, secondary = lab.add(Assay), lab.add(Assay)
    primary.add_zone(ZONE, version(100), notify=[assay], options="create-ixfr: yes")
    signing(assay, primary=primary, notify=[secondary])
    secondary.add_zone(ZONE, primary=assay, options="audit: yes")
    for server in primary, assay, secondary:
        server.start()
    secondary.wait_until(lambda: secondary.serial(ZONE))
    first, before = assay.serial(ZONE), served_signatures(assay)
    assay.restart()
    primary.update_zone(ZONE, version(101, "new A 192.0.2.1"))
    secondary.wait_until(lambda: secondary.lookup("new.example."))
    assert "ixfr for example." in primary.log() and "ixfr for example." in assay.log()
    assert assay.serial(ZONE) > first
    # The SOA's has gone, and that of the NSEC before the new name.
    assert len(before - served_signatures(assay)) == 2
    assert 'served-serial: "101' in assay.control("zonestatus").stdout
    check_signatures(secondary)


def test_the_verifier_sees_the_signed_version_and_can_refuse_it(lab, assay):
    keeper = Gatekeeper(lab, assay)
    signing(assay, version(1))
    assay.start()
    served = assay.serial(ZONE)
    keeper.hold(ZONE, served + 1)
    assay.update_zone(ZONE, version(2, "new A 192.0.2.1"))
    keeper.wait_for(ZONE, served + 1)
    assert len(assay.query("new.example.", dnssec=True, port=keeper.port).answer) == 2
    keeper.release(ZONE, served + 1, status=1)
    assay.wait_for_log("serial 2 refused")
    assert assay.serial(ZONE) == served


def test_the_last_good_input_is_signed_again_while_new_input_is_refused(assay):
    signing(assay, version(1, "old A 192.0.2.1", ttl=2), policy=HASTY)
    assay.start()
    assert deploy(assay, version(2, "new A 192.0.2.1", "new CNAME old", ttl=2)).returncode == 1
    before = served_signatures(assay)
    assay.wait_until(lambda: not before & served_signatures(assay), "all signatures were new")
    assert assay.lookup("old.example.") and not assay.lookup("new.example.")
    assert "+new.example." in assay.control("diff", ZONE).stdout
    check_signatures(assay)


def test_review_holds_new_input_but_not_fresh_signatures(assay):
    signing(assay, version(1, ttl=2), "review: yes", policy=HASTY)
    assay.start(wait_for_zones=False)
    assay.wait_for_log("serial 1 held")
    assay.control("approve", ZONE, 1)
    assert "held" in deploy(assay, version(7, "new A 192.0.2.1", ttl=2)).stdout
    served = assay.serial(ZONE)
    assay.wait_until(lambda: assay.serial(ZONE) > served, "a refresh")
    assert not assay.lookup("new.example.")
    assay.control("approve", ZONE, 7)
    assert assay.lookup("new.example.") and assay.serial(ZONE) > served + 1
    check_signatures(assay)


def test_a_rollback_of_a_signed_zone_has_a_newer_serial(assay):
    signing(assay, version(1, "old A 192.0.2.1"))
    assay.start()
    deploy(assay, version(2, "new A 192.0.2.1"))
    served = assay.serial(ZONE)
    result = json.loads(assay.control("rollback", ZONE, "--json").stdout)
    assert result["served_serial"] == assay.serial(ZONE) > served
    assert "Secondaries will fetch" in result["note"]
    assert assay.lookup("old.example.") and not assay.lookup("new.example.")
    assert "rolled it back" in assay.control("reload", "--wait", check=False).stdout
    check_signatures(assay)


def test_dropping_sign_zone_takes_an_approval(assay):
    signing(assay, version(1))
    assay.start()
    assay.zones[ZONE].options = ""
    assay.write_zone(ZONE, version(50))
    assay.restart()
    assay.wait_for_log("serial 50 refused.*turns-unsigned")
    assert assay.lookup(ZONE, "DNSKEY")
    assay.control("approve", ZONE, 50)
    assert not assay.lookup(ZONE, "DNSKEY")


def test_worker_threads_bound_the_zones_that_are_signed_at_once(lab, assay):
    keeper = Gatekeeper(lab, assay, "verifier-count: 3")
    assay.configure(POLICY + "\n worker-threads: 1")
    for origin in "a.", "b.":
        assay.add_zone(origin, make_zone(origin), options="sign-zone: plain")
    assay.add_zone("c.", make_zone("c."))
    keeper.hold("a.", 2)
    assay.start(wait_for_zones=False)
    keeper.wait_for("a.", 2)
    assay.wait_for_serial("c.", 1)
    assert ("b.", 2) not in keeper.runs()
    keeper.release("a.", 2)
    assay.wait_for_serial("b.", 2)
