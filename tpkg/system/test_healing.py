"""Children that freeze, and what befalls the store or xfrd while the daemon runs or stops."""
import os
import shutil
import signal
import time

import pytest

from effort import only_at_length
from fake_primary import start_primary
from gatekeeper import ZONE, follow, offer, version, wait_for_status
from harness import Assay, make_zone
from harness.processes import children, wait_for_end
from jumping_clock import hasten
from operating import pattern, reconfig
from storage import store_of, stored_files
from updating import OPEN, send


def start_with_update(server):
    server.add_zone(ZONE, version(1), options=OPEN)
    server.start()
    assert send(server, "add kept 300 A 192.0.2.2") == "NOERROR"


def test_children_that_are_frozen_are_replaced(lab, assay, effort):
    assay.expect_deaths = True
    if not effort.long:
        hasten(assay, 20)
    primary = follow(lab, assay)
    frozen = children(assay)[:2]
    primary.publish(version(2))
    for pid in frozen:
        os.kill(pid, signal.SIGSTOP)
    for kind, pid in zip(["xfrd", "server"], frozen):
        assay.wait_for_log(f"{kind} {pid} does not respond, and is killed", timeout=60)
        wait_for_end(pid)
    assay.wait_for_serial(ZONE, 2)


@only_at_length
def test_children_that_are_idle_slow_or_paused_with_main_are_left_alone(lab, assay):
    follow(lab, assay)
    before = children(assay)[:2]

    def pause(pids, seconds):
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        time.sleep(seconds)
        for pid in pids:
            os.kill(pid, signal.SIGCONT)

    pause([assay.process.pid, *before], 40)
    for _ in range(2):
        pause(before[:1], 20)
        time.sleep(1)
    assert children(assay) == before


@pytest.mark.parametrize("fault", ["killed", "unsaved"])
def test_a_notify_outlasts_a_stop_at_which_xfrd_fails(lab, assay, fault):
    assay.expect_deaths = True
    state = lab.folder / "state"
    state.mkdir()
    assay.settings |= {"xfrdfile": state / "xfrd", "zonestore": lab.folder / "store"}
    primary = follow(lab, assay)
    assay.restart()
    xfrd = children(assay)[0]
    if fault == "killed":
        os.kill(xfrd, signal.SIGSTOP)
    else:
        (state / "xfrd~new").mkdir()
    primary.notify(assay, ZONE, 2)
    assay.send_signal(signal.SIGTERM)
    if fault == "killed":
        assay.wait_until(lambda: children(assay) == [xfrd])
        os.kill(xfrd, signal.SIGKILL)
    assay.wait_for_exit()
    primary.publish(version(2))
    assay.start()
    assay.wait_for_serial(ZONE, 2)


@pytest.mark.parametrize("before", [-1, 3600])
def test_a_waiting_transfer_follows_a_new_xfrd_reload_timeout(lab, assay, before):
    primary = follow(lab, assay)
    assay.settings["xfrd-reload-timeout"] = before
    reconfig(assay)
    if before > 0:
        offer(primary, assay, 2)
        assay.wait_for_serial(ZONE, 2)
    offer(primary, assay, 3)
    wait_for_status(assay, "waiting since")
    assay.settings["xfrd-reload-timeout"] = 0
    reconfig(assay)
    assay.wait_for_serial(ZONE, 3)


@pytest.mark.parametrize("loss", ["packs", "folder", "swapped"])
def test_what_the_store_loses_just_before_a_stop_is_written_anew(assay, loss):
    start_with_update(assay)
    for path in stored_files(assay, "*.pack"):
        size = path.stat().st_size
        path.unlink()
        if loss == "swapped":
            path.write_bytes(bytes(size))
    if loss == "folder":
        store_of(assay).rename(assay.folder / "gone")
    assay.restart()
    assert assay.lookup(f"kept.{ZONE}")


def test_the_members_of_a_catalog_outlast_the_stores_folder(lab, assay):
    primary = start_primary(lab, version(1))
    assay.configure(pattern("member", primary))
    assay.add_zone("catalog.", make_zone("catalog.", 1, 'version TXT "2"', f"a.zones PTR {ZONE}"),
                   options="catalog: consumer\ncatalog-member-pattern: member")
    assay.start()
    assay.wait_for_serial(ZONE, 1)
    primary.stop()
    store_of(assay).rename(assay.folder / "gone")
    assay.restart()
    assert assay.serial(ZONE) == 1


def test_a_store_that_is_moved_away_and_back_is_used_again(assay):
    start_with_update(assay)
    store, away = store_of(assay), assay.folder / "away"
    store.rename(away)
    assay.wait_until(lambda: send(assay, "add second 300 A 192.0.2.2") == "NOERROR")
    store.rename(assay.folder / "gone")
    away.rename(store)
    assay.wait_until(lambda: send(assay, "add third 300 A 192.0.2.2") == "NOERROR")
    assay.wait_until(lambda: assay.log().count("store was removed or replaced") == 2)
    assay.restart()
    assert "another daemon" not in assay.log()
    assert all(assay.lookup(f"{name}.{ZONE}") for name in ["kept", "second", "third"])


def test_a_store_that_another_daemon_has_put_in_the_place_of_ours_is_left_alone(lab, assay):
    start_with_update(assay)
    other = lab.add(Assay)
    other.settings["zonestore"] = store_of(assay)
    assay.send_signal(signal.SIGSTOP)
    shutil.rmtree(store_of(assay))
    other.add_zone("other.", version(1, "other."), options=OPEN)
    other.start()
    assert send(other, "add kept 300 A 192.0.2.2", zone="other.") == "NOERROR"
    assay.send_signal(signal.SIGCONT)
    for name in "a", "b":
        assert send(assay, f"add {name} 300 A 192.0.2.2") == "SERVFAIL"
    assay.stop()
    other.kill()
    other.start()
    assert other.lookup("kept.other.")


def test_a_ledger_that_could_not_be_written_anew_is_tried_again(assay):
    start_with_update(assay)
    assay.expect_deaths = True
    hasten(assay, 20)
    assay.restart()
    ledger = store_of(assay) / "ledger"
    obstacle = ledger.with_name("ledger~new")
    obstacle.mkdir()
    ledger.unlink()
    assay.wait_for_log("cannot create .*ledger~new")
    obstacle.rmdir()
    assay.wait_until(ledger.exists, "a new ledger")
    assay.kill()
    assay.start()
    assert assay.lookup(f"kept.{ZONE}")


def test_updates_that_could_not_be_rescued_get_a_last_try_at_a_stop(assay):
    start_with_update(assay)
    assay.stop()
    obstacle = store_of(assay) / "rescued"
    obstacle.touch()
    assay.zones.clear()
    assay.start()
    assert "cannot save the dynamic updates" in assay.log()
    obstacle.unlink()
    assay.stop()
    assert "kept" in stored_files(assay, "rescued/*.zone")[0].read_text()
