"""What the operator on call does: verdicts, diff, approve, reject, rollback, review and alerts."""
import json
import time

import pytest

from gatekeeper import ZONE
from harness import Assay, Signer, make_zone, own, run, stamp
from operating import deploy

# Refuses a zone that has the name "bad", and stalls while the file "hold" exists.
VERIFIER = """#!/bin/sh
echo "looking at $VERIFY_SERIAL"
while [ -e "$0.hold" ]; do sleep 0.05; done
if grep -q '^bad'; then echo 'the name "bad" is not allowed' >&2; exit 2; fi
"""


def version(serial, *names):
    return make_zone(ZONE, serial, *(f"{name} A 192.0.2.1" for name in names))


def gated(lab, server, options="", **zone):
    script = lab.write("verifier", VERIFIER, executable=True)
    server.settings["verify-port"] = lab.port()
    server.add_zone(ZONE, options=f"verifier: {script}\n{options}", **zone)
    return script


def as_json(server, *words):
    return json.loads(server.control(*words, "--json").stdout)


def history(server):
    return [(entry["serial"], entry["verdict"])
            for entry in as_json(server, "verdicts", ZONE)["verdicts"]]


@pytest.fixture
def refused(lab, assay):
    """Serves 1, and has refused 2."""
    gated(lab, assay, text=version(1, "old"))
    assay.start()
    assert deploy(assay, version(2, "bad")).returncode == 1
    return assay


@pytest.fixture
def pair(lab, assay):
    primary = lab.add(Assay)
    primary.add_zone(ZONE, version(1), notify=[assay], options="create-ixfr: yes")
    primary.start()
    return primary, assay


def test_verdicts_show_the_reason_and_the_output_after_a_restart(refused):
    refused.write_zone(ZONE, version(3))
    refused.restart()
    refused.wait_for_log("serial 1 is updated to 3")
    assert history(refused) == [(3, "published"), (2, "refused"), (1, "published")]
    entry = as_json(refused, "verdicts", ZONE)["verdicts"][1]
    assert entry["previous_serial"] == 1 and "exited with 2" in entry["reason"]
    assert sorted(entry["verifier_output"].splitlines()) == [
        "looking at 2", 'the name "bad" is not allowed']
    assert '\tverifier: the name "bad" is not allowed\n' in refused.control("verdicts", ZONE).stdout


def test_the_history_of_verdicts_is_bounded(assay):
    assay.add_zone(ZONE, version(1))
    assay.start()
    for serial in range(2, 112):
        deploy(assay, version(serial))
    serials = [serial for serial, _ in history(assay)]
    assert 50 <= len(serials) <= 100 and serials == list(range(111, 111 - len(serials), -1))


def test_diff_lists_what_the_refused_candidate_changes(refused):
    lines = refused.control("diff", ZONE).stdout.splitlines()
    assert lines[0] == "; served serial 1, candidate serial 2"
    assert "+bad.example.\t300\tIN\tA\t192.0.2.1" in lines
    assert "-old.example.\t300\tIN\tA\t192.0.2.1" in lines
    assert lines[-1] == "; 2 removed, 2 added"
    assert {"change": "added", "owner": "bad.example.", "ttl": 300, "type": "A",
            "data": "192.0.2.1"} in as_json(refused, "diff", ZONE)["changes"]


@pytest.mark.parametrize("words, complaint", [
    (["approve", ZONE, 3], "has serial 2, not 3"),
    (["approve", ZONE], "needs a zone and a serial"),
    (["reject", ZONE, 1], "has serial 2, not 1"),
    (["rollback", ZONE], "no previous version"),
    (["diff"], "needs a zone"),
    (["verdicts", "other."], "not configured"),
])
def test_an_order_that_does_not_fit_changes_nothing(refused, words, complaint):
    result = refused.control(*words, check=False)
    assert result.returncode == 1 and complaint in result.stdout
    result = refused.control("--json", *words, check=False)
    assert result.returncode == 1 and complaint in json.loads(result.stdout)["error"]
    assert refused.serial(ZONE) == 1


def test_every_failure_under_json_is_one_object(assay):
    def failure(program, *words):
        result = run(own(program), "-c", assay.config_file, "--json", *words, check=False)
        assert result.returncode == 1
        return json.loads(result.stdout)["error"]

    assay.add_zone(ZONE, version(1))
    assay.start()
    assert 'zone a"b not configured' == failure("nsd-control", "keys", 'a"b')
    assert "unknown command" in failure("nsd-control", "nonsense")
    assert "is empty" in failure("nsd-control", "verdicts", "")
    assert "no answer in JSON" in failure("nsd-control", "addzone", "pattern")
    assert "not signed here" in failure("nsd-signer", "keys", ZONE)
    assert "zsk, ksk" in failure("nsd-signer", "rollover", ZONE, "other")
    assay.stop()
    assert "connect" in failure("nsd-control", "verdicts", ZONE)
    assay.config_file.unlink()
    assert "could not read config" in failure("nsd-control", "verdicts", ZONE)


