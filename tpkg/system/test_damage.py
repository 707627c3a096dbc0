"""Each kind of stored file: damaged, of a newer format, and as earlier builds wrote it."""
import contextlib
import fnmatch
import mmap
import os
import re
import signal
import sys
import time

import dns.rdatatype
import dns.zone
import pytest

import specimen
from effort import Effort
from fake_primary import FakePrimary
from faulty_disk import restore, snapshot
from gatekeeper import ZONE, Gatekeeper, as_zone, fails, follow, version
from harness import Assay, Lab
from harness.processes import children, open_files
from jumping_clock import YEAR
from operating import refuses
from publishing import Fold, commands, disk_of, signed_by
from specimen import KEY, KEYS, SERVED, STORE, fetch, lasting, sign_anew
from storage import flip, make_newer, store_of, stored_files
from updating import OPEN, send

KINDS = [f"{STORE}/*.pack", f"{STORE}/ledger", f"{STORE}/*.diff", f"{STORE}/members",
         f"{STORE}/replays", f"{STORE}/verdicts/*", f"{STORE}/added", "xfrd.state", "zone.list",
         "cookies", f"{KEYS}/state", f"{KEYS}/serial", f"{KEYS}/*.key", f"{KEYS}/*.private",
         "saved", "saved.ixfr"]
# Every byte of these is under a checksum that is looked at. A pack has padding and unread parts.
CHECKED = re.compile(r"ledger|diff$|members|replays|verdicts|state$|serial$")
# These grow without a sync, so a cut between two entries is just what a crash may leave.
UNSYNCED = re.compile(r"members|replays|verdicts")


class Specimen:
    def __init__(self, lab):
        self.server, self.primary = lab.add(Assay), lab.add(FakePrimary)
        specimen.configure(self.server, self.primary)
        self.served = specimen.fill(self.server, self.primary)
        self.disk = disk_of(self.server)
        self.image = snapshot(self.disk)

    def names(self, kind):
        return sorted(fnmatch.filter(self.image, kind))

    def launch(self):
        """False if it refuses to start, in which case it must not have changed anything."""
        server, before = self.server, snapshot(self.disk)
        self.mark = server.log_mark()
        server.launch()
        if server.wait_for_log("nsd started|could not be started", self.mark)[0] == "nsd started":
            return True
        assert server.wait_for_exit() == 1 and snapshot(self.disk) == before
        return False

    def log(self):
        return self.server.log(self.mark)

    def has_named(self, name):
        return bool(re.search(f"(warning|error): .*/{re.escape(name)}(?![.\\w])", self.log()))


@pytest.fixture(scope="module")
def shared_specimen():
    with Lab() as lab:
        yield Specimen(lab)


@pytest.fixture
def store(shared_specimen):
    restore(shared_specimen.image, shared_specimen.disk)
    shared_specimen.mark = shared_specimen.server.log_mark()
    yield shared_specimen
    shared_specimen.server.kill()
    print(shared_specimen.log()[-6000:])


def damages(data, chance, count):
    """Each with its description."""
    for size in sorted({0, len(data) - 1, data.rfind(b"\n", 0, -1) + 1,
                        *(chance.randrange(len(data)) for _ in range(count))}):
        yield f"cut to {size}", data[:size]
    for _ in range(2 * count):
        at = chance.randrange(chance.choice([min(48, len(data)), len(data)]))
        bit = chance.randrange(8)
        yield f"flipped bit {bit} at {at}", data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1:]


def unsigned(zone):
    return {(str(name), rdata.to_text()) for name, _, rdata in zone.iterate_rdatas()
            if rdata.rdtype not in (dns.rdatatype.RRSIG, dns.rdatatype.SOA)}


def check_signer(store, name):
    """The keys stay, and no serial is used twice."""
    server = store.server
    server.control("reload", "--wait", "signed.", check=False)
    if not sign_anew(server):
        assert name.endswith(".private") and name.split("/")[-1][:-8] in store.log()
        assert server.axfr("signed.") == store.served["signed."]
        (store.disk / name).write_bytes(store.image[name])
        assert sign_anew(server)
    assert unsigned(server.axfr("signed.")) == unsigned(store.served["signed."])
    assert signed_by(server, "signed.") and server.serial("signed.") > store.served[
        "signed."].get_soa().serial


