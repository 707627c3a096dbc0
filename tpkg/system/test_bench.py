"""The benchmark runs, and notices wrong answers. Its timings are not judged here."""
import json
import socket
import sys

import dns.dnssec
import dns.message
import dns.rrset
import pytest

from harness import TOP, Failure, Knot, Nsd, Signer, break_signature, make_zone, run
from harness.frames import framed
from harness.wire import Wire

sys.path.append(str(TOP / "bench"))
import chart  # noqa: E402
import checkers  # noqa: E402
import estate  # noqa: E402
import proofs  # noqa: E402
import registry  # noqa: E402
import soak  # noqa: E402
import sweep  # noqa: E402
from load import Load  # noqa: E402
from rate_rows import take_transfer  # noqa: E402
from report import Better, Figure  # noqa: E402
from workload import Workload  # noqa: E402


def test_the_registry_zone_has_its_stated_shape():
    records = list(registry.records(20000))
    owners = {rdtype: {owner for owner, each, _ in records if each == rdtype}
              for rdtype in ("NS", "DS", "AAAA")}
    assert len(owners["NS"]) == 1 + 20000
    assert len(owners["DS"]) == pytest.approx(0.3 * 20000, rel=0.05)
    assert len(owners["AAAA"]) == pytest.approx(2 * 0.02 * 20000, rel=0.15)
    assert records == list(registry.records(20000))


def test_the_chart_shows_the_page_s_figures():
    assert chart.leads("| a < b | 1 s | 2.5x |\n| c | 3 |\n") == [("a < b", "2.5")]
    leads = chart.leads((TOP / "doc/performance.md").read_text())
    assert chart.chart(leads) == (TOP / "doc/performance.svg").read_text()


@pytest.mark.parametrize("better, lead", [(Better.LOWER, 2), (Better.HIGHER, 0.25)])
def test_the_lead_is_over_the_better_peer(better, lead):
    assert Figure("", {"Assay": [1, 2, 90], "NSD": [4], "Knot": [8]}, better).lead() == lead


@pytest.mark.parametrize("records, right", [
    (["a A 192.0.2.1"], True),
    (["a A 192.0.2.2"], False),
    (["a A 192.0.2.1", "a A 192.0.2.2"], False),
    (["a A 192.0.2.1", "b TXT exists"], False),
], ids=["same", "other data", "other count", "other rcode"])
@pytest.mark.parametrize("tcp", [False, True], ids=["udp", "tcp"])
def test_load_counts_only_right_answers(lab, records, right, tcp):
    reference, server = lab.add(Knot), lab.add(Nsd)
    server.settings["minimal-responses"] = "yes"
    reference.add_zone("example.", make_zone("example.", 1, "a A 192.0.2.1"))
    server.add_zone("example.", make_zone("example.", 1, *records))
    reference.start()
    server.start()
    wires = [dns.message.make_query(name, "A", want_dnssec=True, payload=1232, flags=0).to_wire()
             for name in ("a.example.", "b.example.", "longer.example.")]
    queries = lab.folder / "queries"
    queries.write_bytes(b"".join(map(framed, wires)))
    load = Load(lab.folder, queries, lambda: reference)
    if right:
        assert load.apply(server, 0.2, tcp).answers > 0
    else:
        with pytest.raises(Failure, match="but knot1 answers"):
            load.apply(server, 0.2, tcp)


def test_a_transfer_s_digest_depends_on_its_records_alone(lab):
    def digest(kind, *records):
        server = lab.add(kind)
        server.add_zone("example.", make_zone("example.", 1, "b MX 1 a", *records))
        server.start()
        taken = take_transfer(server, "example.", "digest")
        assert taken["records"] == 6
        return taken["digest"]

    assert digest(Knot, "a A 192.0.2.1") == digest(Nsd, "a A 192.0.2.1")
    assert digest(Knot, "a A 192.0.2.1") != digest(Nsd, "a A 192.0.2.2")


@pytest.mark.parametrize("maker", ["Assay", *checkers.PEERS.values()])
def test_a_checker_is_timed_only_if_it_passes_the_zone(lab, maker):
    signed = Signer(lab.folder, "example.").sign(make_zone("example.", 1, "a A 192.0.2.1"))
    good = lab.write("good", signed)
    bad = lab.write("bad", break_signature(signed, "a.example.", "A"))
    signatures = signed.count("\tRRSIG\t")
    assert checkers.timed_check(maker, "example.", good, signatures) > 0
    with pytest.raises(Failure, match="exited with"):
        checkers.timed_check(maker, "example.", bad, signatures)


def test_a_server_that_skips_its_dnssec_work_is_noticed(lab, assay):
    signed = Signer(lab.folder, "example.").sign(make_zone("example.", 1))
    assay.add_zone("example.", break_signature(signed, "example.", "SOA"),
                   primary=lab.add(Knot), options="audit: yes")  # a secondary trusts its file
    assay.start()
    assay.wait_for_serial("example.", 1)
    with pytest.raises(Failure, match="verified 0 signatures"):
        proofs.require_checked(assay, "example.", 1)
    with pytest.raises(Failure, match="SOA is badly signed"):
        proofs.require_signed(assay, Workload(lab.folder, "example."), [])


def bench(lab, *arguments, seconds=0.2):
    result = run(sys.executable, TOP / "bench/main.py", *arguments, "--size", 300, "--repeats", 1,
                 "--seconds", seconds, "--cache", lab.folder, "--json", lab.folder / "json",
                 env={"PYTHONPATH": str(TOP / "tpkg/system")}, timeout=300, check=False)
    return result, json.loads((lab.folder / "json").read_text())


