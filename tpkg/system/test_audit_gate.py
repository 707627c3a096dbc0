"""The auditor in the daemon."""
import json
import re

from gatekeeper import ZONE, Gatekeeper
from harness import Assay, Signer, break_signature, make_zone
from operating import deploy


def last_verdict(server):
    return json.loads(server.control("verdicts", "--json", ZONE).stdout)["verdicts"][0]


def hosts(serial, count):
    return make_zone(ZONE, serial, *(f"h{n} A 192.0.2.{n % 250}" for n in range(count)))


def with_soa_of(newer, older):
    def lines(text, soa):
        return [line for line in text.splitlines()
                if bool(re.search(r"\tIN\t(RRSIG\t)?SOA\b", line)) == soa]

    return "\n".join([*lines(newer, True), *lines(older, False), ""])


def test_the_audit_comes_before_the_verifier(lab, assay):
    signer, keeper = Signer(lab.folder, ZONE), Gatekeeper(lab, assay)
    assay.add_zone(ZONE, signer.sign(hosts(1, 3)), options="audit: yes")
    assay.start()
    result = deploy(assay, break_signature(signer.sign(hosts(2, 3)), "h1.example.", "A"))
    assert result.returncode == 1 and "h1.example. A" in result.stdout
    assert assay.serial(ZONE) == 1
    assert [finding["owner"] for finding in last_verdict(assay)["findings"]] == ["h1.example."]
    assert deploy(assay, signer.sign(hosts(3, 3))).returncode == 0
    assert keeper.runs() == [(ZONE, 1), (ZONE, 3)]


def test_a_truncated_transfer_is_refused_until_it_is_approved(lab, assay):
    primary = lab.add(Assay)
    primary.add_zone(ZONE, hosts(1, 200), notify=[assay], options="create-ixfr: yes")
    assay.add_zone(ZONE, primary=primary, options="audit: yes")
    primary.start()
    assay.start()
    assay.wait_for_serial(ZONE, 1)
    primary.update_zone(ZONE, hosts(2, 100))
    assay.wait_for_log("serial 2 refused, still serving 1: the audit found 1 error")
    assay.control("approve", ZONE, 2)
    primary.update_zone(ZONE, hosts(3, 101))
    assay.wait_for_serial(ZONE, 3)


def test_a_policy_decides_on_a_primarys_structure(assay):
    assay.configure("audit-policy:\n name: strict\n rule: out-of-zone error")
    assay.add_zone(ZONE, hosts(1, 1) + "elsewhere.test. A 192.0.2.1\n", options="audit: yes")
    assay.start()
    assert deploy(assay, hosts(2, 1) + "h0 CNAME ns\n").returncode == 1
    assert last_verdict(assay)["findings"][0]["owner"] == "h0.example."
    assert "example.zone:7" in deploy(assay, hosts(2, 1) + "h1 A 192.0.2\n").stdout
    assert last_verdict(assay)["findings"][0]["rule"] == "syntax"
    assay.zones[ZONE].options = "audit: strict"
    assay.restart()
    assert "out-of-zone" in deploy(assay, hosts(2, 1) + "elsewhere.test. A 192.0.2.1\n").stdout


def test_only_what_changed_is_verified_again_also_after_a_restart(lab, assay):
    signer = Signer(lab.folder, ZONE)
    first = signer.sign(hosts(1, 100))
    assay.add_zone(ZONE, first, options="audit: yes")
    assay.start()
    assay.wait_until(lambda: "serial 1 published" in assay.control("verdicts", ZONE).stdout)
    assert last_verdict(assay)["audit"]["signatures_verified"] > 200
    assay.restart()
    assert deploy(assay, with_soa_of(signer.sign(hosts(2, 100)), first)).returncode == 0
    assert last_verdict(assay)["audit"]["signatures_verified"] <= 2


def test_a_secondarys_saved_file_is_served_at_once_and_then_audited_for_the_next_update(lab, assay):
    primary, signer = lab.add(Assay), Signer(lab.folder, ZONE)
    first = signer.sign(hosts(1, 100))
    primary.add_zone(ZONE, first, notify=[assay])
    assay.add_zone(ZONE, first, primary=primary, options="audit: yes")
    primary.start()
    assay.start()
    assert assay.serial(ZONE) == 1
    assay.wait_until(lambda: signer.ksk[-5:].lstrip("0") in assay.control("keys", ZONE).stdout)
    primary.update_zone(ZONE, with_soa_of(signer.sign(hosts(2, 100)), first))
    assay.wait_for_log("serial 1 is updated to 2")
    assert last_verdict(assay)["audit"]["signatures_verified"] <= 2


def test_only_published_versions_advance_the_key_tracker(lab, assay):
    old, new = Signer(lab.folder, ZONE), Signer(lab.folder, ZONE)
    assay.add_zone(ZONE, old.sign(hosts(1, 1)), options="audit: yes")
    assay.start()
    assert deploy(assay, new.sign(hosts(2, 1))).returncode == 1
    assay.restart()

    def tracked():
        keys = json.loads(assay.control("keys", ZONE, "--json").stdout)["tracker"]["keys"]
        return {key["tag"] for key in keys}

    def tags(signer):
        return {int(name[-5:]) for name in (signer.ksk, signer.zsk)}

    assert tracked() == tags(old)
    assay.control("approve", ZONE, 2)
    assert tracked() >= tags(new)
    assert str(min(tags(new))) in assay.control("keys", ZONE).stdout


def test_a_file_that_was_served_unaudited_is_audited_when_that_is_turned_on(lab, assay):
    broken = break_signature(Signer(lab.folder, ZONE).sign(hosts(1, 1)), "h0.example.", "A")
    assay.add_zone(ZONE, broken)
    assay.start()
    assay.zones[ZONE].options = "audit: yes"
    assay.restart()
    assay.wait_for_log("serial 1 refused, still serving 1")
