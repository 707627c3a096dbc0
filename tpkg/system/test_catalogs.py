"""Catalog zones (RFC 9432), against Knot and BIND, and a whole fleet behind a gate."""
import json
import re

import dns.rdatatype
import pytest

from gatekeeper import Gatekeeper, fails, use_verifier, wait_for_status
from harness import Assay, Bind, Knot, Nsd, make_zone
from operating import deploy, pattern, reconfig, refuses, status_of, wait_for_refusal
from storage import store_of

CATALOG = "catalog.invalid."
CONSUMER = "catalog: consumer\ncatalog-member-pattern: member"


def catalog(serial, *records, origin=CATALOG, schema='version TXT "2"'):
    return make_zone(origin, serial, schema, *records)


def publish(server, serial, *records, origin=CATALOG, **options):
    """Gives the server's own catalog file other contents, and returns the verdict."""
    return deploy(server, catalog(serial, *records, origin=origin, **options), origin).stdout


def members(server):
    """The pattern of each member."""
    text = server.control("zonestatus").stdout
    return dict(re.findall(r"zone:\t(\S+)\n\tpattern: (\S+)\n\tcatalog-member-id", text))


@pytest.fixture
def primary(lab):
    primary = lab.add(Assay, "primary")
    for name in "one.", "two.":
        primary.add_zone(name, make_zone(name))
    primary.start()
    return primary


@pytest.fixture
def consumer(assay, primary):
    assay.configure(pattern("member", primary))
    assay.configure(pattern("special", primary))
    assay.configure(pattern("sneaky", primary, "catalog: consumer"))
    assay.add_zone(CATALOG, catalog(1, "a.zones PTR one."), options=CONSUMER)
    assay.start()
    assay.wait_for_serial("one.", 1)
    return assay


def test_groups_choose_patterns(consumer):
    assert "catalog: consumer (serial: 1, # members: 1)" in status_of(consumer, CATALOG)
    assert f"catalog-member-id: a.zones.{CATALOG}" in status_of(consumer, "one.")
    publish(consumer, 2, "a.zones PTR one.", "group.a.zones TXT special",
            "b.zones PTR unknown.", "group.b.zones TXT absent",
            "c.zones PTR both.", "group.c.zones TXT special", "group.c.zones TXT sneaky",
            "d.zones PTR nested.", "group.d.zones TXT sneaky",
            "e.zones PTR /x/Y.", "x.ext.e.zones PTR ignored.", "f.zones TXT ignored")
    assert members(consumer) == {"one": "special", "unknown": "member", "both": "special",
                                 "nested": "member", r"\047x\047y": "member"}
    assert consumer.control("delzone", "one", check=False).returncode == 1
    del consumer.clauses[1]
    reconfig(consumer)
    assert members(consumer)["one"] == "member" and consumer.serial("one.") == 1
    consumer.zones.clear()
    reconfig(consumer)
    assert not members(consumer) and refuses(consumer, "one.")


def test_a_broken_catalog_is_refused_and_changes_nothing(consumer):
    kept = "a.zones PTR one."
    for serial, (records, schema, reason) in enumerate([
        ([], "", "no version property"),
        ([], 'version TXT "1"', 'its version is "1"'),
        (['version TXT "3"'], 'version TXT "2"', "2 version properties"),
        ([kept, "a.zones PTR two."], 'version TXT "2"', "has 2 PTR records"),
        ([kept, "b.zones PTR ONE."], 'version TXT "2"', "one. is listed twice"),
        (["b.zones PTR two.", "c.zones PTR two."], 'version TXT "2"', "two. is listed twice"),
        ([kept, "coo.a.zones PTR x.", "coo.a.zones PTR y."], 'version TXT "2"', "has 2 PTR"),
    ], 2):
        assert reason in publish(consumer, serial, *records, schema=schema)
        assert members(consumer) == {"one": "member"} and consumer.serial(CATALOG) == 1
    assert consumer.control("approve", CATALOG, serial, check=False).returncode == 1


