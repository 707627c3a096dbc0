"""Each check of the gate against each way in which a version can arrive."""
import concurrent.futures

import pytest

from fake_primary import start_primary
from gatekeeper import ZONE, Gatekeeper, as_zone, offer, use_verifier, version, wait_for_status
from harness import make_zone
from operating import deploy, pattern, reconfig, status_of
from updating import OPEN, send

GOOD = version(1) + "www A 192.0.2.80\n"
BAD = version(2)  # it lacks www
CATALOG = make_zone("catalog.", 1, 'version TXT "2"', f"a.zones PTR {ZONE}",
                    'group.a.zones TXT "gated"')
SIGNING = "dnssec-policy:\n name: plain"
CHECKS = {"audit": "audit: house", "verifier": "verifier: grep -q ^www", "review": "review: yes"}


class Scene:
    """A daemon with the patterns `open` and `gated`. Each way in leaves BAD at its gate."""

    def __init__(self, lab, assay, check, source):
        self.assay, self.check, self.served = assay, check, None
        self.primary = None if source in ("file", "signed file") else start_primary(lab)
        self.file = assay.folder / "example.zone"
        options = "sign-zone: plain\n" if source.startswith("signed") else ""
        use_verifier(lab, assay, "true", "verify-zones: no")
        assay.configure(SIGNING)
        assay.configure("audit-policy:\n name: house\n require-name: www A")
        gate = CHECKS[check] + "\nverify-zone: yes" * (check == "verifier")
        for name, rules in ("open", ""), ("gated", gate):
            file = "" if source == "transfer" else "example.zone"
            assay.configure(pattern(name, self.primary, f'{options}{rules}\nzonefile: "{file}"'))

    def supply(self, text):
        if self.primary:
            self.primary.publish(text)
        else:
            self.file.write_text(text)

    def fetch(self):
        self.assay.control("transfer" if self.primary else "reload", ZONE)

    def start(self, name="gated", options=""):
        self.assay.configure(f"zone: name: {ZONE} include-pattern: {name}\n{options}")
        self.assay.start()

    def serve_good(self, name="gated", options=""):
        self.supply(GOOD)
        self.start(name, options)
        if self.check == "review" and name == "gated":
            wait_for_status(self.assay, "held-candidate")
            self.assay.control("approve", ZONE, 1)
        self.assay.wait_until(lambda: self.assay.serial(ZONE))
        self.served = self.assay.axfr(ZONE)

    def first_start(self):
        self.supply(BAD)
        self.start()

    def later(self):
        self.serve_good()
        self.supply(BAD)
        self.fetch()

    def while_down(self):
        self.serve_good()
        self.assay.stop()
        self.file.write_text(BAD)
        self.assay.start()

    def forced(self):
        self.serve_good()
        self.supply(BAD)
        self.assay.control("force_transfer", ZONE)

    def addzone(self):
        self.assay.start()
        self.supply(BAD)
        self.assay.control("addzone", ZONE, "gated")

    def added_again(self):
        self.supply(BAD)
        self.assay.start()
        self.assay.control("addzone", ZONE, "open")
        self.assay.wait_for_serial(ZONE, 2)
        self.assay.control("write", ZONE)
        self.assay.wait_until(self.file.exists)
        self.assay.control("delzone", ZONE)
        self.assay.control("addzone", ZONE, "gated")

    def gate_added(self):
        self.serve_good("open")
        self.assay.clauses[-1] = self.assay.clauses[-1].replace("open", "gated")
        self.supply(BAD)
        reconfig(self.assay)
        self.fetch()

    def member(self):
        self.supply(BAD)
        self.assay.add_zone("catalog.", CATALOG, options="catalog: consumer")
        self.assay.start()

    def member_with_file(self):
        self.file.write_text(BAD)
        self.member()

    def wait_until_kept_back(self):
        wait_for_status(self.assay, '"2 held' if self.check == "review" else '"2 refused')

    def assert_unchanged(self):
        if self.served:
            assert self.assay.axfr(ZONE) == self.served
        else:
            assert self.assay.serial(ZONE) is None


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("source, way", [
    (source, way) for source, ways in {
        "file": "first_start later while_down addzone gate_added member",
        "transfer": "first_start later forced addzone gate_added member",
        "transfer with file": "first_start while_down added_again member_with_file",
        "signed file": "first_start later",
        "signed transfer": "later",
    }.items() for way in ways.split()])
