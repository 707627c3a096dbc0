"""nsd-audit's command line, state folder and output, and audit-policy: clauses."""
import fcntl
import os
import pty
import random
import re
import subprocess
import time
from pathlib import Path

import pytest

from auditing import ORIGIN, START, Bench, drop, pick, sample
from gatekeeper import use_verifier
from harness import break_signature, make_zone, own, run, stamp, wait_until

WWW = "www.example."


@pytest.fixture(scope="module")
def b(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("audit"))
    bench.signed = bench.ldns(sample())
    bench.forged = break_signature(bench.signed, WWW, "A")
    return bench


def audit(*arguments, **options):
    return run(own("nsd-audit"), *arguments, check=False, **options)


def test_a_finding_has_rule_owner_type_fault_and_effect(b):
    result = audit("--time", stamp(START), "Example", b.file(b.forged))
    finding, summary = result.stdout.splitlines()
    assert (result.returncode, result.stderr) == (3, "")
    assert finding.startswith("error: signature-invalid: www.example. A: the signature by key ")
    assert finding.endswith("does not verify (effect on resolvers: validators reject the RRset)")
    assert summary.startswith("zone example. serial 1 is not fit to publish: 1 error, 0 warnings")


def test_repeats_are_counted(b):
    report = b.audit(sample(*(f"d{n} NS ns.d{n}" for n in range(5000)))).report
    assert (report["warnings"], len(report["findings"])) == (5000, 10)
    assert report["findings"][-1]["repeats"] == 4990


@pytest.mark.parametrize("options, status, rules", [
    (["--rule", "signature-invalid=warn"], 0, {"signature-invalid"}),
    (["--rule", "signature-invalid=off"], 0, set()),
    (["--only", "structure", "--only", "policy"], 0, set()),
    (["--only", "structure", "--only", "dnssec"], 3, {"signature-invalid"}),
    (["--only", "policy", "--set", "max-ttl=1", "--rule", "ttl=error"], 3, {"ttl"}),
])
def test_levels_and_groups_decide_the_verdict(b, options, status, rules):
    verdict = b.audit(b.forged, *options)
    assert (verdict.status, verdict.rules()) == (status, rules)