def test_an_approval_is_logged_and_lasts(refused):
    assert as_json(refused, "approve", ZONE, 2)["result"] == "approved"
    assert refused.lookup("bad.example.") == ["192.0.2.1"]
    assert "serial 2 is approved by the operator" in refused.log()
    refused.kill()
    refused.start()
    assert "unchanged" in refused.control("reload", "--wait").stdout
    assert refused.serial(ZONE) == 2
    assert "no held or refused" in refused.control("diff", ZONE, check=False).stdout


def test_a_secondary_approves_what_it_refused_before_a_restart(lab, pair):
    primary, gate = pair
    gated(lab, gate, primary=primary)
    gate.start()
    gate.wait_for_serial(ZONE, 1)
    primary.update_zone(ZONE, version(2, "bad"))
    gate.wait_for_log("serial 2 refused")
    primary.stop()
    gate.restart()
    gate.control("approve", ZONE, 2)
    assert gate.serial(ZONE) == 2
    primary.write_zone(ZONE, version(3))
    primary.start()
    gate.wait_for_serial(ZONE, 3)


def test_review_holds_every_candidate_until_it_is_approved(lab, assay):
    secondary = lab.add(Assay)
    assay.add_zone(ZONE, version(1), notify=[secondary], options="review: yes")
    secondary.add_zone(ZONE, primary=assay)
    assay.start(wait_for_zones=False)
    secondary.start()
    assert assay.serial(ZONE) is None
    assay.control("approve", ZONE, 1)
    secondary.wait_for_serial(ZONE, 1)

    result = deploy(assay, version(2, "new"))
    assert result.returncode == 1 and "serial 2 is held for review" in result.stdout
    assay.restart()
    assert '"2 held for review since' in assay.control("zonestatus", ZONE).stdout
    assert assay.serial(ZONE) == secondary.serial(ZONE) == 1
    assay.control("approve", ZONE, 2)
    secondary.wait_for_serial(ZONE, 2)
    assert history(assay) == [(2, "approved"), (2, "held"), (1, "approved"), (1, "held")]


def test_a_newer_transfer_replaces_the_held_one(pair):
    primary, gate = pair
    gate.add_zone(ZONE, version(1), primary=primary, options="review: yes")
    gate.start()
    for serial in 2, 3:
        primary.update_zone(ZONE, version(serial, f"n{serial}"))
        gate.wait_for_log(f"serial {serial} held, still serving 1")
    assert "bad-serial: 3" not in gate.control("zonestatus", ZONE).stdout
    assert gate.control("approve", ZONE, 2, check=False).returncode == 1
    gate.control("approve", ZONE, 3)
    assert gate.axfr(ZONE) == primary.axfr(ZONE)


def test_a_rejected_candidate_is_not_held_again(assay):
    assay.add_zone(ZONE, version(1), options="review: yes")
    assay.start(wait_for_zones=False)
    assay.control("approve", ZONE, 1)
    deploy(assay, version(2))
    assert assay.control("reject", ZONE).stdout == "zone example. serial 2 is rejected, serving 1\n"
    assert "the operator rejected" in deploy(assay, version(2)).stdout
    assert "held" in deploy(assay, version(2, "other")).stdout


def test_a_rejection_outlasts_damage_to_the_rejected_copy(assay):
    assay.add_zone(ZONE, version(1))
    assay.start()
    deploy(assay, version(2, "regretted"))
    assay.control("rollback", ZONE)
    assay.stop()
    for pack in assay.folder.glob("*.store/*.pack"):
        pack.write_bytes(pack.read_bytes().replace(b"regretted", b"destroyed"))
    assay.start()
    assert "rolled it back" in deploy(assay, version(2, "regretted")).stdout
    assert "damaged" in assay.control("diff", ZONE, check=False).stdout
    assert assay.serial(ZONE) == 1 and deploy(assay, version(3)).returncode == 0