def test_what_the_gate_keeps_back_is_served_only_by_approval(lab, assay, check, source, way):
    scene = Scene(lab, assay, check, source)
    getattr(scene, way)()
    scene.wait_until_kept_back()
    scene.assert_unchanged()
    assay.kill()
    assay.start()
    assay.control("reload", "--wait", ZONE, check=False)
    scene.assert_unchanged()
    assay.control("approve", ZONE, 2)
    assert assay.lookup("v2.example.")


@pytest.mark.parametrize("check", ["audit", "verifier"])
@pytest.mark.parametrize("source", ["file", "signed file"])
def test_a_dynamic_update_meets_each_check(lab, assay, check, source):
    scene = Scene(lab, assay, check, source)
    scene.serve_good(options=OPEN)
    assert send(assay, "delete www") == "REFUSED"
    scene.assert_unchanged()


@pytest.mark.parametrize("check", CHECKS)
def test_a_member_whose_pattern_is_gone_for_a_while_reads_no_file(lab, assay, check):
    scene = Scene(lab, assay, check, "transfer with file")
    scene.member_with_file()
    scene.wait_until_kept_back()
    gated = assay.clauses.pop()
    reconfig(assay)
    assay.control("reload", "--wait", ZONE, check=False)
    assay.configure(gated)
    reconfig(assay)
    scene.assert_unchanged()


def hold_second_version(lab, assay, source, options=""):
    primary = start_primary(lab, version(1)) if source == "transfer" else ()
    assay.add_zone(ZONE, None if primary else version(1), primary, options=options)
    assay.start()
    assay.wait_until(lambda: assay.serial(ZONE))
    assay.zones[ZONE].options += "\nreview: yes"
    reconfig(assay)
    if primary:
        offer(primary, assay, 2)
    else:
        deploy(assay, version(2))
    wait_for_status(assay, '"2 held')


@pytest.mark.parametrize("change", [reconfig, lambda assay: assay.restart()])
@pytest.mark.parametrize("source", ["file", "transfer"])
def test_a_held_candidate_must_pass_the_verifier_of_its_approval(lab, assay, source, change):
    hold_second_version(lab, assay, source)
    Gatekeeper(lab, assay).refuse(ZONE, 2)
    change(assay)
    assert "not today" in assay.control("approve", ZONE, 2, check=False).stdout
    assert assay.serial(ZONE) == 1 and "held-candidate" not in status_of(assay)
    assay.control("approve", ZONE, 2)
    assert assay.axfr(ZONE) == as_zone(version(2))


def test_the_verifier_sees_the_signatures_that_an_approval_makes(lab, assay):
    seen = assay.folder / "seen"
    assay.configure(SIGNING)
    use_verifier(lab, assay, f"dd status=none of={seen}")
    hold_second_version(lab, assay, "file", "sign-zone: plain")
    assay.control("approve", ZONE, 2)
    assert assay.axfr(ZONE) == as_zone(seen.read_text())


def test_an_approval_that_waits_for_its_verifier_gives_way_to_a_rejection(lab, assay):
    keeper = Gatekeeper(lab, assay)
    hold_second_version(lab, assay, "file")
    keeper.hold(ZONE, 2)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        approval = pool.submit(assay.control, "approve", ZONE, 2, check=False)
        keeper.wait_for(ZONE, 2, times=2)
        assay.control("reject", ZONE, 2)
        assert "a later command" in approval.result().stdout
    assert assay.serial(ZONE) == 1