def test_members_return_with_the_primary_down_until_their_id_changes(consumer, primary):
    consumer.control("write")
    consumer.wait_until((consumer.folder / "one.zone").exists)
    publish(consumer, 2, "a.zones PTR one.", "b.zones PTR two.")
    consumer.wait_for_serial("two.", 1)
    primary.stop()
    consumer.kill()
    consumer.start()
    assert consumer.serial("one.") == consumer.serial("two.") == 1
    publish(consumer, 3, "c.zones PTR one.", "b.zones PTR two.")
    for _ in range(2):
        assert fails(consumer, "one.") and consumer.serial("two.") == 1
        consumer.kill()
        consumer.start()


def test_a_start_finishes_what_a_crash_cut_short(consumer):
    record = store_of(consumer) / "members"
    before = record.read_text()
    publish(consumer, 2, "b.zones PTR two.")
    consumer.kill()
    record.write_text(before)
    consumer.start()
    assert members(consumer) == {"two": "member"}


def test_a_configured_zone_wins_until_it_goes(consumer):
    consumer.add_zone("two.", make_zone("two.", 9))
    reconfig(consumer)
    consumer.wait_for_serial("two.", 9)
    publish(consumer, 2, "b.zones PTR two.", f"c.zones PTR {CATALOG}")
    assert "member two. is ignored" in consumer.log() and not members(consumer)
    consumer.zones.pop("two.").file.unlink()
    reconfig(consumer)
    consumer.wait_for_serial("two.", 1)


@pytest.mark.parametrize("label, keeps", [("a", True), ("b", False)])
def test_another_catalog_gets_a_member_only_by_coo(consumer, primary, label, keeps):
    primary.stop()
    consumer.add_zone("next.", catalog(1, f"{label}.zones PTR one.", origin="next."),
                      options="catalog: consumer\ncatalog-member-pattern: special")
    reconfig(consumer)
    consumer.wait_for_log("member one. is ignored")
    assert members(consumer) == {"one": "member"}
    publish(consumer, 2, "a.zones PTR one.", "coo.a.zones PTR next.")
    assert members(consumer) == {"one": "special"}
    publish(consumer, 3)
    assert members(consumer) == {"one": "special"}
    assert consumer.serial("one.") == (1 if keeps else None)


def test_members_wait_for_verifier_and_review(lab, consumer):
    keeper = Gatekeeper(lab, consumer)
    consumer.zones[CATALOG].options += "\nreview: yes"
    reconfig(consumer)
    keeper.refuse(CATALOG, 2)
    assert "refused" in publish(consumer, 2)
    assert "held" in publish(consumer, 3, "b.zones PTR two.")
    assert members(consumer) == {"one": "member"}
    consumer.control("approve", CATALOG, 3)
    assert members(consumer) == {"two": "member"}
    consumer.control("rollback", CATALOG)
    assert members(consumer) == {"one": "member"}


@pytest.mark.parametrize("clause, message", [
    ("catalog: both", "expected consumer or producer"),
    ("catalog: producer\nrequest-xfr: 127.0.0.1 NOKEY", "takes no request-xfr"),
    ("catalog: consumer\ncatalog-member-pattern: absent", "no such pattern"),
    ("catalog-producer-zone: absent.", "catalog: producer"),
])
def test_catalog_options_are_checked(assay, clause, message):
    assay.add_zone(CATALOG, options=clause)
    assay.launch()
    assert assay.wait_for_exit() == 1 and message in assay.log()


def consume_with(server, source):
    """Makes the server a secondary for the catalog and its members."""
    if isinstance(server, Knot):
        server.configure(
            f"remote:\n  - id: source\n    address: {source.address}@{source.port}\n"
            "acl:\n  - id: source\n    address: 127.0.0.1\n    action: notify\n"
            f"template:\n  - id: member\n    storage: {server.folder}\n    master: source\n"
            "    acl: source")
        options = "catalog-role: interpret\ncatalog-template: member"
    elif isinstance(server, Bind):
        server.settings["catalog-zones"] = (
            f'{{ zone "{CATALOG}" default-primaries {{ {source.address} port {source.port}; }}'
            " in-memory yes min-update-interval 0; }")
        options = ""
    else:
        server.configure(pattern("member", source))
        options = CONSUMER
    server.add_zone(CATALOG, primary=source, options=options)


