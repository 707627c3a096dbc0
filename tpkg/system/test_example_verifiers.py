"""The verifiers in contrib/verifiers."""
import pytest

from gatekeeper import ZONE, use_verifier
from harness import TOP, make_zone
from operating import deploy

EXAMPLES = TOP / "contrib/verifiers"

FIRST = 2020010101


def zone(*records, serial=FIRST + 1):
    return make_zone(ZONE, serial, *records)


@pytest.mark.parametrize("command, bad, complaint", [
    (f"{EXAMPLES}/must-answer @/NS h0/A", zone(), "no answer for h0.example. A"),
    (f"{EXAMPLES}/must-answer h0/A", zone("h0 CNAME gone"), "no answer for h0.example. A"),
    (f"{EXAMPLES}/must-answer h0/A", zone("h0 CNAME @"), "no answer for h0.example. A"),
    (f"{EXAMPLES}/must-answer h0/A", zone("h0 NS ns"), "no answer for h0.example. A"),
    (f"{EXAMPLES}/date-serial", zone(serial=2920010101), "lies in the future"),
    (f"{EXAMPLES}/date-serial", zone(serial=2020013201), "is not YYYYMMDDnn"),
    (f"{EXAMPLES}/all-of grep -q ^ns -- grep -q ^h0", zone(), "exited with 1"),
    (f"{EXAMPLES}/all-of grep -q ^h0 -- true", zone(), "exited with 1"),
], ids=["no name", "alias to no name", "alias to no data", "referral", "future", "no date",
        "last of all", "first of all"])
def test_each_passes_a_good_version_and_refuses_a_bad_one(lab, assay, command, bad, complaint):
    use_verifier(lab, assay, command)
    assay.add_zone(ZONE, zone("h0 A 192.0.2.1", serial=FIRST))
    assay.start()
    result = deploy(assay, bad)
    assert result.returncode == 1 and complaint in result.stdout


@pytest.mark.parametrize("questions, status", [
    ("@/SOA @/ns alias/A away/A", 0), ("ns/AAA", 1), ("ns", 1), ("", 1)])
def test_must_answer_takes_an_alias_but_no_mistyped_question(lab, assay, questions, status):
    use_verifier(lab, assay, f"{EXAMPLES}/must-answer {questions}")
    assay.add_zone(ZONE)
    assay.start()
    assert deploy(assay, zone("alias CNAME ns", "away CNAME www.test.")).returncode == status
