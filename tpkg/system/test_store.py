"""The zone store: what outlasts a crash, what damage does, and the files written from it."""
import os
import random
import resource
import signal
import time

import dns.zone
import pytest

from fake_primary import start_primary
from gatekeeper import ZONE, Gatekeeper, as_zone, fails, follow, offer, version, wait_for_status
from harness import Assay, make_zone
from harness.processes import parent_of, wait_for_end
from storage import flip, make_newer, store_contents, store_of, stored_files


def crash_while_verifying(lab, assay):
    """Leaves serial 1 published, serial 2 in the difffile, and the primary down."""
    keeper = Gatekeeper(lab, assay)
    keeper.hold(ZONE, 2)
    primary = follow(lab, assay)
    offer(primary, assay, 2)
    keeper.wait_for(ZONE, 2)
    primary.stop()
    assay.kill()
    return keeper, primary


def test_after_sigkill_the_last_published_version_is_served_with_the_primary_down(lab, assay):
    keeper = Gatekeeper(lab, assay)
    primary = follow(lab, assay)
    offer(primary, assay, 2)
    assay.wait_for_serial(ZONE, 2)
    assay.kill()
    primary.stop()
    assay.start()
    assert assay.axfr(ZONE) == as_zone(version(2)) and len(keeper.runs()) == 2


def test_no_moment_of_a_crash_loses_what_was_served_or_serves_what_was_refused(lab, assay):
    keeper = Gatekeeper(lab, assay)
    primary = follow(lab, assay)
    moments = random.Random(2)
    for serial in range(2, 18):
        if serial % 3 == 0:
            keeper.refuse(ZONE, serial)
        offer(primary, assay, serial)
        time.sleep(moments.uniform(0, 0.04))
        served = assay.serial(ZONE)
        assay.kill()
        assay.start()
        zone = assay.axfr(ZONE)
        now = zone.get_soa().serial
        assert now >= served and now % 3 and zone == as_zone(version(now))
    assay.wait_for_serial(ZONE, 17)


@pytest.mark.parametrize("status, serial", [(0, 2), (1, 1)])
def test_an_unverified_update_goes_through_the_gate_after_a_crash(lab, assay, status, serial):
    keeper, _ = crash_while_verifying(lab, assay)
    assay.start()
    keeper.wait_for(ZONE, 2, times=2)
    assert assay.serial(ZONE) == 1
    keeper.release(ZONE, 2, status)
    assay.wait_until(lambda: not stored_files(assay, "*.diff"), "the update to be settled")
    assert assay.serial(ZONE) == serial


@pytest.mark.parametrize("status, serial", [(0, 3), (1, 1)], ids=["verified", "bad"])
def test_a_verdict_that_only_the_crumb_has_holds_after_a_crash(lab, assay, status, serial):
    assay.settings["xfrd-reload-timeout"] = -1
    keeper = Gatekeeper(lab, assay)
    keeper.hold(ZONE, 3)
    primary = start_primary(lab, version(1))
    assay.add_zone(ZONE, version(1), primary=primary)
    assay.start()
    for each in 2, 3:
        offer(primary, assay, each)
        wait_for_status(assay, f'candidate: "{each} waiting')
    assay.control("reload")
    child = parent_of(keeper.wait_for(ZONE, 3))
    assay.send_signal(signal.SIGSTOP)
    keeper.release(ZONE, 3, status)
    wait_for_end(child)
    assert assay.serial(ZONE) == 1
    assay.kill()
    primary.stop()
    assay.start()
    assay.wait_until(lambda: not stored_files(assay, "*.diff"), "the updates to be settled")
    assert assay.axfr(ZONE) == as_zone(version(serial)) and keeper.runs() == [(ZONE, 3)]