@pytest.mark.parametrize("signing", ["", "sign-zone: p"], ids=["unsigned", "signed"])
@pytest.mark.parametrize("in_use", [False, True], ids=["stopped", "in-use"])
def test_a_rollback_outlasts_the_loss_of_every_pack(assay, signing, in_use):
    assay.expect_deaths = in_use
    assay.configure("dnssec-policy:\n name: p\n serial: unixtime")
    assay.add_zone(ZONE, version(1), options=signing)
    assay.start()
    deploy(assay, version(2, "regretted"))
    assay.control("rollback", ZONE)
    if not in_use:
        assay.stop()
    for pack in assay.folder.glob("*.store/*.pack"):
        pack.write_bytes(b"")
    if not in_use:
        assay.start(wait_for_zones=False)
    assay.wait_for_log("serving nothing: .*rolled it back")
    assay.stop()
    assay.start(wait_for_zones=False)
    assert "rolled it back" in assay.control("reload", "--wait", check=False).stdout
    assert "damaged" in assay.control("diff", ZONE, check=False).stdout
    assert assay.serial(ZONE) is None and deploy(assay, version(3)).returncode == 0


def test_rollback_lasts_while_the_file_stays_as_it_is(assay):
    assay.add_zone(ZONE, version(1, "old"))
    assay.start()
    deploy(assay, version(2, "new"))
    assert "Secondaries that have serial 2 keep it" in assay.control("rollback", ZONE).stdout
    assert assay.lookup("old.example.") == ["192.0.2.1"]
    assay.restart()
    assert "rolled it back" in assay.control("reload", "--wait", check=False).stdout
    assert assay.serial(ZONE) == 1
    assay.control("approve", ZONE, 2)
    assert assay.serial(ZONE) == 2
    assert deploy(assay, version(3)).returncode == 0


def test_a_secondary_does_not_take_back_what_was_rolled_back(pair):
    primary, gate = pair
    gate.add_zone(ZONE, version(1), primary=primary)
    gate.start()
    primary.update_zone(ZONE, version(2, "new"))
    gate.wait_for_serial(ZONE, 2)
    assert as_json(gate, "rollback", ZONE)["served_serial"] == 1
    assert "bad-serial: 2" in gate.control("zonestatus", ZONE).stdout
    primary.control("notify", ZONE)
    gate.wait_for_log("serial 2 refused, still serving 1: the operator")
    primary.update_zone(ZONE, version(3, "new", "newer"))
    gate.wait_for_serial(ZONE, 3)
    assert gate.axfr(ZONE) == primary.axfr(ZONE)


def test_rollback_does_not_wait_for_a_verifier(lab, assay):
    hold = gated(lab, assay, text=version(1)).with_suffix(".hold")
    assay.start()
    deploy(assay, version(2))
    hold.touch()
    assay.update_zone(ZONE, version(3))
    assay.wait_for_log("looking at 3")
    assay.control("rollback", ZONE)
    assert assay.serial(ZONE) == 1
    hold.unlink()
    assay.wait_for_serial(ZONE, 3)
    assert (3, "refused") not in history(assay)


def test_a_refusal_runs_the_alert_with_its_reason_as_text(lab, assay):
    out = lab.folder / "alerts"
    alert = lab.write("alert", '#!/bin/sh\necho "$1|$VERIFY_ZONE|$VERIFY_SERIAL|'
                      f'$VERIFY_PREVIOUS_SERIAL|$VERIFY_REASON" >> {out}\n', executable=True)
    gated(lab, assay, f'on-refusal: {alert} "a; b"', text=version(1))
    assay.start()
    for text in version(2, "bad"), version(3), version(4) + "x A $(nothing)\n":
        mark = assay.log_mark()
        if deploy(assay, text).returncode:
            assay.wait_for_log("on-refusal command .* exited with 0", since=mark)
    first, second = out.read_text().splitlines()
    assert first == 'a; b|example.|2|1|verifier exited with 2: the name "bad" is not allowed'
    assert second.startswith("a; b|example.||3|") and "example.zone:6:" in second


def test_expiring_signatures_are_warned_about_without_an_update(lab, assay):
    signer = Signer(lab.folder, ZONE)
    (signer.folder / "unsigned").write_text(version(1))

    def signed(start, end):
        stamps = [stamp(time.time() + offset) for offset in (start, end)]
        return run("ldns-signzone", "-i", stamps[0], "-e", stamps[1], "-f", "-", "unsigned",
                   signer.ksk, signer.zsk, cwd=signer.folder).stdout

    assay.add_zone(ZONE, signed(-3600, 30 * 86400))
    assay.start()
    assert "signatures-valid-until" in assay.control("zonestatus", ZONE).stdout
    assert "expire soon" not in assay.log()
    deploy(assay, signed(-86400, 8))
    assay.wait_for_log("warning: zone example. serial 1 has signatures that expire soon")
    assay.wait_for_log("error: zone example. serial 1 has signatures that expired")