def produce(server, consumers=()):
    server.configure(pattern("p", options=f"catalog-producer-zone: {CATALOG}"))
    server.configure(pattern("q", options=f"catalog-producer-zone: {CATALOG}"))
    server.add_zone(CATALOG, notify=consumers, options="catalog: producer")
    for name in "one", "two":
        (server.folder / f"{name}.zone").write_text(make_zone(f"{name}."))


def produced(server):
    """The serial, and the lines of the members; once the catalog has caught up."""
    server.control("reload", "--wait", CATALOG, check=False)
    lines = server.axfr_text(CATALOG).splitlines()
    return server.serial(CATALOG), sorted(line for line in lines if ".zones." in line)


def test_knot_bind_and_assay_follow_our_producer(lab, assay):
    consumers = [lab.add(kind) for kind in (Knot, Bind, Assay)]
    produce(assay, consumers)
    assay.start()
    assay.control("addzone", "one", "p")
    assay.wait_for_serial("one.", 1)
    for server in consumers:
        consume_with(server, assay)
        server.start()
    for server in consumers:
        server.wait_for_serial("one.", 1)
    assay.control("addzone", "two", "p")
    assay.control("delzone", "one")
    for server in consumers:
        server.wait_for_serial("two.", 1)
        wait_for_refusal(server, "one.")


def test_a_producers_serial_rises_only_with_its_members(assay):
    produce(assay)
    assay.start()
    assay.control("addzone", "one", "p")
    serial, lines = produced(assay)
    node = re.search(r"catalog-member-id: (\S+)", status_of(assay, "one."))[1]
    assert lines == sorted([f"{node} 0 IN PTR one.", f'group.{node} 0 IN TXT "p"'])
    assay.kill()
    assay.start()
    reconfig(assay)
    assert produced(assay) == (serial, lines)
    assay.control("changezone", "one", "q")
    later, changed = produced(assay)
    assert later > serial and changed == [line.replace('"p"', '"q"') for line in lines]
    records = [rrset for message in assay.transfer(CATALOG, serial) for rrset in message.answer]
    types = [dns.rdatatype.to_text(rrset.rdtype) for rrset in records]
    assert types == ["SOA", "SOA", "TXT", "SOA", "TXT", "SOA"]
    assay.control("delzone", "one")
    assay.control("addzone", "one", "q")
    assert node not in "".join(produced(assay)[1])


def test_a_producer_passes_the_gate_and_survives_a_missing_pattern(assay):
    produce(assay)
    assay.start()
    assay.control("addzone", "one", "q")
    before = produced(assay)
    del assay.clauses[1]
    assay.restart()
    assert produced(assay) == before
    assay.configure(pattern("q", options=f"catalog-producer-zone: {CATALOG}"))
    assay.zones[CATALOG].options += "\nreview: yes"
    reconfig(assay)
    assay.control("addzone", "two", "p")
    assert produced(assay) == before
    held = re.search(r'held-candidate: "(\d+)', status_of(assay, CATALOG))[1]
    assay.restart()
    assert produced(assay) == before
    assay.control("approve", CATALOG, held)
    assert len(produced(assay)[1]) == 4