def check_healing(store, name):
    """True if a zone had to do without something, which only named damage may cause."""
    server, served = store.server, store.served
    for origin in "file.", "catalog.", "dynamic.", "held.":
        server.control("reload", "--wait", origin, check=False)
    server.control("transfer")
    fetch(server, ZONE, 3)
    fetch(server, "member.", 1)
    assert server.axfr(ZONE) == as_zone(lasting(ZONE, 3))
    for origin in "file.", "catalog.", "member.":
        assert server.axfr(origin) == served[origin]
    assert fails(server, "held.") or server.axfr("held.") == served["held."]
    updates = {host for host in ("first", "second") if server.lookup(f"{host}.dynamic.")}
    assert len(server.axfr("dynamic.").nodes) == len(served["dynamic."].nodes) - 2 + len(updates)
    assert len(updates) == 2 or re.search("ledger|pack$", name)
    if refuses(server, "added."):
        [rescued] = store.disk.glob(f"{STORE}/rescued/*.list")
        assert rescued.read_bytes() == store.image["zone.list"]
    else:
        server.wait_for_serial("added.", 1)
    for origin in SERVED if "verdicts" in name else []:
        server.control("verdicts", origin, check=False)
    return len(updates) < 2 or fails(server, "held.") or refuses(server, "added.")


def try_damage(store, name, description, data):
    print(name, description)
    restore({**store.image, name: data}, store.disk)
    if not store.launch():
        assert name in ("zone.list", "cookies") and store.has_named(name)
        return
    has_suffered = check_healing(store, name)
    check_signer(store, name)
    is_checked = CHECKED.search(name) and not (UNSYNCED.search(name) and "cut" in description)
    if has_suffered or is_checked or " lost" in store.log():
        assert store.has_named(name)
    assert store.server.stop() == 0


def test_the_specimen_has_every_kind_of_file_and_no_other(store):
    kinds = [store.names(kind) for kind in KINDS]
    assert all(kinds)
    assert {name for name, data in store.image.items() if data} == set().union(*kinds)


