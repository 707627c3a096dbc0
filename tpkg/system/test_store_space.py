"""How the zone store stays small: overlays, folds, merged packs, and nothing left behind."""
import random
from pathlib import Path

import dns.rcode
import dns.rdata
import dns.rdatatype
import dns.update
import pytest

from effort import only_at_length
from fake_primary import FakePrimary, raw_record
from gatekeeper import ZONE, Gatekeeper, follow, offer, version, wait_for_status
from harness import make_zone
from harness.processes import children, open_files
from storage import size_of_packs, stored_files


@pytest.mark.parametrize("verified", [False, True])
def test_overlays_are_folded_under_a_stream_of_updates(lab, assay, verified):
    def hosts(serial):  # each serial replaces a sixteenth of them
        return {f"h{n}.example.": b"%0600d" % ((serial + n) // 16 * 999 + n) for n in range(160)}

    def publish(serial):
        primary.publish(version(serial)).others += [
            raw_record(owner, dns.rdatatype.NULL, data) for owner, data in hosts(serial).items()]

    def assert_served(serial):
        assay.wait_for_serial(ZONE, serial)
        zone = assay.axfr(ZONE)
        served = {str(name): rdata.data for name, _, rdata in zone.iterate_rdatas("NULL")}
        assert served == hosts(serial) and len(zone.nodes) == len(served) + 3

    if verified:
        Gatekeeper(lab, assay)
    primary = lab.add(FakePrimary)
    publish(1)
    primary.start()
    assay.add_zone(ZONE, primary=primary, options="store-ixfr: yes\nixfr-number: 2")
    assay.start()
    assert_served(1)
    [first] = stored_files(assay, "*.pack")
    size = first.stat().st_size
    assert size > 64 * 1024
    for serial in range(2, 43):
        publish(serial)
        primary.notify(assay, ZONE, serial)
        wait_for_status(assay, f'commit-serial: "{serial} ')
        if serial % 8 == 2:
            assert_served(serial)
        if serial == 2:
            assert size_of_packs(assay) < 1.5 * size
    assay.wait_until(lambda: not first.exists() and size_of_packs(assay) < 5 * size, "a fold")
    assert primary.count("AXFR") == 1 and "error" not in assay.log()
    primary.stop()
    assay.kill()
    assay.start()
    assert_served(42)


@pytest.mark.parametrize("signing", ["", "sign-zone: hashed"], ids=["unsigned", "signed"])
def test_an_update_does_not_rewrite_all_those_before_it(lab, assay, signing):
    def assert_served():
        zone = assay.axfr(ZONE)
        assert {str(name): rdata.data for name, _, rdata in zone.iterate_rdatas("NULL")} == hosts
        for name in "h0", "h10", "h11", "h13", "n0", "n13":
            assert bool(assay.query(f"{name}.{ZONE}", "NULL", tcp=True).answer) == \
                (f"{name}.{ZONE}" in hosts)

    size, data = 40_000, random.Random(1).randbytes
    hosts = {f"h{n}.{ZONE}": data(size) for n in range(64)}
    records = [f"{name} NULL \\# {size} {each.hex()}" for name, each in hosts.items()]
    assay.configure("dnssec-policy:\n name: hashed\n nsec3: yes")
    assay.add_zone(ZONE, make_zone(ZONE, 1, *records),
                   options=f"allow-update: 127.0.0.1 NOKEY\nixfr-number: 1\n{signing}")
    assay.start()
    for number in range(12):
        update = dns.update.UpdateMessage(ZONE)
        hosts[f"n{number}.{ZONE}"] = new = data(size)
        update.add(f"n{number}.{ZONE}", 60, dns.rdata.GenericRdata("IN", "NULL", new))
        update.delete(f"h{number}.{ZONE}")
        del hosts[f"h{number}.{ZONE}"]
        assert assay.ask(update, tcp=True).rcode() == dns.rcode.NOERROR
    # An overlay has the last two of twelve new names, and the history one old and one new.
    assert stored_files(assay, "*.pack")[-1].stat().st_size < (7 if signing else 5) * size
    assert_served()
    assay.kill()
    assay.start()
    assert_served()
    assert "error" not in assay.log()


def test_a_large_pack_is_freed_when_its_version_is_gone(assay):
    def zone(serial, count):
        return make_zone(ZONE, serial, *(f"h{n} TXT" + f" {n:0255}" * 250 for n in range(count)))

    def holders():
        return [pid for pid in assay.pids() if any(first.name in name for name in open_files(pid))]

    assay.add_zone(ZONE, zone(1, 530))
    assay.start()
    [first] = stored_files(assay, "*.pack")
    assert first.stat().st_size > 32 << 20
    for serial in 2, 3:
        assay.update_zone(ZONE, zone(serial, 1))
        assay.wait_for_serial(ZONE, serial)
    assay.wait_until(lambda: not first.exists(), "the pack's end")
    assay.control("reload", "--wait")  # main has then forked the child that closes it
    assay.wait_until(lambda: len(assay.pids()) == 3, "that child's end")
    assert not holders()


def test_a_fold_does_not_undo_a_forced_transfer_back_to_the_same_base(lab, assay):
    def publish(serial):
        primary.publish(version(serial)).others += [
            raw_record(f"h{n}.example.", dns.rdatatype.NULL, b"%0600d" % (serial * 999 + n))
            for n in range(160)]

    keeper = Gatekeeper(lab, assay)
    primary = lab.add(FakePrimary)
    publish(1)
    primary.start()
    assay.add_zone(ZONE, primary=primary)
    assay.start()
    assay.wait_for_serial(ZONE, 1)
    keeper.hold(ZONE, 1)
    keeper.hold(ZONE, 2)
    publish(2)
    primary.notify(assay, ZONE, 2)
    keeper.wait_for(ZONE, 2)
    publish(1)
    assay.control("force_transfer")
    wait_for_status(assay, 'commit-serial: "1 ')
    keeper.release(ZONE, 2)
    keeper.wait_for(ZONE, 1, times=2)
    assay.wait_until(lambda: len(children(assay)) == 4, "the fold of serial 2")
    keeper.release(ZONE, 1)
    assay.wait_for_log("serial 2 is updated to 1")
    assay.control("reload", "--wait")
    assert assay.lookup("v1.example.") and not assay.lookup("v2.example.")


def test_many_small_packs_are_merged(lab, assay):
    Gatekeeper(lab, assay, "verifier-count: 4")
    origins = [f"z{n}." for n in range(530)]
    for origin in origins:
        assay.add_zone(origin, make_zone(origin), options="verifier: true")
    assay.start(wait_for_zones=False)
    assay.control("reload", "--wait", timeout=120)
    assay.wait_until(lambda: len(stored_files(assay, "*.pack")) < 100, "the packs to be merged")
    assay.kill()
    for zone in assay.zones.values():
        zone.file.unlink()
    assay.start()
    assert all(assay.serial(origin) == 1 for origin in origins[::13])


@pytest.mark.torture
@only_at_length
def test_packs_such_as_merging_makes_are_not_merged_again(lab, assay):
    """Very many zones need over 512 packs however they are merged, so that would never end."""
    bulk = "".join(f"t{n} TXT" + f" {n:0255}" * 130 + "\n" for n in range(2))
    Gatekeeper(lab, assay, "verifier-count: 4")
    file = lab.write("large", "@ SOA ns.test. h.test. 1 3600 600 86400 300\n" + bulk)
    for n in range(514):
        assay.add_zone(f"z{n}.", file, options="verifier: true")
    assay.add_zone("stays.", make_zone("stays."), options="verify-zone: no")
    assay.add_zone(ZONE, version(1, hosts=4000), options="verify-zone: no")
    assay.start(wait_for_zones=False)
    assay.control("reload", "--wait", timeout=120)
    sparse, *packs = stored_files(assay, "*.pack")
    for serial in 2, 3:
        assay.write_zone(ZONE, version(serial))
        assay.control("reload", "--wait", ZONE)
    assay.wait_until(lambda: not sparse.exists(), "the packs to be looked over")
    assay.control("reload", "--wait")
    assert len(packs) == 514 and all(pack.exists() for pack in packs)


def test_a_pack_that_is_mostly_outdated_gives_its_space_back(assay):
    assay.add_zone("stays.", make_zone("stays."))
    assay.add_zone(ZONE, version(1, hosts=4000))
    assay.start()
    assert size_of_packs(assay) > 400000
    for serial in 2, 3:  # the version before the served one is kept
        assay.write_zone(ZONE, version(serial))
        assay.control("reload", "--wait")
    assay.wait_until(lambda: size_of_packs(assay) < 10000, "the store to shrink")
    assert (assay.serial("stays."), assay.serial(ZONE)) == (1, 3)


def test_updates_good_and_bad_leave_no_files_mappings_or_descriptors_behind(lab, assay):
    def holdings():
        pids = [assay.process.pid, *children(assay)[:3]]
        return [len(stored_files(assay, "*")), *(len(open_files(pid)) for pid in pids),
                *(Path(f"/proc/{pid}/maps").read_text().count(".pack") for pid in pids)]

    def update(serials):
        for serial in serials:
            if serial % 2:
                keeper.refuse(ZONE, serial)
            offer(primary, assay, serial)
            assay.wait_for_log(f"updated to {serial}$|serial {serial} refused")

    keeper = Gatekeeper(lab, assay)
    primary = follow(lab, assay)
    update(range(2, 6))
    before = holdings()
    update(range(6, 26))
    assay.wait_until(lambda: all(now <= then for now, then in zip(holdings(), before)))