@pytest.mark.unsanitized  # one row limits the data segment
def test_every_row_is_measured_for_every_server(lab):
    result, figures = bench(lab)
    assert result.returncode == 0, result.stderr
    for names, titles in [
        ({"NSD", "Knot"}, ["first start, ms", "restart, ms", "UDP queries, a second",
                           "TCP queries, a second", "random names, a second", "AXFR out, ms",
                           "root queries, a second", "hosting queries, a second",
                           "memory, MB", "small update, ms", "30 zones, first start: memory, MB",
                           "30 zones, restart: all answered, ms"]),
        ({"Knot", "BIND", "ldns"}, ["full audit of the file, s"]),
        ({"Knot"}, ["first start, audited, s", "small update, audited, ms",
                    "signed from nothing and served, s", "dynamic update, signed, ms"]),
    ]:
        for title in titles:
            assert set(figures[title]["samples"]) == {"Assay", *names}
            assert f"{figures[title]['lead']:.2f}x" in next(
                line for line in result.stdout.splitlines() if title in line)
    ours = {title: figure["samples"]["Assay"][0] for title, figure in figures.items()}
    assert Wire.obstacle() or ours["XDP queries, a second"] > 0
    assert 0 < ours["its peak heap, MiB"] <= 128
    assert ours["of those, verified"] == ours["of those, new"] < ours["its signatures"] / 4


def test_growth_is_measured_at_every_size(lab):
    result, figures = bench(lab, "growth")
    assert result.returncode == 0, result.stderr
    for sizes in (["30 delegations", "300 delegations", "3,000 delegations"],
                  ["30 zones", "300 zones"]):
        disk = [figures[f"{size}: disk, MB"]["samples"]["Assay"][0] for size in sizes]
        assert disk == sorted(set(disk))
        for size in sizes:
            assert len(figures[f"{size}: small update, ms"]["samples"]["Assay"]) == 3


def test_one_zone_of_many_that_is_wrong_or_missing_is_noticed(lab, monkeypatch):
    monkeypatch.setattr(sweep, "STALL_SECONDS", 0.1)
    zones = estate.generated(lab.folder, 20)
    altered, missing = sorted(zones.folder.glob("*/*/*.zone"))[:2]
    altered.write_text(altered.read_text().replace("-all", "~all"))
    text = missing.read_text()
    missing.unlink()
    server = zones.create(lab, "Assay")
    server.start()
    with pytest.raises(Failure, match="no right answer to .*" + missing.name.split(".")[0]):
        zones.ask_all(server)
    missing.write_text(text)
    server.control("reload", "--wait")
    zones.ask_all(server)
    with pytest.raises(Failure, match="~all"):
        zones.compare(server)


def test_a_soak_publishes_every_update_and_checks_every_answer(lab):
    result, figures = bench(lab, "soak", "--updates", 20, seconds=0.01)
    assert result.returncode == 0, result.stderr
    ours = {title: figure["samples"]["Assay"] for title, figure in figures.items()}
    assert len(ours["soak: update, median, ms"]) == 20
    assert ours["soak: queries answered"][0] > 1000
    assert 0 < ours["soak: latency with updates, median, µs"][0] < \
        ours["soak: latency with updates, p99, µs"][0]


@pytest.mark.parametrize("fault", ["wrong", "lost"])
def test_the_paced_client_notices_a_fault(lab, assay, fault):
    assay.add_zone("example.", make_zone("example.", 1, "a A 192.0.2.1"))
    assay.start()
    wire = dns.message.make_query("a.example.", "A").to_wire()
    queries = lab.folder / "queries"
    queries.write_bytes(framed(wire))
    headers = Load(lab.folder, queries, lambda: assay).headers
    assay.update_zone("example.", make_zone("example.", 2))
    assay.wait_for_serial("example.", 2)
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind((assay.address, 0))
        port = silent.getsockname()[1] if fault == "lost" else assay.port
        with soak.asking(port, queries, headers, lab.folder / "sample") as client:
            client.enter(soak.Phase.ASIDE)
            counts = client.finish()[soak.Phase.ASIDE]
    assert [kind for kind in ("right", "wrong", "lost") if counts[kind]] == [fault]


@pytest.mark.parametrize("first, end, proved", [
    ("0", "8", True), ("v", "8", True), ("3", "1", True), ("8", "v", False), ("8", "1", False)])
def test_the_soak_wants_a_denial_that_covers_the_name(first, end, proved):
    response = dns.message.make_query("a.example.", "A")
    response.authority.append(dns.rrset.from_text(f"{first * 32}.example.", 1, "IN", "NSEC3",
                                                  f"1 1 0 - {end * 32}"))
    assert dns.dnssec.nsec3_hash("a.example.", "", 0, 1).startswith("6")
    assert soak.is_proved(response, "example.") == proved


def test_a_row_that_fails_does_not_lose_the_others(lab):
    _, figures = bench(lab, "audit", "--checkers", "kzonecheck")
    assert set(figures["full audit of the file, s"]["samples"]) == {"Assay", "Knot"}
    lab.write("registry-300/shuffled.zone", "not a zone\n")
    result, figures = bench(lab, "bounded,sign", "--servers", "assay")
    assert result.returncode == 1 and "the row bounded failed" in result.stdout
    assert list(figures) == ["signed from nothing and served, s"]
