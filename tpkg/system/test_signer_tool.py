"""nsd-signer's commands."""
import json
import re

import pytest

from gatekeeper import ZONE
from harness import make_zone, wait_until
from operating import check_signatures, served_signatures, signer


def keys_of(server):
    return json.loads(signer(server, "keys", ZONE, "--json").stdout)[0]["keys"]


@pytest.fixture
def signing(assay):
    assay.configure("dnssec-policy:\n name: plain")
    assay.add_zone(ZONE, make_zone(ZONE), options="sign-zone: plain")
    assay.add_zone("other.", make_zone("other."))
    assay.start()
    return assay


def test_zones_and_queue_list_what_is_signed(signing):
    assert signer(signing, "zones").stdout == "There are 1 zones configured\n- example.\n"
    assert re.search(r"1 tasks scheduled\.\nOn \S+ I will \[.+\] zone example\.\n$",
                     signer(signing, "queue").stdout)


@pytest.mark.parametrize("words, complaint", [
    (["frobnicate"], "unknown command"), (["sign"], "a zone, or --all"),
    (["sign", "nowhere."], "not configured"), (["clear", "other."], "not signed here"),
    (["update", "nowhere."], "not configured"), (["ds", "other."], "not signed here"),
    (["rollover", ZONE, "all"], "zsk, ksk or csk"), (["ds-seen", ZONE, 70000], "not a key tag"),
])
def test_an_unknown_command_or_zone_is_an_error(signing, words, complaint):
    result = signer(signing, *words, check=False)
    assert result.returncode == 1 and complaint in result.stdout + result.stderr


def test_sign_reads_the_input_and_only_clear_replaces_fresh_signatures(signing):
    signing.write_zone(ZONE, make_zone(ZONE, 2, "new A 192.0.2.1"))
    signer(signing, "sign", ZONE)
    assert signing.lookup("new.example.") == ["192.0.2.1"]
    before = served_signatures(signing)
    for words in ["sign", "--all"], ["flush"], ["update", "--all"], ["reload"], ["update", ZONE]:
        signer(signing, *words)
    assert served_signatures(signing) == before
    signer(signing, "clear", ZONE)
    after = served_signatures(signing)
    assert len(after) == len(before) > 0 and not after & before
    signing.write_zone(ZONE, make_zone(ZONE, 3, "broken A"))
    assert signer(signing, "sign", ZONE, check=False).returncode == 1


def test_ds_is_that_of_the_served_key_and_rollover_adds_one(lab, signing):
    check_signatures(signing, "-k", lab.write("ds", signer(signing, "ds", ZONE).stdout))
    signer(signing, "rollover", ZONE, "zsk")
    assert len(keys_of(signing)) == len(signing.lookup(ZONE, "DNSKEY")) == 3


def test_a_command_that_does_not_apply_is_no_refusal_of_the_zone(signing):
    signer(signing, "rollover", ZONE, "zsk")
    before = signing.control("verdicts", ZONE).stdout
    wrong_tag = next(key["tag"] for key in keys_of(signing) if key["role"] == "KSK") ^ 1
    for words, cause in ((["rollover", ZONE, "zsk"], "still under way"),
                         (["ds-seen", ZONE, wrong_tag], "the key that needs a DS is")):
        result = signer(signing, *words, check=False)
        assert result.returncode == 1 and cause in result.stdout + result.stderr
    assert "refus" not in signing.control("zonestatus", ZONE).stdout + signing.log()
    assert signing.control("verdicts", ZONE).stdout == before


def test_ds_says_that_it_is_too_early_until_the_parent_has_it(signing):
    early = signer(signing, "ds", ZONE).stdout
    assert "\n; not ready: " in early
    signer(signing, "ds-seen", ZONE, early.split()[-4])
    assert "not ready" not in signer(signing, "ds", ZONE).stdout


def test_it_starts_restarts_and_stops_the_daemon(assay):
    assay.add_zone(ZONE, make_zone(ZONE))
    assay.write_config()
    signer(assay, "start")
    first = assay.control("serverpid").stdout
    signer(assay, "verbosity", 3)
    assert "verbosity: 3" in signer(assay, "running").stdout
    signer(assay, "restart")
    assert assay.control("serverpid").stdout != first and assay.serial(ZONE) == 1
    signer(assay, "stop")
    wait_until(lambda: not assay.pids())
    assert signer(assay, "running", check=False).returncode == 3