@pytest.mark.parametrize("damage", [
    lambda path: os.truncate(path, 0), lambda path: os.truncate(path, path.stat().st_size - 1),
    lambda path: flip(path, 100), lambda path: flip(path, -13),
], ids=["empty", "torn", "records", "crumb"])
def test_a_torn_or_damaged_update_is_dropped_and_fetched_again(lab, assay, damage):
    keeper, primary = crash_while_verifying(lab, assay)
    damage(*stored_files(assay, "*.diff"))
    keeper.accept(ZONE, 2)
    assay.start()
    assay.wait_until(lambda: not stored_files(assay, "*.diff"), "the update to be dropped")
    assert assay.serial(ZONE) == 1 and "damaged" in assay.log()
    primary.start()
    assay.control("transfer")
    assay.wait_for_serial(ZONE, 2)


@pytest.mark.parametrize("pattern, damage", [
    ("*.pack", lambda path: flip(path, path.stat().st_size // 2)),
    ("*.pack", lambda path: flip(path, 3)),
    ("*.pack", lambda path: os.truncate(path, 100)),
    ("*.pack", lambda path: os.truncate(path, 0)),
    ("*.pack", os.unlink),
    ("ledger", lambda path: flip(path, 11)),
    ("ledger", lambda path: flip(path, 60)),
    ("ledger", os.unlink),
])
def test_a_damaged_version_is_never_served_and_is_made_anew(lab, assay, pattern, damage):
    assay.add_zone("file.", version(1, "file."))
    primary = follow(lab, assay)
    assay.stop()
    for path in stored_files(assay, pattern):
        damage(path)
    assay.start()
    assay.wait_for_serial(ZONE, 1)
    assert assay.axfr(ZONE) == as_zone(version(1)) and assay.lookup("v1.file.") == ["192.0.2.1"]
    assert pattern == "ledger" or len(primary.transfers()) == 2


def test_damage_to_one_zone_of_a_pack_spares_the_other(assay):
    for origin in "a.", "b.":
        assay.add_zone(origin, make_zone(origin, 1, f"@ TXT mark-of-{origin}"))
    assay.start()
    assay.stop()
    for zone in assay.zones.values():
        zone.file.unlink()
    for pack in stored_files(assay, "*.pack"):
        pack.write_bytes(pack.read_bytes().replace(b"mark-of-a", b"mark-of-x"))
    assay.start()
    assert fails(assay, "a.") and assay.serial("b.") == 1
    assert "the stored version of zone a. is lost" in assay.log()


def test_a_damaged_ixfr_history_costs_only_the_history(lab, assay):
    primary = follow(lab, assay, make_zone(ZONE, 1, "@ TXT only-in-history"), "store-ixfr: yes")
    offer(primary, assay, 2)
    assay.wait_for_serial(ZONE, 2)
    assay.stop()
    primary.stop()
    pack = stored_files(assay, "*.pack")[-1]
    flip(pack, pack.read_bytes().index(b"only-in-history"))
    assay.start()
    whole = dns.zone.from_xfr(assay.transfer(ZONE, serial=1), relativize=False)
    assert whole == as_zone(version(2))


def test_a_torn_ledger_loses_nothing_before_the_tear_or_after_the_restart(lab, assay):
    primary = follow(lab, assay)
    assay.stop()
    ledger = store_of(assay) / "ledger"
    ledger.write_bytes(ledger.read_bytes() + ledger.read_bytes()[24:50])
    assay.start()
    assert assay.serial(ZONE) == 1
    offer(primary, assay, 2)
    assay.wait_for_serial(ZONE, 2)
    primary.stop()
    assay.restart()
    assert assay.serial(ZONE) == 2


@pytest.mark.parametrize("pattern", ["ledger", "*.pack", "*.diff"])
def test_a_store_of_a_newer_format_is_refused_and_left_untouched(lab, assay, pattern):
    crash_while_verifying(lab, assay)
    newer = stored_files(assay, pattern)[0]
    make_newer(newer)
    before = store_contents(assay)
    assay.launch()
    assert assay.wait_for_exit() == 1
    assert f"{newer.name}: it has format version 999" in assay.log()
    assert store_contents(assay) == before


def test_a_second_daemon_cannot_use_the_same_store(lab, assay):
    follow(lab, assay)
    second = lab.add(Assay)
    second.settings["zonestore"] = store_of(assay)
    second.launch()
    assert second.wait_for_exit() == 1 and "another daemon is using it" in second.log()
    assert stored_files(assay, "*.pack") and assay.serial(ZONE) == 1


@pytest.mark.parametrize("zonestore", [False, True])
def test_without_an_xfrdfile_only_a_zonestore_persists(lab, assay, zonestore):
    assay.settings["xfrdfile"] = '""'
    if zonestore:
        assay.settings["zonestore"] = "deep/store"
    follow(lab, assay).stop()
    assay.stop()
    left = {path.name for path in assay.folder.iterdir()} - {"nsd.conf", "log"}
    assert left == ({"deep"} if zonestore else set())
    assay.start()
    assert assay.serial(ZONE) == (1 if zonestore else None)


def test_a_zone_that_leaves_the_configuration_leaves_the_store(lab, assay):
    follow(lab, assay)
    del assay.zones[ZONE]
    assay.restart()
    assert not stored_files(assay, "*.pack")


def test_a_version_that_cannot_be_stored_is_not_published_until_it_can(assay):
    assay.add_zone(ZONE, version(1))
    assay.start()
    _, hard = resource.prlimit(assay.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(assay.process.pid, resource.RLIMIT_FSIZE, (50000, hard))
    assay.write_zone(ZONE, version(2, hosts=1000))
    result = assay.control("reload", "--wait", check=False)
    assert result.returncode == 1 and "File too large" in result.stdout and assay.serial(ZONE) == 1
    resource.prlimit(assay.process.pid, resource.RLIMIT_FSIZE, (hard, hard))
    assay.wait_for_serial(ZONE, 2)
    assert all(pack.stat().st_size != 50000 for pack in stored_files(assay, "*.pack"))


def test_a_version_that_the_ledger_cannot_take_is_not_published_until_it_can(assay):
    assay.add_zone(ZONE, version(1))
    assay.start()
    ledger = store_of(assay) / "ledger"
    ledger.unlink()
    ledger.mkdir()
    assay.write_zone(ZONE, version(2))
    assert assay.control("reload", "--wait", check=False).returncode == 1
    assert assay.serial(ZONE) == 1
    ledger.rmdir()
    assay.wait_for_serial(ZONE, 2)
    assay.zones[ZONE].file.unlink()
    assay.restart()
    assert assay.serial(ZONE) == 2


def test_write_saves_a_secondary_and_leaves_a_primarys_file_alone(lab, assay):
    file = assay.add_zone("file.", version(1, "file.") + "; a comment\n")
    primary = follow(lab, assay)
    saved = assay.zones[ZONE].file
    for serial in 2, 3:
        offer(primary, assay, serial)
        assay.wait_for_serial(ZONE, serial)
        assert assay.control("write").stdout == "ok\n"
        assay.wait_until(lambda: saved.exists()
                         and as_zone(saved.read_text()) == as_zone(version(serial)))
    assert file.read_text().endswith("; a comment\n")
    assert "error" not in assay.control("reload", "--wait").stdout and assay.serial(ZONE) == 3


def test_zonefiles_write_saves_by_itself_also_what_an_earlier_run_left_unsaved(lab, assay):
    assay.settings["zonefiles-write"] = 0
    primary = follow(lab, assay)
    saved = assay.zones[ZONE].file
    assay.stop()
    assert not saved.exists()
    assay.settings["zonefiles-write"] = 1
    assay.start()
    assay.wait_until(saved.exists)
    offer(primary, assay, 2)
    assay.wait_until(lambda: as_zone(saved.read_text()) == as_zone(version(2)))
