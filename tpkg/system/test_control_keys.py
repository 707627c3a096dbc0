"""The commands that change TSIG keys and logging in the running daemon."""
from gatekeeper import ZONE, version
from harness import Key, make_zone
from operating import debian_control, may_transfer, pattern, reconfig


def test_the_small_commands_answer_as_nsd_does(assay_or_nsd):
    server = assay_or_nsd
    server.add_zone("c.", make_zone("c."), key=Key("k1", "hmac-sha1", "YWJjZA=="))
    server.start()
    for command, status, output in [
        ("print_tsig", 0, 'key: name: "k1" secret: "YWJjZA==" algorithm: hmac-sha1'),
        ("print_tsig no", 1, "error: no such key with name: no"),
        ("update_tsig", 1, "error: missing argument (keyname)"),
        ("update_tsig no YWJj", 1, "error: no such key with name: no"),
        ("update_tsig k1 YWJj", 0, "ok"),
        ("print_tsig k1", 0, 'key: name: "k1" secret: "YWJj" algorithm: hmac-sha1'),
        ("add_tsig k2 YWJj", 0, "ok"),
        ("add_tsig k2 YWJj", 1, "error: key k2 already exists"),
        ("add_tsig k3 YWJj foo", 1, "error: unknown algorithm: foo"),
        ("add_tsig a..b YWJj", 1, "error: could not parse key name: a..b"),
        ("print_tsig k2", 0, 'key: name: "k2" secret: "YWJj" algorithm: hmac-sha256'),
        ("assoc_tsig c no", 1, "error: key: no does not exist"),
        ("assoc_tsig zz k2", 1, "error zone zz not configured"),
        ("assoc_tsig c k2", 0, "ok"),
        ("del_tsig k2", 0, "zone c. uses key k2\nerror: key: k2 is in use and cannot be deleted"),
        ("del_tsig k1", 0, "ok"),
        ("del_tsig k1", 0, "key k1 does not exist, nothing to be deleted"),
        ("verbosity", 0, "verbosity 2"),
        ("verbosity x", 1, "error in verbosity number syntax: x"),
        ("verbosity 3", 0, "ok"),
        ("log_reopen", 0, "ok"),
    ]:
        result = debian_control(server, *command.split())
        assert (command, result.returncode, result.stdout) == (command, status, output + "\n")
    assert int(debian_control(server, "serverpid").stdout) in server.pids()


def test_keys_change_for_one_zone_until_the_next_reconfig_and_are_never_logged(assay):
    first, second = Key("k.", "hmac-sha512"), Key("k.", "hmac-sha512")
    assay.configure(pattern("p"))
    assay.start()
    for name in "one", "two":
        (assay.folder / f"{name}.zone").write_text(make_zone(f"{name}."))
        assay.control("addzone", name, "p")
        assay.wait_for_serial(f"{name}.", 1)
    assay.control("add_tsig", "k.", first.secret, "hmac-sha512")
    assay.control("assoc_tsig", "one", "k.")
    assert may_transfer(assay, "one.", first) and not may_transfer(assay, "one.")
    assert may_transfer(assay, "two.")
    assay.control("update_tsig", "k.", second.secret)
    assert may_transfer(assay, "one.", second) and not may_transfer(assay, "one.", first)
    for mistake in (first.secret, "k."), ("k.", first.secret + "!"):
        result = assay.control("update_tsig", *mistake, check=False)
        assert result.returncode == 1 and first.secret not in result.stdout
    reconfig(assay)
    assert may_transfer(assay, "one.") and not assay.control("print_tsig").stdout
    assert first.secret not in assay.log() and second.secret not in assay.log()


def test_verbosity_and_log_reopen_reach_the_servers(assay):
    assay.settings["verbosity"] = 0
    assay.add_zone(ZONE, version(1))
    assay.start()
    assay.log_file.rename(assay.folder / "rotated")
    assay.control("log_reopen")
    assay.control("verbosity", 1)
    assay.axfr(ZONE)
    assay.wait_for_log("axfr for example")