def test_a_bad_update_reaches_none_of_a_fleet(lab):
    primary, gate = lab.add(Knot, "primary"), lab.add(Assay, "gate")
    fleet = knot, assay, nsd = [lab.add(kind) for kind in (Knot, Assay, Nsd)]
    listed = f"catalog-role: member\ncatalog-zone: {CATALOG}"
    primary.add_zone(CATALOG, notify=[gate], options="catalog-role: generate")
    primary.add_zone("one.", make_zone("one."), notify=[gate], options=listed)
    judge = lab.write("judge", "#!/bin/sh\n! grep -q evil\n", executable=True)
    use_verifier(lab, gate, judge)
    gate.configure(pattern("member", primary, "\n".join(
        f"notify: {server.address}@{server.port} NOKEY" for server in fleet)))
    gate.add_zone(CATALOG, primary=primary, notify=[knot, assay], options=CONSUMER)
    consume_with(knot, gate)
    consume_with(assay, gate)
    nsd.configure(pattern("member", gate))  # this release has no catalogs
    primary.start()
    gate.start()
    gate.wait_for_serial("one.", 1)
    for server in fleet:
        server.start()
    nsd.control("addzone", "one", "member")

    def all_serve(origin, serial):
        for server in fleet:
            server.wait_for_serial(origin, serial)

    all_serve("one.", 1)
    primary.update_zone("one.", make_zone("one.", 2, "evil A 192.0.2.66"))
    wait_for_status(gate, 'last-refusal: "2 ', "one.")
    primary.add_zone("evil.", make_zone("evil."), options=listed)
    primary.write_config()
    primary.control("reload")
    wait_for_status(gate, "last-refusal", CATALOG)
    knot.control("-b", "zone-refresh")
    for server in assay, nsd:
        server.control("force_transfer")
    assay.wait_for_log(r"control cmd:  force_transfer(.|\n)*zone one serial 1 is updated to 1")
    for server in gate, *fleet:
        assert server.serial("one.") == 1 and refuses(server, "evil.")

    del primary.zones["evil."]
    primary.add_zone("two.", make_zone("two."), notify=[gate], options=listed)
    primary.write_zone("one.", make_zone("one.", 3))
    primary.write_config()
    primary.control("reload")
    gate.wait_for_serial("two.", 1)
    nsd.control("addzone", "two", "member")
    all_serve("one.", 3)
    all_serve("two.", 1)
    for server in fleet:
        assert "evil" not in server.log() and not re.search(r"serial (\d+ -> )?2\b", server.log())


def colliding_names():
    """Both functions of util/hash.h give these two the same value."""
    root_3, mask = 0xbb67ae8584caa73b, 2**64 - 1
    roots = [0x6a09e667f3bcc909, root_3, 0x3c6ef372fe94f82b]

    def absorb(state, word):
        state = (state ^ word) * root_3 & mask
        return (state << 29 | state >> 35) & mask

    def word(data):
        return int.from_bytes(data, "little")

    # Of 80 bytes, the word at 32 undoes the one at 0, and that at 64 multiplies all before by 0.
    def name(number):
        first = b"\x27%07d" % number
        undo = absorb(roots[0], word(first)).to_bytes(8, "little")
        return [first[1:] + b"a" * 24 + undo, b"b" * 23 + root_3.to_bytes(8, "little") + b"c" * 7]

    usable = (labels for labels in map(name, range(100)) if labels[0] == labels[0].lower())
    return ["".join("".join(f"\\{byte:03}" for byte in label) + "." for label in next(usable))
            for _ in range(2)]


def test_zones_whose_hashes_collide_keep_their_own_verdicts_and_catalog_ids(assay):
    names = colliding_names()
    assay.add_zone("catalog.", options="catalog: producer")
    files = [assay.folder / "first", assay.folder / "second"]
    for name, file in zip(names, files):
        assay.configure(f'zone: name: "{name}" zonefile: {file} catalog-producer-zone: catalog.')
        file.write_text(make_zone(name, 1))
    assay.start()
    for name, file, serial in zip(names, files, [10, 20]):
        file.write_text(make_zone(name, serial))
    assay.control("reload", "--wait")
    for name, serial in zip(names, [10, 20]):
        verdicts = json.loads(assay.control("verdicts", "--json", name).stdout)["verdicts"]
        assert {entry["serial"] for entry in verdicts} - {1} == {serial}
    assert [len(ptrs) for _, ptrs in assay.axfr("catalog.").iterate_rdatasets("PTR")] == [1, 1]