@pytest.mark.torture
@pytest.mark.parametrize("kind", KINDS if Effort.from_environment().long else KINDS[:9:4])
def test_damage_to_any_file_is_named_and_nothing_wrong_is_served(store, effort, kind, figures):
    chance = effort.random()
    names = store.names(kind)
    count = effort.pick(quick=1, long=max(4 // len(names), 1))
    # A higher serial in a zone file is no damage that could be told from an edit.
    trials = [(name, description, data) for name in names
              for description, data in damages(store.image[name], chance, count)
              if name != "saved" or not re.search(rb"hostmaster\S* [3-9]", data)]
    for trial in effort.pick(quick=chance.sample(trials, 1), long=trials):
        try_damage(store, *trial)
        figures["damage: starts with a damaged file"] += 1


def newer_members(path):
    """The seal is of all but a line's first three letters, so the first line gets another's."""
    lines = path.read_text().splitlines()
    path.write_text("# A" + lines[1][3:] + "\n")


@pytest.mark.parametrize("kind", ["ledger", "*.pack", "*.diff", "replays", "members"])
def test_a_newer_format_in_the_store_stops_the_start_before_anything_is_changed(store, kind):
    name = store.names(f"{STORE}/{kind}")[-1]
    (newer_members if kind == "members" else make_newer)(store.disk / name)
    (store.disk / STORE / "00000001.diff").touch()  # torn, and so due to be removed
    assert not store.launch() and store.has_named(name)


def test_a_newer_format_elsewhere_is_not_used_and_left_untouched(store):
    names = [f"{KEYS}/state", *store.names(f"{STORE}/verdicts/*")]
    for name in names:
        make_newer(store.disk / name)
    (store.disk / "xfrd.state").write_text("ASSAYXFRD 2\nwho knows\n")
    before = snapshot(store.disk)
    assert store.launch()
    fetch(store.server, ZONE, 3)
    assert not sign_anew(store.server) and store.server.axfr("signed.") == store.served["signed."]
    store.server.stop()
    after = snapshot(store.disk)
    assert all(after[name] == before[name] for name in [*names, "xfrd.state"])
    assert store.has_named(names[0]) and store.has_named("xfrd.state")
    assert re.search("verdicts/.*format version 999", store.log())


def test_a_ledger_that_is_cut_between_two_entries_is_named_and_no_serial_is_used_again(store):
    ledger = store.disk / STORE / "ledger"
    assert store.launch() and sign_anew(store.server)
    serial = store.server.serial("signed.")
    size = ledger.stat().st_size
    assert sign_anew(store.server)
    store.server.stop()
    os.truncate(ledger, size)
    assert store.launch() and "ledger: it is cut short" in store.log()
    store.server.control("reload", "--wait", "signed.")
    assert sign_anew(store.server) and store.server.serial("signed.") > serial + 1


def test_a_zone_list_that_breaks_off_is_restored_and_an_edited_one_is_obeyed(store):
    zone_list = store.disk / "zone.list"
    zone_list.write_bytes(store.image["zone.list"][:-3])
    assert store.launch() and store.has_named("zone.list") and store.server.serial("added.") == 1
    store.server.stop()
    zone_list.write_text(zone_list.read_text().replace("add added added\n", ""))
    assert store.launch() and refuses(store.server, "added.")
    saved = re.search("no longer has zone added with pattern added\n.* is in (.*)", store.log())[1]
    assert saved.endswith(".list") and open(saved, "rb").read() == store.image["zone.list"]


@pytest.mark.parametrize("tail", [b"add added mem", b"add added\0\0\0\0d\nadd last added\n"])
def test_lines_that_a_power_cut_tore_are_dropped_from_the_zone_list(store, tail):
    whole = store.image["zone.list"]
    (store.disk / "zone.list").write_bytes(whole.ljust(512 - len(tail), b"\n") + tail)
    assert store.launch() and store.has_named("zone.list") and store.server.serial("added.") == 1


def test_what_is_intact_of_dynamic_updates_is_rescued(store):
    [pack] = [name for name in store.names("*.pack") if b"\6second" in store.image[name]]
    os.truncate(store.disk / pack, 100)
    assert store.launch()
    [rescued] = store.disk.glob(f"{STORE}/rescued/dynamic.*")
    assert "first" in rescued.read_text() and str(rescued) in store.log()


def test_an_ixfr_file_with_a_damaged_removal_is_not_served(store):
    (store.disk / STORE / "ledger").unlink()
    for path in store.disk.glob(f"{STORE}/0*"):
        path.unlink()
    (store.disk / "saved.ixfr").write_bytes(store.image["saved.ixfr"].replace(b"v1.", b"v0."))
    assert store.launch() and store.has_named("saved.ixfr")
    assert "v0." not in "".join(map(str, store.server.transfer(ZONE, serial=1)))


def test_a_saved_zone_file_that_is_cut_short_is_named_and_written_anew(store):
    whole = store.image["saved"]
    (store.disk / "saved").write_bytes(whole[:whole.rindex(b"\n", 0, -1) + 1])
    assert store.launch()
    store.server.wait_until(lambda: store.has_named("saved"))
    store.server.wait_until(lambda: store.server.control("write")
                            and b"192.0.2.1" in (store.disk / "saved").read_bytes())


@pytest.mark.parametrize("pattern", ["ledger", "*.pack"])
def test_damage_does_not_let_a_secondarys_refused_file_past_the_gate(lab, assay, pattern):
    keeper = Gatekeeper(lab, assay)
    keeper.refuse(ZONE, 2)
    follow(lab, assay).stop()
    assay.write_zone(ZONE, version(2))
    assay.control("reload", "--wait", check=False)
    assay.stop()
    for path in stored_files(assay, pattern):
        os.truncate(path, 50)
    assay.start()
    assay.control("reload", "--wait", check=False)
    assert fails(assay)


def test_removing_the_lock_file_lets_no_second_daemon_in(lab, assay):
    assay.start()
    (store_of(assay) / "lock").unlink()
    second = lab.add(Assay)
    second.settings["zonestore"] = store_of(assay)
    second.launch()
    assert second.wait_for_exit() == 1 and "another daemon is using it" in second.log()


IN_USE = {
    "emptied": lambda path: os.truncate(path, 0),
    "halved": lambda path: os.truncate(path, path.stat().st_size // 2),
    "flipped": lambda path: flip(path, path.stat().st_size // 2),
}


@pytest.mark.torture
def test_packs_that_are_damaged_in_use_are_named_and_their_zones_heal(store, effort, figures):
    chance, server = effort.random(), store.server
    server.expect_deaths = True
    trials = [(names, damage) for damage in IN_USE
              for names in [store.names("*.pack"), *([name] for name in store.names("*.pack"))]]
    for names, damage in effort.pick(quick=trials[:1], long=chance.sample(trials, len(trials))):
        print(names, damage)
        restore(store.image, store.disk)
        assert store.launch()
        server.control("reload", "--wait", "held.", check=False)
        names = [name for name in names if (store.disk / name).exists()]
        for name in names:
            with contextlib.suppress(FileNotFoundError):  # the daemon may be quicker
                IN_USE[damage](store.disk / name)
        if damage != "flipped":
            server.wait_until(lambda: any(map(store.has_named, names)), "a pack to be named")
        # Until main has heard of it and the servers have followed, they answer from the damage.
        server.wait_until(lambda: commands(server, "reload", "--wait", "file."))
        server.wait_until(lambda: all(server.serial(origin) for origin in ("file.", "dynamic.")))
        check_healing(store, "pack")
        check_signer(store, "pack")
        assert server.stop() == 0 and "signal 7" not in store.log()
        assert store.launch() and " lost" not in store.log()
        server.stop()
        figures["damage: packs damaged in use"] += 1


@pytest.mark.parametrize("is_watched", [True, False])
def test_a_pack_that_is_cut_short_under_queries_kills_no_process_by_sigbus(lab, assay, is_watched):
    assay.expect_deaths = True
    assay.add_zone("file.", version(1, "file.", hosts=200))
    follow(lab, assay)
    if not is_watched:  # so that a server is the first to find out
        assay.send_signal(signal.SIGSTOP)
    for path in stored_files(assay, "*.pack"):
        os.truncate(path, 0)
    assert assay.serial("file.", timeout=2) in (None, 1)
    assay.send_signal(signal.SIGCONT)
    assay.wait_for_log(r"\.pack was cut short while in use")
    for origin in "file.", ZONE:
        assay.wait_for_serial(origin, 1)
    assert assay.axfr(ZONE) == as_zone(version(1)) and "signal 7" not in assay.log()


@pytest.mark.torture
def test_a_store_that_is_emptied_in_use_is_written_anew(assay, effort):
    assay.add_zone(ZONE, version(1), options=OPEN)
    assay.start()
    assert send(assay, "add kept 300 A 192.0.2.2") == "NOERROR"
    os.truncate(store_of(assay) / "ledger", 0)
    if effort.long:  # the next round, which is seconds away, finds these
        for path in stored_files(assay, "*.pack"):
            path.unlink()
        assay.wait_for_log("pack was removed while in use")
        assay.wait_until(lambda: stored_files(assay, "*.pack"))
        assay.control("reload", "--wait")
    assay.restart()
    assert "ledger was changed while in use" in assay.log() and assay.lookup(f"kept.{ZONE}")


def test_a_store_that_is_removed_in_use_is_made_and_locked_anew(lab, assay):
    assay.add_zone(ZONE, version(1), options=OPEN)
    assay.start()
    assert send(assay, "add kept 300 A 192.0.2.2") == "NOERROR"
    store_of(assay).rename(lab.folder / "gone")
    assay.wait_until(lambda: stored_files(assay, "*.pack"), "a new pack")
    second = lab.add(Assay)
    second.settings["zonestore"] = store_of(assay)
    second.launch()
    assert second.wait_for_exit() == 1 and "another daemon is using it" in second.log()
    assay.control("reload", "--wait")
    assay.kill()
    assay.start()
    assert assay.lookup(f"kept.{ZONE}")


def test_a_zone_file_that_is_cut_short_while_it_is_read_is_not_served(assay):
    def is_open():
        return any(str(file) in open_files(pid) for pid in children(assay))

    file = assay.add_zone(ZONE, version(1))
    assay.start()
    assay.update_zone(ZONE, version(2, hosts=30000))
    assay.wait_until(lambda: is_open() or assay.serial(ZONE) == 2)
    os.truncate(file, len(version(2)) + 20)
    assert file.name in assay.control("reload", "--wait", check=False).stdout
    assert assay.serial(ZONE) == 1 or assay.lookup(f"host29999.{ZONE}", "TXT")
    assay.update_zone(ZONE, version(3))
    assay.wait_for_serial(ZONE, 3)


def test_damage_that_no_event_tells_of_is_found_by_a_fold_and_healed(lab, assay):
    """A write through a mapping is as silent as a disk that rots."""
    way = Fold(lab)
    way.set_up(assay)
    way.begin(assay)
    [pack] = disk_of(assay).rglob("*.pack")
    with pack.open("r+b") as file, mmap.mmap(file.fileno(), 0) as mapping:
        mapping[mapping.find(b"%0250d" % 139)] ^= 1
    way.attempt(assay, 2)
    assay.wait_for_log(f"{pack.name}: the data at byte .* is damaged")
    assay.wait_for_serial(ZONE, 2)
    assert assay.axfr(ZONE) == as_zone(way.text(2))


ADVICE = """
A stored format has changed. Give it the next version number, and keep reading the one before.
Then add a fixture, and commit it:  /usr/bin/python3 tpkg/system/specimen.py
Only a fixture that no release has written may be removed from tpkg/stores instead."""

INCEPTION_OFFSET = 3600  # by which the signer backdates a signature
FIXTURES = sorted(specimen.FIXTURES.glob(f"*-{sys.byteorder}-endian.tar.xz"))


def test_the_present_formats_have_a_fixture(store):
    known = [specimen.formats_in(specimen.read_fixture(path)["disk"]) for path in FIXTURES]
    assert specimen.formats_in(store.image) in known, ADVICE


def without_cds(zone):
    """In time, the signer adds these to the apex and to its NSEC record."""
    for rdtype in "CDS", "CDNSKEY", "NSEC":
        zone.delete_rdataset(zone.origin, rdtype)
    return zone


def open_whole(server, served, is_aged):
    server.start()
    for origin, zone in served.items():
        found = server.axfr(origin)
        assert unsigned(without_cds(found) if is_aged else found) == unsigned(
            without_cds(zone) if is_aged else zone)
        assert all(server.lookup(str(name)) for name, _ in zone.iterate_rdatasets("A"))
    for number in range(specimen.BULKS):
        [[found]] = server.query(f"b{number}.layered.", "TYPE65280", tcp=True).answer
        assert found.data == specimen.bulk(number)
    assert "v1.file." in "".join(map(str, server.transfer("file.", serial=1)))
    assert "published" in server.control("verdicts", "file.").stdout
    assert specimen.COOKIE_SECRET in server.control("print_cookie_secrets").stdout
    fetch(server, ZONE, 3)
    server.control("approve", "held.", 2)
    server.control("rollback", "file.")
    assert server.lookup("v2.held.") and server.lookup("v1.file.")
    assert send(server, "add third 300 A 192.0.2.2", zone="dynamic.", key=KEY) == "NOERROR"
    assert server.lookup("first.dynamic.") and server.lookup("third.dynamic.")
    assert sign_anew(server) and signed_by(server, "signed.")
    assert not re.findall(".*(?:damaged|corrupt|cut short| lost|is not used|made key|going on).*",
                          server.log())


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.name)
@pytest.mark.parametrize("age", [0, 10 * YEAR], ids=["at-once", "years-later"])
def test_a_store_of_an_earlier_build_opens_whole(lab, assay, clock, monkeypatch, path, age):
    """No zone file and no primary is there to make up for what is not read."""
    fixture, true_time = specimen.read_fixture(path), time.time
    served = {origin: dns.zone.from_text(text.decode(), origin, relativize=False)
              for origin, text in fixture["served"].items()}
    [signature] = served["signed."].get_rdataset("signed.", "RRSIG", "SOA")
    clock.set(signature.inception + INCEPTION_OFFSET + 60 + age - int(true_time()))
    monkeypatch.setattr(time, "time", lambda: true_time() + clock.offset)
    specimen.configure(assay, lab.add(FakePrimary))
    specimen.configure_layered(assay)
    restore(fixture["disk"], disk_of(assay))
    try:
        open_whole(assay, served, age > 0)
    except Exception as error:
        raise AssertionError(f"This build cannot use all of {path}.{ADVICE}") from error
