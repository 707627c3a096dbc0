"""addzone, delzone, changezone and the zone list."""
import resource
import socket

import pytest

from gatekeeper import ZONE, Gatekeeper, fails, follow, version, wait_for_status
from harness import Assay, Nsd, make_zone, own, run
from operating import control_socket, debian_control, pattern, reconfig, refuses, status_of

HEADER = "# NSD zone list\n# name pattern\n"
IN_CONFIG = ("error zone defined in nsd.conf, cannot delete it in this manner: "
             "remove it from nsd.conf yourself and repattern")


def serve(server, name, serial=1):
    (server.folder / f"{name}.zone").write_text(make_zone(f"{name}.", serial))
    server.control("addzone", name, "p")
    server.wait_for_serial(f"{name}.", serial)


def test_the_commands_answer_as_nsd_does(assay_or_nsd):
    server = assay_or_nsd
    server.configure(pattern("p") + "\n" + pattern("q"))
    server.add_zone("c.", make_zone("c."))
    server.start()
    for command, stdin, status, output in [
        ("addzone a. p", "", 0, "ok"),
        ("addzone A p", "", 0, "zone A already exists\nok"),
        ("addzone b nope", "", 1, "error pattern nope does not exist"),
        ("addzone b", "", 1, "error could not find next argument after b"),
        ("addzone a..b p", "", 1, "error cannot parse zone name"),
        ("delzone c", "", 1, IN_CONFIG),
        ("delzone zz", "", 0, "warning zone zz not present"),
        ("changezone a q", "", 0, "ok"),
        ("changezone c q", "", 1, IN_CONFIG),
        ("changezone a nope", "", 1, "error pattern nope does not exist"),
        ("addzones", "d p\ne nope\nd p\ng p\n", 0,
         "added: d\nerror pattern nope does not exist\nerror for input line 'e'\n"
         "zone d already exists\nadded: d\nadded: g\nadded 3 zones"),
        ("delzones", "d\nd\n", 0,
         "removed: d\nwarning zone d not present\nerror for input line 'd'\ndeleted 1 zones"),
        ("addzones", "", 0, "added 0 zones"),
    ]:
        result = debian_control(server, *command.split(), stdin=stdin)
        assert (command, result.returncode, result.stdout) == (command, status, output + "\n")
    assert status_of(server, "a").startswith("zone:\ta\n\tpattern: q\n\tstate: master\n")
    assert (server.folder / "zone.list").read_text() == (
        HEADER + "del a. p\nadd a q\ndel d p\nadd g p\n")


@pytest.mark.parametrize("writer, reader", [(Nsd, Assay), (Assay, Nsd)])
def test_nsd_and_assay_read_each_others_list(lab, writer, reader):
    first, second = lab.add(writer), lab.add(reader)
    first.configure(pattern("p"))
    first.start()
    for name in "one", "two", "three":
        serve(first, name)
    first.control("delzone", "two")
    first.kill()
    second.settings |= {name: first.settings[name] for name in ("zonesdir", "zonelistfile")}
    second.configure(pattern("p"))
    second.start()
    second.wait_for_serial("one.", 1)
    second.wait_for_serial("three.", 1)
    assert refuses(second, "two.")


def test_many_zones_come_and_go_and_the_list_stays_small(assay):
    names = [f"z{number}.example" for number in range(30000)]
    assay.configure("pattern:\n name: p")
    assay.start()
    added = debian_control(assay, "addzones", stdin="".join(f"{name} p\n" for name in names))
    assert added.stdout.endswith(f"added: {names[-1]}\nadded 30000 zones\n")
    assay.kill()
    assay.start()
    assert fails(assay, names[-1])
    deleted = run(own("nsd-control"), "-c", assay.config_file, "delzones",
                  stdin="\n".join(names[1:]))
    assert deleted.stdout.endswith("deleted 29999 zones\n") and refuses(assay, names[-1])
    assay.control("addzone", "last", "p")
    assert (assay.folder / "zone.list").read_text() == HEADER + f"add {names[0]} p\nadd last p\n"


def test_a_list_is_answered_as_it_comes_and_half_a_line_is_not_taken(assay):
    assay.configure(pattern("p") + "\n" + pattern("private"))
    assay.start()
    with control_socket(assay) as client:
        answers = client.makefile()
        client.sendall(b"NSDCT1 addzones\none p\ntwo p")
        assert answers.readline() == "added: one\n"
        client.shutdown(socket.SHUT_WR)
        assert answers.read() == "error the last line is incomplete\nadded 1 zones\n"
    assert refuses(assay, "two.")


