"""How dynamic updates and the zone file combine, and that neither loses the other."""
import dns.zone
import pytest

from gatekeeper import ZONE, Gatekeeper
from harness import Assay, make_zone, own, run
from operating import deploy, reconfig
from storage import store_of
from updating import OPEN, send

OLD = "old A 192.0.2.1"


@pytest.fixture(params=["", "sign-zone: plain"], ids=["unsigned", "signed"])
def options(request):
    return f"{OPEN}\n{request.param}"


def start(server, options=OPEN, **zone):
    """The file has `old` and `gone`. An update has added `dyn` and deleted `gone`."""
    server.configure("dnssec-policy:\n name: plain")
    file = server.add_zone(ZONE, text(1), options=options, **zone)
    server.start()
    assert send(server, "add dyn 300 A 192.0.2.2", "delete gone") == "NOERROR"
    return file


def text(serial, *records):
    return make_zone(ZONE, serial, OLD, "gone A 192.0.2.1", *records)


def hosts(server):
    names = {name.labels[0].decode() for name, _ in server.axfr(ZONE).iterate_rdatasets("A")}
    return names - {"ns"}


def test_an_edit_of_the_file_is_merged_with_the_updates(assay, options):
    file = start(assay, options)
    serial = assay.serial(ZONE)
    edited = text(1, "new A 192.0.2.3").replace(OLD, "")
    assert "published" in deploy(assay, edited).stdout
    assert hosts(assay) == {"dyn", "new"} and assay.serial(ZONE) == serial + 1
    assay.wait_for_log("differs from its file in 2 records")
    assay.control("write")
    assay.stop()
    assert file.read_text() == edited
    assay.write_zone(ZONE, text(50, "new A 192.0.2.3"))
    assay.start()
    assay.wait_until(lambda: hosts(assay) == {"dyn", "new", "old"})
    assert assay.serial(ZONE) > serial + 1


def test_a_touched_file_or_another_gate_changes_nothing(lab, assay, options):
    file = start(assay, options)
    before = assay.axfr(ZONE)
    file.touch()
    assay.control("reload", "--wait")
    keeper = Gatekeeper(lab, assay)
    assay.restart()
    assay.control("reload", "--wait")
    assert keeper.runs() == [(ZONE, assay.serial(ZONE))]
    assert assay.axfr(ZONE) == before


def test_a_large_zone_keeps_its_file_apart_through_folds(assay):
    filler = [f'filler{n} TXT "{n:0200}"' for n in range(400)]
    assay.add_zone(ZONE, text(1, *filler), options=OPEN)
    assay.start()
    for turn in range(4):
        lines = [f'add t{turn}-{n} 1 TXT "{turn}{n:0200}"' for n in range(100)]
        assert send(assay, *lines) == "NOERROR"
    assay.restart()
    deploy(assay, text(1, *filler[1:]))
    assay.wait_for_log("differs from its file in 400 records")
    assert not assay.lookup("filler0.example.", "TXT") and assay.lookup("t0-0.example.", "TXT")


def test_an_overlap_is_logged_and_a_conflict_refused(assay, options):
    start(assay, options)
    result = deploy(assay, text(2, "dyn CNAME old")).stdout
    assert "conflicts with dynamic updates: CNAME and other data at the same name, dyn." in result
    assert send(assay, "add more 300 A 192.0.2.4") == "NOERROR"
    assert "published" in deploy(assay, text(2, "dyn A 192.0.2.9")).stdout
    assert assay.lookup("dyn.example.") == ["192.0.2.2", "192.0.2.9"]
    assay.wait_for_log("both the zone file and a dynamic update changed dyn.example. A")


def test_a_refused_file_is_approved_with_the_updates_in_it(lab, assay):
    keeper = Gatekeeper(lab, assay)
    start(assay)
    keeper.refuse(ZONE, 50)
    assert "refused" in deploy(assay, text(50, "new A 192.0.2.3")).stdout
    assert send(assay, "add more 300 A 192.0.2.4") == "NOERROR"
    assert assay.control("approve", ZONE, 50, check=False).returncode == 1
    assay.control("reload", "--wait", check=False)
    assay.control("approve", ZONE, 50)
    assert hosts(assay) == {"old", "dyn", "more", "new"}


