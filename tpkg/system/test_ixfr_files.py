"""NSD's IXFR files: reading them, making them with nsd-checkzone -i, and writing them."""
import dns.rdatatype
import pytest

from gatekeeper import ZONE, Gatekeeper, follow, offer, version
from harness import own, peer, run

MAKERS = pytest.mark.parametrize("maker", [own, peer], ids=["ours", "nsds"])


def checkzone(file, old, new, *flags, maker=own):
    """Puts `new` in the file, and makes the IXFR from `old`. Both are a serial, or text."""
    for path, text in (file.with_name("old"), old), (file, new):
        path.write_text(version(text) if isinstance(text, int) else text)
    return run(maker("nsd-checkzone"), *flags, "-i", file.with_name("old"), ZONE, file, check=False)


def serve_chain(server, *serials, options="store-ixfr: yes", maker=own):
    file = server.add_zone(ZONE, options=options)
    for old, new in zip(serials, serials[1:]):
        assert checkzone(file, old, new, maker=maker).returncode == 0
    return file


def ixfr(server, serial):
    """The serials and the other owners of the reply, or None if that is the whole zone."""
    words = [str(record.serial) if rrset.rdtype == dns.rdatatype.SOA else rrset.name[0].decode()
             for message in server.transfer(ZONE, serial) for rrset in message.answer
             for record in rrset]
    return " ".join(words[1:-1]) if words[1].isdigit() else None


def serials_of_files(file):
    return [tuple(int(line.split()[-1]) for line in path.read_text().splitlines()[2:4])
            for path in sorted(file.parent.glob(f"{file.name}.ixfr*"))]


@MAKERS
def test_either_server_serves_the_files_of_either_checkzone(assay_or_nsd, maker):
    serve_chain(assay_or_nsd, 1, 2, 3, maker=maker)
    assay_or_nsd.start()
    assert ixfr(assay_or_nsd, 1) == "1 v1 2 v2 2 v2 3 v3"
    assert ixfr(assay_or_nsd, 2) == "2 v2 3 v3"
    assert f"zone {ZONE} read 2 IXFR transfers with success" in assay_or_nsd.log()


@pytest.mark.parametrize("options, oldest", [
    ("", None), ("store-ixfr: yes\nixfr-number: 1", 2), ("store-ixfr: yes\nixfr-size: 300", 2),
    ("store-ixfr: yes\nixfr-size: 100", None), ("store-ixfr: yes\nixfr-size: 0", 1)])
def test_the_zones_limits_apply(assay, options, oldest):
    serve_chain(assay, 1, 2, 3, options=options)
    assay.start()
    assert next((serial for serial in (1, 2) if ixfr(assay, serial)), None) == oldest


FAULTS = {
    "cut short": lambda text: text[:text.rindex("\n", 0, -1) + 1],
    "garbage": lambda text: text + "what is this\n",
    "a record after the end": lambda text: text + "x.example. 300 A 192.0.2.1\n",
    "adds what the zone lacks": lambda text: text.replace("v2.", "forged."),
    "adds with another TTL": lambda text: text.replace("v2.example.\t300", "v2.example.\t7"),
    "removes what the zone has": lambda text: text.replace("v1.example.\t300\tIN\tA\t192.0.2.1",
                                                           "ns.example. 300 A 192.0.2.53"),
    "another zone's record": lambda text: text.replace("v1.example.", "v1.other."),
    "another serial": lambda text: text.replace(" 2 3600", " 7 3600"),
    "backwards": lambda text: text.replace(" 1 3600", " 9 3600"),
    "empty": lambda text: "",
}


def test_a_file_that_does_not_fit_ends_the_chain(assay):
    assay.settings["xfrdfile"] = '""'
    second = serve_chain(assay, 1, 2, 3).with_suffix(".zone.ixfr.2")
    sound = second.read_text()
    for name, spoil in FAULTS.items():
        second.write_text(spoil(sound))
        mark = assay.log_mark()
        assay.start()
        assert (ixfr(assay, 1), ixfr(assay, 2)) == (None, "2 v2 3 v3"), name
        assert second.name in assay.wait_for_log("warning: .*is not used.*", mark)[0], name
        assay.stop()


def test_one_file_may_hold_several_steps(assay):
    file = serve_chain(assay, 1, 2, 3)
    newer, older = (file.with_suffix(f".zone.ixfr{suffix}") for suffix in ("", ".2"))
    last, first = (path.read_text().splitlines(True)[6:] for path in (newer, older))
    newer.write_text("".join(last[:1] + first[1:-1] + last[1:]))
    older.unlink()
    assay.start()
    assert ixfr(assay, 1) == "1 v1 3 v3"


def test_a_gated_zone_hands_on_nothing_of_the_versions_in_between(lab, assay):
    Gatekeeper(lab, assay)
    serve_chain(assay, 1, 2, 3)
    assay.start()
    assert (ixfr(assay, 1), ixfr(assay, 2)) == ("1 v1 3 v3", "2 v2 3 v3")
    checkzone(assay.zones[ZONE].file, 3, 4)
    assay.control("reload", "--wait")
    assay.restart()
    assert ixfr(assay, 1) == "1 v1 3 v3 3 v3 4 v4"


