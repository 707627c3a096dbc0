"""Rollovers in the running daemon, on a clock that libfaketime moves."""
import json

from gatekeeper import ZONE
from harness import make_zone
from jumping_clock import FakeTime
from operating import check_signatures, reconfig, signer

HOUR = 3600
STEPS_MAX = 100


class Signing:
    def __init__(self, lab, assay):
        self.lab, self.assay, self.offset = lab, assay, 0
        self.clock = FakeTime(lab, assay)
        assay.configure("dnssec-policy:\n name: plain")
        assay.add_zone(ZONE, make_zone(ZONE, 1, "www A 192.0.2.1"), options="sign-zone: plain")
        assay.start()
        self.parent = None

    def signer(self, *words):
        return signer(self.assay, *words).stdout

    def algorithms(self):
        return sorted(key.split()[2] for key in self.assay.lookup(ZONE, "DNSKEY"))

    def step(self):
        """Lets half a day pass, plays the parent, and has ldns follow its DS into the zone."""
        self.offset += 12 * HOUR
        self.clock.set(f"+{self.offset}")
        self.signer("update", ZONE)
        if self.assay.lookup(ZONE, "CDS"):
            self.parent = self.signer("ds", ZONE)
            self.signer("ds-seen", ZONE)
        if self.parent:
            check_signatures(self.assay, "-t", f"+{self.offset}", "-k",
                             self.lab.write("ds", self.parent))

    def run_until(self, condition):
        for _ in range(STEPS_MAX):
            self.step()
            if condition():
                return
        raise AssertionError(self.signer("keys", ZONE))


def test_every_rollover_runs_to_its_end_under_the_parents_ds(lab, assay):
    signing = Signing(lab, assay)
    signing.run_until(lambda: signing.parent)
    for role in "zsk", "ksk":
        before = set(assay.lookup(ZONE, "DNSKEY"))
        signing.signer("rollover", ZONE, role)
        signing.run_until(lambda: len(signing.algorithms()) == 2)
        assert len(before & set(assay.lookup(ZONE, "DNSKEY"))) == 1

    assay.clauses[0] += "\n algorithm: 15\n nsec3: yes"
    reconfig(assay)
    signing.run_until(lambda: signing.algorithms() == ["15", "15"])
    assert assay.lookup(ZONE, "NSEC3PARAM") and signing.parent.split()[-3] == "15"
    verdicts = json.loads(assay.control("verdicts", ZONE, "--json").stdout)["verdicts"]
    assert {entry["verdict"] for entry in verdicts} == {"published"}