def test_a_rollback_moves_the_serial_on(assay, options):
    start(assay, options)
    serial = assay.serial(ZONE)
    assert assay.control("rollback", ZONE).stdout.endswith(f"will fetch serial {serial + 1}.\n")
    assert hosts(assay) == {"old", "gone"} and assay.serial(ZONE) == serial + 1
    assert str(assay.transfer(ZONE, serial)[0].answer[1]).split()[6] == str(serial)
    deploy(assay, text(1, "new A 192.0.2.3"))
    assay.control("rollback", ZONE)
    assert send(assay, "add more 300 A 192.0.2.4") == "NOERROR"
    assay.restart()
    assay.control("reload", "--wait")
    assert hosts(assay) == {"old", "gone", "more"} and assay.serial(ZONE) == serial + 4


def test_updates_outlast_the_option_until_they_are_discarded(lab, assay, options):
    keeper = Gatekeeper(lab, assay)
    start(assay, options)
    assay.zones[ZONE].options = options.replace(OPEN, "")
    assay.restart()
    deploy(assay, text(2, "new A 192.0.2.3"))
    assert hosts(assay) == {"old", "dyn", "new"}
    serial = assay.serial(ZONE)
    assay.control("discard_updates", ZONE)
    assert hosts(assay) == {"old", "gone", "new"} and assay.serial(ZONE) == serial + 1
    assert keeper.runs()[-1] == (ZONE, serial + 1)
    assay.control("rollback", ZONE)
    assert hosts(assay) == {"old", "dyn", "new"}


def test_the_merged_zone_can_become_the_file(lab, assay, options):
    start(assay, options)
    serial = assay.serial(ZONE)
    run(own("nsd-patch"), "-c", assay.config_file, "-u", "-d", lab.folder / "dump")
    [dump] = (lab.folder / "dump").iterdir()
    assert "RRSIG" not in dump.read_text()
    assert send(assay, "add more 300 A 192.0.2.4") == "NOERROR"
    deploy(assay, dump.read_text())
    assert hosts(assay) == {"old", "dyn", "more"} and assay.serial(ZONE) == serial + 1
    deploy(assay, dump.read_text().replace("dyn", "renamed"))
    assert hosts(assay) == {"old", "renamed", "more"}


def test_a_lost_file_is_written_as_it_was(assay):
    file = start(assay)
    file.unlink()
    assay.control("write")
    assay.wait_until(file.exists)
    assert "gone" in file.read_text() and "dyn" not in file.read_text()
    assay.control("reload", "--wait")
    assert hosts(assay) == {"old", "dyn"}


def rescued(server):
    path = server.wait_for_log(r"it is saved with them as (\S+)$")[1]
    return dns.zone.from_file(path, ZONE, relativize=False)


@pytest.mark.parametrize("how", ["reconfig", "restart", "secondary"])
def test_updates_are_saved_when_their_zone_goes(lab, assay, how):
    start(assay)
    before = assay.axfr(ZONE)
    del assay.zones[ZONE]
    if how == "secondary":
        primary = lab.add(Assay)
        primary.add_zone(ZONE, text(9))
        primary.start()
        assay.add_zone(ZONE, primary=primary)
    if how == "restart":
        assay.restart()
    else:
        reconfig(assay)
    assert rescued(assay) == before


def test_delzone_saves_only_zones_that_have_updates(assay):
    assay.configure(f'pattern:\n name: p\n zonefile: "%szone"\n {OPEN}')
    assay.start()
    for origin in ZONE, "static.":
        (assay.folder / f"{origin}zone").write_text(make_zone(origin))
        assay.control("addzone", origin, "p")
        assay.wait_for_serial(origin, 1)
    assert send(assay, "add dyn 300 A 192.0.2.2") == "NOERROR"
    for origin in "static.", ZONE:
        assay.control("delzone", origin)
    assert rescued(assay).get_rrset("dyn", "A")
    assert len(list((store_of(assay) / "rescued").iterdir())) == 1