@pytest.mark.parametrize("name, template", [("/etc/x", "%s"), ("./x", "%s"), ("a/../x", "%s"),
                                            (".", "%1%1/x"), ("com", "%y%y/%s")])
def test_a_name_cannot_lead_out_of_the_folder(assay, name, template):
    assay.configure(f'pattern:\n name: p\n zonefile: "{template}"')
    assay.start()
    assert assay.control("addzone", name, "p", check=False).returncode == 1
    assert not assay.control("zonestatus").stdout


def test_a_change_that_cannot_be_recorded_does_not_happen(assay):
    assay.settings |= {"verbosity": 0, "logfile": '"/dev/null"'}
    assay.configure(pattern("p"))
    assay.launch()
    assay.wait_until(lambda: assay.control("status", check=False).returncode == 0)
    serve(assay, "kept")
    resource.prlimit(assay.process.pid, resource.RLIMIT_FSIZE, (10, resource.RLIM_INFINITY))
    for command in ("addzone", "new", "p"), ("delzone", "kept"):
        assert "could not change the zone list" in assay.control(*command, check=False).stdout
    assert refuses(assay, "new.") and assay.serial("kept.") == 1
    resource.prlimit(assay.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    serve(assay, "later")
    assert (assay.folder / "zone.list").read_text() == HEADER + "add kept p\nadd later p\n"


def test_a_bad_list_or_a_missing_pattern_loses_nothing(assay):
    assay.configure(pattern("p"))
    assay.start()
    serve(assay, "kept", 4)
    assay.clauses.clear()
    assert "zone kept uses it" in reconfig(assay, check=False).stdout
    assay.stop()
    (assay.folder / "kept.zone").unlink()
    zone_list = assay.folder / "zone.list"
    zone_list.write_text(HEADER + "garbage\nadd kept p\n")
    assay.launch()
    assert assay.wait_for_exit() == 1 and "zone.list:3: expected" in assay.log()
    zone_list.write_text(HEADER + "add kept p\nadd to")
    assay.start()
    assert refuses(assay, "kept.") and "does not exist" in status_of(assay, "kept.")
    assay.configure(pattern("p"))
    reconfig(assay)
    assert assay.serial("kept.") == 4
    assay.stop()
    assert run(own("nsd-patch"), "-c", assay.config_file, "-l").stdout == "zone kept serial 4\n"


def test_nsd_conf_takes_a_listed_zone_over(assay):
    assay.configure(pattern("p"))
    assay.start()
    serve(assay, "moved")
    assay.add_zone("moved.")
    reconfig(assay)
    assert assay.serial("moved.") == 1 and "pattern" not in status_of(assay, "moved.")
    assert (assay.folder / "zone.list").read_text() == HEADER


def test_changezone_serves_on_and_an_added_zone_passes_the_gate(lab, assay):
    keeper = Gatekeeper(lab, assay)
    primary = follow(lab, lab.add(Assay), version(1))
    assay.configure(pattern("p") + "\n" + pattern("fetched", primary))
    assay.start()
    keeper.refuse("example", 7)
    (assay.folder / "example.zone").write_text(version(7))
    assay.control("addzone", "example", "p")
    wait_for_status(assay, "last-refusal")
    assert fails(assay)
    assay.control("changezone", "example", "fetched")
    assay.wait_for_serial(ZONE, 1)
    assay.control("changezone", "example", "p")
    assert assay.serial(ZONE) == 1


def test_a_client_that_waits_for_a_deleted_zone_is_told(lab, assay):
    keeper = Gatekeeper(lab, assay)
    assay.configure(pattern("p"))
    assay.start()
    serve(assay, "example")
    keeper.hold("example", 2)
    (assay.folder / "example.zone").write_text(version(2))
    with control_socket(assay) as client:
        client.sendall(b"NSDCT1 reload --wait example\n")
        keeper.wait_for("example", 2)
        assay.control("delzone", "example")
        assert "the zone was removed" in client.makefile().read()


def test_a_file_that_was_refused_is_not_trusted_after_a_restart(lab, assay):
    keeper = Gatekeeper(lab, assay)
    keeper.refuse("example", 7)
    assay.configure(pattern("p", lab.add(Assay)))
    assay.start()
    (assay.folder / "example.zone").write_text(version(7))
    assay.control("addzone", "example", "p")
    wait_for_status(assay, "last-refusal")
    assay.restart()
    assert "refused" in assay.control("reload", "--wait", check=False).stdout and fails(assay)
