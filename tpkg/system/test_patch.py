"""nsd-patch writes out what was published, from the store alone."""
import dns.zone
import pytest

from gatekeeper import ZONE, Gatekeeper, follow, offer, version
from harness import make_zone, own, peer, run
from storage import store_contents, store_of


def patch(assay, *arguments, cwd=None):
    return run(own("nsd-patch"), "-c", assay.config_file, *arguments, check=False, cwd=cwd)


def holds(path, text, origin=ZONE):
    return dns.zone.from_file(str(path), origin) == dns.zone.from_text(text, origin)


def test_it_writes_the_published_version_and_changes_nothing_in_the_store(lab, assay):
    offer(follow(lab, assay), assay, 2)
    assay.wait_for_serial(ZONE, 2)
    assay.kill()
    before = store_contents(assay)
    assert patch(assay).returncode == 0 and holds(assay.zones[ZONE].file, version(2))
    assert store_contents(assay) == before
    run(peer("nsd-checkzone"), ZONE, assay.zones[ZONE].file)


@pytest.mark.parametrize("state", ["verifying", "crashed", "refused"])
def test_it_never_writes_an_unverified_version(lab, assay, state):
    keeper = Gatekeeper(lab, assay)
    keeper.hold(ZONE, 2)
    offer(follow(lab, assay), assay, 2)
    keeper.wait_for(ZONE, 2)
    if state == "refused":
        keeper.release(ZONE, 2, status=1)
        assay.wait_for_log("serial 2 refused")
    if state != "verifying":
        assay.kill()
    assert patch(assay).returncode == 0 and holds(assay.zones[ZONE].file, version(1))
    assert patch(assay, "-l").stdout == "zone example. serial 1\n"


def test_a_primarys_file_is_written_only_if_it_is_missing(assay):
    file = assay.add_zone(ZONE, version(1))
    assay.start()
    assay.stop()
    file.write_text("; work in progress\n")
    assert patch(assay, "-f").returncode == 0 and file.read_text() == "; work in progress\n"
    file.unlink()
    assert patch(assay).returncode == 0 and holds(file, version(1))


def test_a_secondarys_file_that_is_up_to_date_is_replaced_only_by_force(lab, assay):
    follow(lab, assay).stop()
    file = assay.zones[ZONE].file
    assay.control("write")
    assay.wait_until(lambda: "had not changed" in patch(assay).stdout and file.exists())
    assay.stop()
    inode = file.stat().st_ino
    assert patch(assay).returncode == 0 and file.stat().st_ino == inode
    assert patch(assay, "-f").returncode == 0 and file.stat().st_ino != inode
    assay.start()
    assert assay.serial(ZONE) == 1


def test_a_folder_gets_one_file_for_each_zone_whatever_its_name(lab, assay):
    names = {".": "root.zone", "root.": "\\114oot.zone", "a/b.": "a\\047b.zone"}
    for number, origin in enumerate(names):
        assay.add_zone(origin, lab.write(f"{number}.zone", make_zone(origin)))
    assay.start()
    assert patch(assay, "-d", "out", cwd=lab.folder).returncode == 0
    assert len(list((lab.folder / "out").iterdir())) == 3
    for origin, name in names.items():
        assert holds(lab.folder / "out" / name, make_zone(origin), origin)


def test_relative_paths_start_from_zonesdir(lab, assay):
    follow(lab, assay, options="zonefile: saved.zone")
    assay.stop()
    assert patch(assay, cwd=lab.folder).returncode == 0
    assert holds(assay.folder / "saved.zone", version(1))


def test_it_fails_for_what_it_cannot_write(lab, assay):
    assay.add_zone("empty.")
    assay.write_config()
    assert "cannot read the zone store" in patch(assay).stderr
    follow(lab, assay)
    assay.stop()
    assert [patch(assay, *names).returncode
            for names in (["EXAMPLE"], ["empty."], ["other."], ["-Z"])] == [0, 1, 1, 1]
    for pack in store_of(assay).glob("*.pack"):
        pack.write_bytes(pack.read_bytes()[:-40])
    result = patch(assay, "-f")
    assert result.returncode == 1 and "is lost" in result.stderr
    assert holds(assay.zones[ZONE].file, version(1))


def test_the_folder_of_the_zone_files_is_no_place_for_copies(assay):
    file = assay.add_zone(ZONE, version(1))
    assay.start()
    file.write_text("; work in progress\n")
    result = patch(assay, "-d", file.parent)
    assert result.returncode == 1 and "is its zone file" in result.stderr
    assert file.read_text() == "; work in progress\n"
    assert "writes nothing" in patch(assay, "-l", "-d", file.parent).stderr