@pytest.mark.parametrize("arguments, cause", [
    ("", "VERIFY_ZONE"), ("example.", "expected ZONE and FILE"), ("a..b zone", "zone name"),
    ("example. absent", "cannot open absent"), ("example. .", "is a folder"),
    ("--bogus example. zone", "--help"), ("--time 20301301000000 example. zone", "--time"),
    ("--only all example. zone", "--only"), ("--rule nope=off example. zone", "no rule"),
    ("--rule ttl=loud example. zone", "error, warn or off"), ("--rule ttl example. zone", "=LEVEL"),
    ("--rule syntax=off example. zone", "always an error"), ("--memory 1T example. zone", "size"),
    ("--set nope=1 example. zone", "no setting"), ("--set min-ttl=1x example. zone", "a number"),
    ("--policy p example. zone", "needs -c"), ("-c absent example. zone", "absent"),
    ("--previous absent example. zone", "--previous"), ("--previous - example. -", "only one"),
    ("--unsigned anchor example. zone", "--unsigned"), ("--anchor zone example. zone", "no DS"),
    ("--anchor anchor example. zone", "is for example."), ("--state zone example. zone", "zone/"),
])
def test_an_audit_that_cannot_run_exits_with_1(tmp_path, arguments, cause):
    (tmp_path / "zone").write_text(make_zone(ORIGIN))
    (tmp_path / "anchor").write_text(f"other. DS 1 13 2 {'ab' * 32}\n")
    result = audit(*arguments.split(), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (1, "")
    assert cause in result.stderr


def test_a_verifier_that_is_not_fed_blames_the_setting_and_not_the_zone(monkeypatch):
    monkeypatch.setenv("VERIFY_ZONE", ORIGIN)
    monkeypatch.setenv("VERIFY_ZONE_ON_STDIN", "no")
    result = audit()
    assert result.returncode == 1 and "verifier-feed-zone: yes" in result.stderr


def test_only_a_pass_advances_the_state(b, tmp_path):
    state = ("--state", tmp_path / "new/folder")
    assert b.audit(b.ldns(sample(serial=5)), *state).status == 0
    assert b.audit(break_signature(b.ldns(sample(serial=9)), WWW, "A"), *state).status == 3
    assert b.audit(b.ldns(sample(serial=6)), *state).status == 0
    assert b.audit(b.ldns(sample(serial=5)), *state).rules() == {"serial-backwards"}
    assert b.audit(sample(serial=7), *state).rules() == {"turns-unsigned"}


def test_the_state_alone_catches_a_truncated_zone(b, tmp_path):
    hosts = [f"h{n} A 192.0.2.1" for n in range(200)]
    assert b.audit(make_zone(ORIGIN, 1, *hosts), "--state", tmp_path).status == 0
    assert b.audit(make_zone(ORIGIN, 2, *hosts[:150]), "--state", tmp_path).rules() == {
        "names-vanish"}


def test_signatures_are_reused_only_from_the_version_that_the_state_is_for(b, tmp_path):
    following = drop(b.signed, ORIGIN, "SOA", "RRSIG SOA") + pick(
        b.ldns(sample(serial=2)), ORIGIN, "SOA", "RRSIG SOA")
    b.audit(b.signed, "--state", tmp_path)
    tricked = b.audit(break_signature(following, WWW, "A"), "--state", tmp_path, previous=b.forged)
    assert tricked.rules() == {"history-lost", "signature-invalid"}

    effort = b.audit(following, "--state", tmp_path, previous=b.signed).report["effort"]
    assert effort["signatures_verified"] == 1
    assert effort["signatures_reused"] == b.signed.count("\tRRSIG\t") - 1


def test_a_damaged_state_stops_the_audit_and_is_kept(b, tmp_path):
    b.audit(b.signed, "--state", tmp_path)
    file = tmp_path / "example.state"
    for damaged in (file.read_bytes()[:-1], b""):
        file.write_bytes(damaged)
        result = audit("--time", stamp(START), "--state", tmp_path, ORIGIN, b.file(b.signed))
        assert result.returncode == 1 and str(file) in result.stderr
        assert file.read_bytes() == damaged


def test_each_zone_has_a_state_file_of_its_own_inside_the_folder(tmp_path):
    long = ("/" * 60 + ".") * 3
    zones = [".", "\\@.", "\\.\\./\\.\\./x.", "a\\.b.", "a.b.", long + "one.", long + "two."]
    for zone in zones:
        result = audit("--state", tmp_path / "a/b", zone, "-",
                       stdin="@ SOA . . 1 1 1 1 1\n@ NS .\n")
        assert result.returncode == 0, result.stderr
    assert [path.parent for path in tmp_path.rglob("*.state")] == [tmp_path / "a/b"] * len(zones)


def test_audits_of_one_zone_take_turns(b, tmp_path):
    with (tmp_path / "example.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        command = [own("nsd-audit"), "--state", tmp_path, ORIGIN, b.file(sample())]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as waiting:
            try:
                wait_until(lambda: re.search(rf"-> FLOCK +\w+ +WRITE {waiting.pid} ",
                                             Path("/proc/locks").read_text()), "it to queue")
                assert not (tmp_path / "example.state").exists()
            finally:
                fcntl.flock(lock, fcntl.LOCK_UN)
    assert waiting.returncode == 0 and (tmp_path / "example.state").exists()


def test_progress_shows_on_a_terminal(b):
    ours, theirs = pty.openpty()
    subprocess.run([own("nsd-audit"), ORIGIN, b.file(sample())], stdout=subprocess.DEVNULL,
                   stderr=theirs, check=True, timeout=30)
    shown = os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert b"nsd-audit: " in shown and shown.endswith(b"\r\033[K")


def test_an_unsorted_zone_is_audited_through_temporary_files(b, tmp_path):
    lines = (b.bind(sample(), "-3", "-", "-A") + "".join(
        f"d{n}.example. 300 NS ns{n}.provider.test.\n" for n in range(60000))).splitlines(True)
    random.Random(1).shuffle(lines)
    arguments = ("--time", stamp(START), ORIGIN, b.file("".join(lines)))
    assert audit("--memory", "1m", *arguments).stdout == audit(*arguments).stdout != ""
    failed = audit("--memory", "1024K", *arguments, env={"TMPDIR": str(tmp_path / "absent")})
    assert failed.returncode == 1 and "absent" in failed.stderr


def test_a_chain_with_the_most_iterations_is_not_hashed(b):
    label = run("ldns-nsec3-hash", "-t", 65535, ORIGIN).stdout.strip()
    zone = b.signed + "".join(f"d{n} NS ns.test.\n" for n in range(50000))
    zone += f"@ NSEC3PARAM 1 0 65535 -\n{label}example. NSEC3 1 0 65535 - {label[:-1]} NS\n"
    assert "nsec3-iterations" in b.audit(zone).rules("error")


def test_it_is_a_verifier_for_nsd(b, lab, knot, nsd):
    def version(serial):
        return b.ldns(sample(serial=serial, without="plain A"), at=int(time.time()))

    knot.template["zonefile-load"] = "whole"
    knot.add_zone(ORIGIN, version(1), notify=[nsd])
    nsd.add_zone(ORIGIN, primary=knot)
    use_verifier(lab, nsd, f"{own('nsd-audit')} --state {nsd.folder}/audit")
    knot.start()
    nsd.start()
    nsd.wait_for_serial(ORIGIN, 1)
    knot.update_zone(ORIGIN, break_signature(version(2), WWW, "A"))
    nsd.wait_for_log("signature-invalid: www.example. A")
    nsd.wait_for_log("exited with 3")
    assert nsd.serial(ORIGIN) == 1
    knot.update_zone(ORIGIN, version(3))
    nsd.wait_for_serial(ORIGIN, 3)


def configuration(b, policy, choice="strict"):
    return b.file(f'server:\n zonesdir: "{b.folder}"\npattern:\n name: p\n audit: {choice}\n'
                  "zone:\n name: example.\n zonefile: z\n include-pattern: p\n"
                  f"audit-policy:\n name: strict\n {policy}\n")


def test_a_policy_comes_from_nsd_conf(b):
    anchors = b.file(f"example. IN DS {b.ds(b.zsk)}\n")
    wrong = configuration(b, f"trust-anchor-file: {anchors.name}\n max-ttl: 1m\n rule: ttl error\n"
                             " rule: required-name=warn\n require-name: ftp")
    verdict = b.audit(b.signed, "-c", wrong)
    assert verdict.rules("error") == {"anchor-mismatch", "ttl"}
    assert verdict.rules("warn") == {"required-name"}

    for anchor in (f'"example. DS {b.ds(b.ksk)}"', f"example. IN DNSKEY {b.dnskey(b.ksk)}"):
        right = configuration(b, f'trust-anchor: {anchor}\n trust-anchor: ". DS 1 8 9 00"', "no")
        assert b.audit(b.signed, "-c", right, "--policy", "strict").status == 0
        assert b.audit(sample(), "-c", right, "--policy", "strict").status == 3


def test_checkconf_shows_policies(b):
    file = configuration(b, "rule: ttl error\n min-validity: 3d\n denial: nsec3")
    shown = run(own("nsd-checkconf"), "-v", file).stdout
    for line in ('audit-policy:\n\tname: "strict"\n\trule: ttl error\n', "\tmin-validity: 259200\n",
                 '\tdenial: "nsec3"\n', "\tmax-vanished-percent: 20\n", '\taudit: "strict"\n'):
        assert line in shown
    assert run(own("nsd-checkconf"), "-z", ORIGIN, "-o", "audit", file).stdout == "strict\n"


@pytest.mark.parametrize("policy, choice, fault", [
    ("", "lax", ':5: error: audit: expected yes, no or the name of an audit-policy, not "lax"'),
    ("rule: tll off", "yes", ':12: error: rule: there is no rule "tll"'),
    ("rule: ttl", "yes", ":12: error: rule: expected a rule's name, then"),
    ("trust-anchor: example. DS 1 13 2 abcd", "yes", ":12: error: trust-anchor: "),
    ("trust-anchor-file: absent", "yes", ":12: error: trust-anchor-file: cannot open"),
    ("key-algorithm: 3", "yes", ":12: error: key-algorithm: "),
    ("denial: nsec5", "yes", ":12: error: denial: "),
    ("require-name: www BOGUS", "yes", ":12: error: require-name: "),
    ("max-vanished-percent: 101", "yes", ":12: error: max-vanished-percent: "),
    ("audit-policy: name: strict", "yes", ':12: error: audit-policy: the name "strict" is taken'),
    ("audit-policy: name: yes", "yes", ':12: error: audit-policy: the name "yes" is taken'),
])
def test_a_faulty_policy_is_refused_with_its_line(b, policy, choice, fault):
    result = run(own("nsd-checkconf"), configuration(b, policy, choice), check=False)
    assert result.returncode == 2 and fault in result.stderr
