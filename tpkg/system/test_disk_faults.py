"""Writes that fail, power cuts and full disks, on each way to the public."""
import contextlib
import errno
import itertools
import os
import re
import socket
import subprocess
import threading
import time
from pathlib import Path
from unittest import mock

import pytest

from effort import Effort
from fake_primary import raw_record
from faulty_disk import (FaultyDisk, lose_data, lose_everything, lose_names, lose_nothing,
                         lose_some, restore)
from gatekeeper import ZONE, version
from harness import Assay
from privileges import need_mounts
from publishing import WAYS, DynamicUpdate, Saving, Sink, disk_of
from updating import make_update, send

pytestmark = pytest.mark.torture

LOSS = re.compile(r".*(?:(?:is|are) lost|error: .*ledger is).*")


def each_way(share):
    """A quick run gives each of the three tests a third of them."""
    ways = Effort.from_environment().pick(quick=WAYS[share::3], long=WAYS)
    return pytest.mark.parametrize("kind", ways, ids=lambda kind: kind.__name__)


class Trial:
    """A server on a faulty disk, and another that starts from what a power cut leaves of that."""

    def __init__(self, lab, server, kind):
        self.way, self.server, self.heir = kind(lab), server, lab.add(Assay, "heir")
        self.disk = FaultyDisk(lab, server)
        self.way.set_up(server)
        self.way.set_up(self.heir)
        self.way.begin(server)
        self.numbers = itertools.count(2)

    def prepare(self):
        n = next(self.numbers)
        self.way.prepare(self.server, n)
        self.server.control("zonestatus")
        return n

    def complete(self, n):
        self.server.wait_until(lambda: self.way.is_done(self.server, n), f"change {n}")

    def recover(self, n):
        """The disk is well again. A client that was told of a failure tries once more."""
        if not self.way.resumes and not self.way.serves(self.server, n):
            self.way.attempt(self.server, n)
        self.complete(n)

    def start_heir(self, image, n, was_served):
        restore(image, disk_of(self.heir))
        mark = self.heir.log_mark()
        self.way.restart(self.heir)
        assert self.way.serves(self.heir, n) or not was_served
        self.way.finish(self.heir, n)
        assert not LOSS.findall(self.heir.log(mark))
        assert self.heir.stop() == 0

    def count_calls(self):
        calls = []
        n = self.prepare()
        self.disk.on_call = lambda call: calls.append(call) or 0
        self.way.attempt(self.server, n)
        self.complete(n)
        self.disk.on_call = lambda call: 0
        assert any(call.kind == "sync" for call in calls)
        return len(calls)

    def fail(self, place, number, lasting):
        """Fails the call at `place`. False if a change makes no more calls than that."""
        calls, struck = itertools.count(), threading.Event()

        def on_call(call):
            turn = next(calls)
            frees = number == errno.ENOSPC and call.kind in ("truncate", "remove")
            if turn == place:
                print(f"change {n}: {errno.errorcode[number]} for {call}, lasting: {lasting}")
                struck.set()
            return number if turn == place or (turn > place and lasting and not frees) else 0

        n = self.prepare()
        self.disk.on_call = on_call
        promised = self.way.attempt(self.server, n)
        self.server.wait_until(lambda: struck.is_set() or self.way.is_done(self.server, n))
        self.server.control("zonestatus")
        served = self.way.serves(self.server, n)
        assert served or not promised
        image = self.disk.after_power_cut(lose_nothing if lasting else lose_everything)
        self.disk.on_call = lambda call: 0
        self.recover(n)
        final = self.disk.after_power_cut(lose_everything)
        self.start_heir(*((image, n, served) if lasting else (final, n, True)))
        return struck.is_set()


@pytest.fixture
def trial(lab, assay, kind):
    with contextlib.closing((trial := Trial(lab, assay, kind)).disk):
        yield trial