def test_a_new_file_counts_at_a_reload_but_not_a_refused_version_in_it(lab, assay):
    Gatekeeper(lab, assay).refuse(ZONE, 3)
    file = serve_chain(assay, 1, 2)
    assay.start()
    checkzone(file, 2, 3)
    assert assay.control("reload", "--wait", check=False).returncode == 1
    assert ixfr(assay, 1) == "1 v1 2 v2"
    checkzone(file, 3, 4)
    assay.control("reload", "--wait")
    assert ixfr(assay, 1) == "1 v1 2 v2 2 v2 4 v4"
    assay.write_zone(ZONE, version(5))
    assay.control("reload", "--wait")
    assert ixfr(assay, 4) is None and "leads to serial 4, not to 5" in assay.log()


def test_a_file_made_from_other_contents_than_are_served_is_corrected(assay):
    file = assay.add_zone(ZONE, version(1) + "also A 192.0.2.9\n", options="store-ixfr: yes")
    assay.start()
    checkzone(file, 1, 2)
    assay.control("reload", "--wait")
    assert ixfr(assay, 1) == "1 also v1 2 v2" and "were not made from serial 1" in assay.log()


def test_write_leaves_files_for_nsd(lab, assay, nsd):
    primary = follow(lab, assay, options="store-ixfr: yes\nixfr-number: 2")
    file = assay.zones[ZONE].file
    file.with_suffix(".zone.ixfr.3").write_text("outdated")
    for serial in 2, 3, 4:
        offer(primary, assay, serial)
        assay.wait_for_serial(ZONE, serial)
    assay.control("write")
    assay.wait_until(file.with_suffix(".zone.ixfr").exists)
    assert serials_of_files(file) == [(3, 4), (2, 3)]
    nsd.add_zone(ZONE, file, options="store-ixfr: yes")
    nsd.start()
    assert ixfr(nsd, 2) == "2 v2 3 v3 3 v3 4 v4"


@MAKERS
def test_checkzone_rotates_as_nsds_does(tmp_path, maker):
    file = tmp_path / "zone"
    for serial in range(1, 5):
        result = checkzone(file, serial, serial + 1, "-n", "3", maker=maker)
    assert result.stdout == f"zone {ZONE} created IXFR {file}.ixfr\nzone {ZONE} is ok\n"
    assert serials_of_files(file) == [(4, 5), (3, 4), (2, 3)]
    again = checkzone(file, 4, 5, maker=maker)
    assert again.returncode == 1 and "IXFR already exists" in again.stderr
    checkzone(file, 5, 6, "-n", "1", maker=maker)
    assert serials_of_files(file) == [(5, 6)]


def test_checkzone_keeps_to_the_size_and_to_one_chain(tmp_path):
    file = tmp_path / "zone"
    for serial in range(1, 5):
        checkzone(file, serial, serial + 1, "-s", "450")
    assert serials_of_files(file) == [(4, 5), (3, 4)]
    assert checkzone(file, 4, version(5) + "later A 192.0.2.9\n").returncode == 0
    assert serials_of_files(file) == [(4, 5), (3, 4)]
    assert "later" in (tmp_path / "zone.ixfr").read_text()
    checkzone(file, 8, 9)
    assert serials_of_files(file) == [(8, 9)]


@pytest.mark.parametrize("old, new, flags, message", [
    (2, 2, [], "the serial is the same or moves backwards, from 2 to 2"),
    (3, 2, [], "moves backwards"), (2, 3, ["-s", "10"], "exceeds size 10"),
    (2, 3, ["-n", "many"], "is not a number"), ("nonsense\n", 3, [], "old:1:"),
    (2, "nonsense\n", [], "zone:1:")])
def test_a_failed_checkzone_changes_no_file(tmp_path, old, new, flags, message):
    checkzone(tmp_path / "zone", 1, 2)
    result = checkzone(tmp_path / "zone", old, new, *flags)
    assert result.returncode == 1 and message in result.stderr
    assert serials_of_files(tmp_path / "zone") == [(1, 2)]


def test_a_checkzone_that_cannot_write_moves_no_file(tmp_path):
    file = tmp_path / "zone"
    checkzone(file, 1, 2)
    (tmp_path / "old").write_text(version(2))
    file.write_text(version(3))
    result = run("sh", "-c", 'trap "" XFSZ; ulimit -f 0; exec "$@"', "-", own("nsd-checkzone"),
                 "-i", tmp_path / "old", ZONE, file, check=False)
    assert result.returncode == 1 and "cannot write" in result.stderr
    assert [path.name for path in tmp_path.glob("zone.*")] == ["zone.ixfr"]
    assert serials_of_files(file) == [(1, 2)]
