"""Reload children that hang. It takes ten seconds to tell, so each test tries much at once."""
import fcntl
import os
import signal
from pathlib import Path

import pytest

from effort import only_at_length
from gatekeeper import ZONE, Gatekeeper, follow, offer, version, wait_for_status
from harness import wait_until
from harness.processes import children, parent_of, wait_for_end
from monitoring import Metrics
from operating import status_of
from updating import OPEN, send

pytestmark = pytest.mark.torture


class Mount:
    def __init__(self, lab, server, lock):
        self.lab, self.server, self.lock = lab, server, lock
        server.preload(Path(__file__).with_name("dead_mount.c"), DEAD_MOUNT=lock.name)

    def add_zone(self, origin, **more):
        self.server.add_zone(origin, self.lab.write(f"mount/{origin}", version(1, origin)), **more)

    def die(self):
        fcntl.flock(self.lock, fcntl.LOCK_EX)

    def revive(self):
        fcntl.flock(self.lock, fcntl.LOCK_UN)


@pytest.fixture
def mount(lab, assay):
    with lab.write("lock", "").open() as lock:
        yield Mount(lab, assay, lock)


def raise_serials(server, origins):
    for origin in origins:
        server.write_zone(origin, version(2, origin))


def test_zones_on_a_dead_mount_say_so_and_hold_up_neither_their_batch_nor_the_lane(lab, assay,
                                                                                   mount):
    metrics = Metrics(lab, assay)
    dead = [f"dead{n}." for n in range(max(os.cpu_count(), 4))]
    assay.add_zone("before.", version(1, "before."))
    mount.add_zone(dead[0])
    assay.add_zone("behind.", version(1, "behind."))
    assay.add_zone("dynamic.", version(1, "dynamic."), options=OPEN)
    for origin in dead[1:]:
        mount.add_zone(origin)
    assay.start()
    raise_serials(assay, ["before.", "behind.", *dead])

    mount.die()
    for origin in dead[1:]:
        assay.reload(origin)
    assay.control("reload")
    for origin in "before.", "behind.":
        assay.wait_for_serial(origin, 2)
    assert send(assay, "add new 300 A 192.0.2.1", zone="dynamic.") == "NOERROR"
    for origin in dead:
        wait_for_status(assay, "stalled since", origin)
        assert metrics[f'assay_zone_pending_age_seconds{{zone="{origin}"}}'] is not None
        assert f"has stalled at zone {origin}:" in assay.log() and assay.serial(origin) == 1
    assay.control("reload", "--wait", "before.")
    assert "stalled" not in status_of(assay, "before.") + status_of(assay, "behind.")

    mount.revive()
    assay.control("reload", "--wait")
    for origin in "before.", "behind.", *dead:
        assert assay.lookup(f"v2.{origin}") and "candidate" not in status_of(assay, origin)
    assert metrics["assay_oldest_pending_age_seconds"] is None and "error" not in assay.log()


def test_a_child_that_is_stopped_is_replaced_and_one_that_awaits_its_verifier_is_not(lab, assay):
    keeper = Gatekeeper(lab, assay, "verifier-count: 2")
    for origin in "slow.", "queued.":
        assay.add_zone(origin, version(1, origin))
    primary = follow(lab, assay)
    keeper.hold("slow.", 2)
    keeper.hold(ZONE, 2)
    assay.update_zone("slow.", version(2, "slow."))
    keeper.wait_for("slow.", 2)
    offer(primary, assay, 2)
    verifier = keeper.wait_for(ZONE, 2)
    keeper.accept(ZONE, 2)
    os.kill(parent_of(verifier), signal.SIGSTOP)
    assay.update_zone("queued.", version(2, "queued."))
    assay.wait_for_serial("queued.", 2)
    assay.wait_for_serial(ZONE, 2)
    wait_for_end(verifier)
    assert "the reload process hung" in assay.log() and "at zone slow." not in assay.log()
    keeper.release("slow.", 2)
    assay.wait_for_serial("slow.", 2)
    assert keeper.runs().count(("slow.", 2)) == 1


@only_at_length
def test_a_child_that_goes_on_after_a_stall_starts_no_verifier_too_many(lab, assay, mount):
    keeper = Gatekeeper(lab, assay)
    for origin in "first.", "second.":
        assay.add_zone(origin, version(1, origin))
    mount.add_zone(ZONE)
    assay.start()
    raise_serials(assay, assay.zones)
    keeper.hold("first.", 2)
    keeper.hold("second.", 2)
    assay.reload("first.")
    keeper.wait_for("first.", 2)
    for origin in ZONE, "second.":
        assay.reload(origin)
        wait_for_status(assay, "waiting since", origin)
    mount.die()
    keeper.release("first.", 2)
    keeper.wait_for("second.", 2)
    mount.revive()
    wait_for_status(assay, '"2 verifying')
    assay.control("reload", "--wait", "first.")
    assert (ZONE, 2) not in keeper.runs()
    keeper.release("second.", 2)
    assay.wait_for_serial(ZONE, 2)


def start_with_many_zones(server, mount):
    mount.add_zone(ZONE)
    for origin in (f"z{n}." for n in range(1000)):
        server.add_zone(origin, version(1, origin))
    server.start(wait_for_zones=False)


def test_no_changed_file_is_missed_when_the_scout_is_killed(assay, mount):
    start_with_many_zones(assay, mount)
    assay.control("reload", "--wait")
    assay.wait_until(lambda: len(children(assay)) == 2)
    residents = set(children(assay))
    mount.die()  # which keeps the scout from ending
    assay.write_zone("z999.", version(2, "z999."))
    assay.control("reload")
    [scout] = wait_until(lambda: set(children(assay)) - residents)
    os.kill(scout, signal.SIGKILL)
    wait_for_end(scout)
    mount.revive()
    assay.wait_for_serial("z999.", 2)
    assert "has stalled" not in assay.log()


@only_at_length
def test_a_dead_mount_does_not_end_the_reloading_of_many_zones(assay, mount):
    start_with_many_zones(assay, mount)
    mount.die()
    assay.write_zone("z999.", version(2, "z999."))
    assay.control("reload")
    assay.wait_for_serial("z999.", 2, timeout=60)
    wait_for_status(assay, "stalled since")


@only_at_length
def test_a_child_that_hangs_for_good_is_ended_and_its_zone_tried_again(lab, assay, mount):
    metrics = Metrics(lab, assay)
    mount.add_zone("file.")
    mount.add_zone(ZONE)
    primary = follow(lab, assay, options=f"zonefile: {assay.zones[ZONE].file}")
    raise_serials(assay, ["file."])
    mount.die()
    for origin in "file.", ZONE:
        assay.reload(origin)
    offer(primary, assay, 2)
    wait_for_status(assay, "stalled since")
    assert "state: refreshing" in status_of(assay, ZONE)
    assay.wait_for_log("zone file. not published, still serving 1: .* hung", timeout=330)
    metrics.wait_for('assay_zone_last_verdict_refused{zone="file."}', 1)
    mount.revive()
    for origin in "file.", ZONE:
        assay.wait_for_serial(origin, 2)
    metrics.wait_for("assay_zones_refused", 0)