@each_way(0)
def test_a_call_that_fails_loses_nothing_and_the_change_is_made_later(trial, effort, kind, figures):
    faults = [(errno.ENOSPC, True), (errno.EIO, False), (errno.EIO, True)]
    if not effort.long:
        place = effort.random().randrange(trial.count_calls())
        trial.fail(place, *faults[WAYS.index(kind) // 3 % len(faults)])
        return
    for fault in faults:
        calls = next(place for place in itertools.count() if not trial.fail(place, *fault))
        assert calls > 2
        figures["disks: calls failed"] += calls


@each_way(1)
def test_a_power_cut_at_any_call_loses_nothing_that_was_served(trial, effort, figures):
    def on_call(call):
        served = trial.way.serves(trial.server, n)
        for cut in cuts:
            image = tuple(trial.disk.after_power_cut(cut).items())
            images[image] = call, served
        return 0

    chance = effort.random()
    cuts = effort.pick(quick=[lose_some(chance)], long=[
        lose_everything, lose_data, lose_names, lose_nothing, lose_some(chance), lose_some(chance)])
    n, images = trial.prepare(), {}
    trial.disk.on_call = on_call
    trial.way.attempt(trial.server, n)
    trial.complete(n)
    trial.disk.on_call = lambda call: 0
    last = trial.disk.after_power_cut(lose_everything)
    moments = list(images.items())
    for image, (call, served) in moments if effort.long else chance.sample(moments, 1):
        print(f"change {n}: power cut before {call}")
        trial.start_heir(dict(image), n, served)
    trial.start_heir(last, n, True)
    figures["disks: starts after a power cut"] += len(moments) + 1


@pytest.mark.parametrize("kind", [Saving])
def test_an_ixfr_file_that_could_not_be_written_is_tried_again(trial):
    n = trial.prepare()
    trial.disk.on_call = lambda call: errno.ENOSPC if ".ixfr" in call.path else 0
    trial.way.attempt(trial.server, n)
    trial.server.wait_for_log("ixfr.*No space left")
    trial.disk.on_call = lambda call: 0
    trial.complete(n)


@pytest.mark.parametrize("kind", [DynamicUpdate])
@pytest.mark.parametrize("ahead", [0, 100], ids=["in-step", "client-ahead"])
def test_a_signed_update_cannot_be_replayed_after_a_power_cut(trial, ahead):
    def deliver(server):
        with socket.create_connection((server.address, server.port), 20) as client:
            client.sendall(len(captured).to_bytes(2, "big") + captured)
            return client.recv(6, socket.MSG_WAITALL)[5] & 15

    key = trial.way.key
    with mock.patch("time.time", return_value=time.time() + ahead):
        captured = make_update("add www 300 A 192.0.2.1", key=key).to_wire()
    assert send(trial.server, "add first 300 A 192.0.2.1", key=key) == "NOERROR"
    assert deliver(trial.server) == 0
    assert send(trial.server, "delete www", key=key) == "NOERROR"
    restore(trial.disk.after_power_cut(lose_everything), disk_of(trial.heir))
    trial.heir.preload(Path(__file__).with_name("just_booted.c"))
    trial.way.restart(trial.heir)
    assert deliver(trial.heir) != 0 and not trial.heir.lookup(f"www.{ZONE}")
    trial.way.finish(trial.heir, 2)


@pytest.fixture
def small_disk(assay, kind):
    """Puts the daemon in a mount namespace in which its disk is a small tmpfs."""
    need_mounts()
    disk_of(assay).mkdir()
    script = f'mount -t tmpfs -o size={kind.room} tmpfs "$0" && echo mounted && read -r _'
    with subprocess.Popen(["unshare", "--mount", "sh", "-c", script, disk_of(assay)], text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT) as holder:
        assert holder.stdout.readline() == "mounted\n"
        assay.launcher = ["nsenter", "--mount", f"--target={holder.pid}"]
        yield Path(f"/proc/{holder.pid}/root{disk_of(assay)}")


@contextlib.contextmanager
def filled(disk, free_pages):
    with (disk / "ballast").open("wb", buffering=0) as file:
        with pytest.raises(OSError, match="No space"):
            while True:
                file.write(bytes(65536))
        file.truncate(file.tell() - free_pages * os.sysconf("SC_PAGESIZE"))
    yield
    (disk / "ballast").unlink()


@each_way(2)
def test_a_full_file_system_stops_changes_only_until_there_is_room(lab, assay, small_disk, effort,
                                                                   kind, figures):
    way = kind(lab)
    way.set_up(assay)
    way.begin(assay)
    for n, free_pages in enumerate(effort.pick(quick=[0], long=[0, 0, 1, 2, 3, 4, 5, 6, 12]), 2):
        way.prepare(assay, n)
        with filled(small_disk, free_pages):
            mark = assay.log_mark()
            promised = way.attempt(assay, n)
            assay.wait_until(lambda: "No space left" in assay.log(mark) or way.is_done(assay, n))
            served = way.serves(assay, n)
            assert served or not promised
            if n == 3:
                assay.kill()
                assay.start(wait_for_zones=False)
                assert way.serves(assay, n) or not served
        if (n == 3 or not way.resumes) and not way.serves(assay, n) or (n == 3 and kind is Saving):
            way.attempt(assay, n)
        assay.wait_until(lambda: way.is_done(assay, n), f"change {n}")
        figures["disks: changes on a full file system"] += 1
    assert not LOSS.findall(assay.log())


@pytest.mark.parametrize("kind", [Sink])
def test_a_primary_that_never_ends_leaves_room_for_other_zones(lab, assay, small_disk, kind):
    def flood(request):
        request.send(request.records[:-1])
        while True:
            request.send([raw_record(ZONE, 65280, bytes(60000))])

    way = kind(lab)
    way.set_up(assay)
    way.primary.script = flood
    assay.add_zone("other.", version(1, "other."))
    assay.start()
    assay.wait_for_log("too large: over half of the free space")
    for serial in range(2, 6):
        assay.control("force_transfer", ZONE)
        assay.write_zone("other.", version(serial, "other."))
        assay.control("reload", "--wait", "other.")
    way.primary.script = None
    assay.control("force_transfer", ZONE)
    assay.wait_for_serial(ZONE, 1)
    assay.wait_until(lambda: not list(small_disk.rglob("*.diff")), "the transfers to be removed")
    assert "No space left" not in assay.log()
