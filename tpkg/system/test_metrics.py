"""The Prometheus endpoint, with curl and promtool, and the alert rules in contrib/."""
import contextlib
import re
import socket

import pytest

from fake_primary import FakePrimary, start_primary
from gatekeeper import ZONE, Gatekeeper, follow, offer, version, wait_for_status
from harness import TOP, Assay, Signer, make_zone, own, run
from harness.programs import monitor
from monitoring import Metrics, stats
from operating import reconfig
from updating import OPEN, send

RULES = TOP / "contrib/assay-alerts.yml"


@pytest.fixture
def metrics(lab, assay):
    return Metrics(lab, assay)


def of_zone(name, zone=ZONE):
    return f'assay_zone_{name}{{zone="{zone}"}}'


def verdicts(kind, source):
    return f'assay_verdicts_total{{verdict="{kind}",source="{source}"}}'


def curl(*arguments):
    return run("curl", "-sS", "--noproxy", "*", *arguments).stdout


def test_the_alert_rules_pass_their_tests():
    assert "SUCCESS" in run(monitor("promtool"), "test", "rules",
                            RULES.with_name("assay-alerts-test.yml")).stdout


def test_promtool_takes_a_page_that_has_all_that_the_alerts_need(lab, assay, metrics):
    assay.configure(f'dnstap:\n dnstap-enable: yes\n dnstap-socket-path: "{lab.folder}/absent"')
    keeper = Gatekeeper(lab, assay)
    assay.add_zone("held.", version(1, "held."), options="review: yes")
    assay.add_zone("slow.", version(1, "slow."))
    assay.add_zone("signed.", Signer(lab.folder, "signed.").sign(make_zone("signed.")))
    assay.configure("verify:\n verifier-count: 2")
    keeper.hold("slow.", 1)
    primary = lab.add(Assay, "primary")
    primary.add_zone(ZONE, version(1))
    primary.start()
    assay.add_zone(ZONE, primary=primary, options="zonestats: %s")
    assay.start(wait_for_zones=False)
    needed = set(re.findall(r"\b(?:assay|nsd)_\w+", RULES.read_text()))
    assay.wait_until(lambda: needed <= {series.split("{")[0] for series in metrics.all()})
    result = run(monitor("promtool"), "check", "metrics", stdin=curl("-f", metrics.url))
    assert result.stdout + result.stderr == ""
    assert 27 * 86400 < metrics[of_zone("signature_expiry_seconds", "signed.")] <= 28 * 86400
    assert 27 * 86400 < metrics["assay_earliest_signature_expiry_seconds"] <= 28 * 86400
    assert 86300 < metrics[of_zone("expiry_seconds")] <= 86400
    assert metrics[of_zone("expiry_seconds", "signed.")] is None


def test_counters_have_nsds_names_and_stats_does_not_reset_them(assay, metrics):
    assay.add_zone(ZONE, version(1), options="zonestats: mine")
    assay.start()
    before = metrics.all()
    assay.query("none.example.", "MX")
    assay.query("example.", "MX", tcp=True, payload=None)
    assay.axfr(ZONE)
    assay.control("stats")
    assert stats(assay)["num.queries"] == 0
    grown = {series: value - before.get(series, 0) for series, value in metrics.all().items()
             if value != before.get(series) and "_time_" not in series}
    for series, amount in {
        'nsd_queries_total{server="0"}': 3,
        'nsd_queries_by_type_total{type="MX"}': 2,
        'nsd_queries_by_class_total{class="IN"}': 3,
        'nsd_queries_by_opcode_total{opcode="QUERY"}': 3,
        'nsd_queries_by_rcode_total{rcode="NXDOMAIN"}': 1,
        'nsd_queries_by_transport_total{transport="udp"}': 1,
        'nsd_connections_total{transport="tcp"}': 2,
        'nsd_xfr_requests_served_total{xfrtype="AXFR"}': 1,
        'nsd_queries_with_edns_total': 1,
        'nsd_zonestats_queries_total{zone="mine"}': 2,
        'nsd_zonestats_queries_by_type_total{type="MX",zone="mine"}': 2,
    }.items():
        assert grown[series] == amount, series


def test_a_refusal_shows_until_a_later_version_passes(lab, assay, metrics):
    keeper = Gatekeeper(lab, assay)
    keeper.refuse(ZONE, 2)
    primary = follow(lab, assay)
    assert metrics[of_zone("last_verdict_refused")] == 0
    offer(primary, assay, 2)
    metrics.wait_for(verdicts("refused", "transfer"), 1)
    assay.restart()
    now = metrics.all()
    assert now[of_zone("last_verdict_refused")] == now["assay_zones_refused"] == 1
    assert now[of_zone("serial")] == 1
    offer(primary, assay, 3)
    metrics.wait_for(verdicts("published", "transfer"), 1)
    metrics.wait_for(of_zone("serial"), 3)
    assert metrics[of_zone("last_verdict_refused")] == 0


def test_putting_the_served_file_back_ends_a_refusal(assay, metrics):
    assay.add_zone(ZONE, version(1))
    assay.start()
    for text, refused in ("no zone at all\n", 1), (version(1), 0):
        assay.write_zone(ZONE, text)
        assay.control("reload", "--wait", check=False)
        assert metrics[of_zone("last_verdict_refused")] == refused
    assert metrics[verdicts("refused", "zone file")] == 1


@pytest.mark.parametrize("slip", ["zone file", "verifier", "policy", "primary", "role"])
def test_undoing_a_slip_in_the_configuration_ends_its_refusal(lab, assay, metrics, slip):
    right, wrong = lab.add(FakePrimary), lab.add(FakePrimary)
    right.publish(version(1))
    wrong.publish(make_zone(ZONE, 9, f"stray DS 1 13 2 {'00' * 32}"))
    right.start()
    wrong.start()
    assay.settings["verify-port"] = lab.port()

    def configure(has_slip):
        made = slip if has_slip else ""
        primaries = [wrong] if made in ("primary", "role") else [right] * (slip == "primary")
        assay.clauses[-1:] = ["dnssec-policy:\n name: plain" + (made == "policy") * (
            f"\n algorithm: 15\n key-directory: {assay.log_file}/keys")]
        assay.add_zone(ZONE, lab.folder / "absent" if made == "zone file" else None, primaries,
                       options="audit: yes\n" + (made == "verifier") * "verifier: /bin/false"
                       + (slip == "policy") * "sign-zone: plain")

    assay.clauses.append("")
    configure(False)
    assay.write_zone(ZONE, version(1))
    assay.start()
    for has_slip in True, False:
        configure(has_slip)
        reconfig(assay)
        metrics.wait_for("assay_zones_refused", has_slip)
    assay.restart()
    assert metrics["assay_zones_refused"] == 0 and assay.lookup("v1.example.")


def test_a_refusal_stays_while_any_primary_has_the_refused_serial(lab, assay, metrics):
    Gatekeeper(lab, assay).refuse(ZONE, 2)
    other = start_primary(lab, version(1))
    primary = follow(lab, assay, options=f"request-xfr: 127.0.0.1@{other.port} NOKEY")
    offer(primary, assay, 2)
    metrics.wait_for("assay_zones_refused", 1)
    asked = other.count("SOA")
    assay.control("transfer")
    assay.wait_until(lambda: other.count("SOA") > asked)
    wait_for_status(assay, "wait:")
    assay.control("reload", "--wait")
    assert metrics["assay_zones_refused"] == 1


def test_neither_signatures_nor_updates_end_the_refusal_of_a_file(assay, metrics):
    assay.configure("dnssec-policy:\n name: plain")
    assay.add_zone(ZONE, version(1), options=f"sign-zone: plain\n{OPEN}")
    assay.start()
    assay.write_zone(ZONE, "no zone at all\n")
    assay.control("reload", "--wait", check=False)
    assay.control("signer_clear", ZONE)
    assert send(assay, "add new 300 A 192.0.2.1") == "NOERROR"
    assert metrics["assay_zones_refused"] == 1
    assay.update_zone(ZONE, version(2))
    metrics.wait_for("assay_zones_refused", 0)


def test_audits_are_timed(assay, metrics):
    assay.add_zone(ZONE, version(1), options="audit: yes")
    assay.add_zone("unaudited.", version(1, "unaudited."), options="audit: no")
    assay.start()
    metrics.wait_for(verdicts("published", "zone file"), 2)
    now = metrics.all()
    assert now["assay_audit_duration_seconds_count"] == 1
    assert now['assay_audit_duration_seconds_bucket{le="60"}'] == 1


def test_a_held_candidate_ages_until_it_is_approved(assay, metrics):
    assay.add_zone(ZONE, version(1), options="review: yes")
    assay.start(wait_for_zones=False)
    assay.wait_until(lambda: metrics[of_zone("held_age_seconds")])
    assert metrics[of_zone("served")] == 0 and metrics[verdicts("held", "zone file")] == 1
    assay.control("approve", ZONE, 1)
    now = metrics.all()
    assert now[of_zone("served")] == now[verdicts("approved", "operator")] == 1
    assert of_zone("held_age_seconds") not in now and now["assay_zones_held"] == 0


def test_an_expired_secondary_shows(lab, assay, metrics):
    follow(lab, assay, make_zone(ZONE, refresh=1, retry=1, expire=2)).stop()
    metrics.wait_for("assay_zones_expired", 1)
    assert metrics[of_zone("served")] == metrics[of_zone("expiry_seconds")] == 0


def test_beyond_the_limit_only_zones_in_trouble_are_listed(assay, metrics):
    assay.settings["metrics-zone-limit"] = 3
    for name in "abcdefg":
        assay.add_zone(f"{name}.", make_zone(f"{name}."))
    assay.add_zone("missing.")
    assay.start()

    def listed():
        return re.findall(r'assay_zone_served\{zone="(.*)"', metrics.text())

    assert listed() == ["missing."]
    for name in "abcdefg":
        assay.write_zone(f"{name}.", "broken\n")
    assay.control("reload", "--wait", check=False)
    assert listed() == ["a.", "b.", "missing."]
    assert (metrics["assay_zones_refused"], metrics["assay_zones_unlisted"]) == (8, 5)


def test_names_stay_text_in_labels(lab, assay, metrics):
    (lab.folder / "more.conf").write_bytes(
        b'zone:\n name: a\\034b\\032c.\n zonefile: absent\n zonestats: "\xc3\xa9} \xff%s"\n'
        b'zone:\n name: quoted.\n zonefile: absent\n zonestats: "a\\"b"\n')
    assay.configure(f'include: "{lab.folder}/more.conf"')
    assay.start()
    now = metrics.all()
    assert now[of_zone("served", r"a\\034b\\032c.")] == 0
    assert now[r'nsd_zonestats_queries_total{zone="é} \\255a\\034b\\032c."}'] == 0
    assert now[r'nsd_zonestats_queries_total{zone="a\\\"b"}'] == 0
    run(monitor("promtool"), "check", "metrics", stdin=metrics.text())


def exchange(port, request):
    with socket.create_connection(("127.0.0.1", port), 20) as client:
        client.sendall(request)
        client.shutdown(socket.SHUT_WR)
        return client.makefile("rb").read().decode()


def test_only_a_sound_request_for_the_path_gets_the_page(assay, metrics):
    assay.settings.update({"metrics-path": '"/m"', "metrics-interface": "127.0.0.1"})
    assay.start()
    for request, status, has_page in [
        (b"GET /m HTTP/1.0\r\n\r\n", 200, True),
        (b"GET http://host/m?x=1 HTTP/1.1\nHost: host\n\n", 200, True),
        (b"HEAD /m HTTP/1.1\r\n\r\n", 200, False),
        (b"GET /metrics HTTP/1.1\r\n\r\n", 404, False),
        (b"POST /m HTTP/1.1\r\nContent-Length: 1\r\n\r\nx", 405, False),
        (b"GET /m HTTP/2.0\r\n\r\n", 505, False),
        (b"GET /m HTTP/1.1\r\nHost: cut", 400, False),
        (b"\r\n\r\n", 400, False),
        (b"GET /m\0 HTTP/1.1\r\n\r\n", 400, False),
        (b"GET /m HTTP/1.1\r\nX: " + b"x" * 9000 + b"\r\n\r\n", 431, False),
    ]:
        answer = exchange(metrics.port, request)
        assert (int(answer.split()[1]), "nsd_queries" in answer) == (status, has_page), request
        assert re.search(r"^Date: \w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT\r$", answer, re.MULTILINE)


def test_idle_clients_make_way_for_a_scrape(assay, metrics):
    assay.start()
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(socket.create_connection(("127.0.0.1", metrics.port), 20))
                for _ in range(40)]
        assert metrics["nsd_zones_primary"] == 0
        for client in idle[:24]:
            client.settimeout(2)
            assert client.recv(1) == b""
        assert idle[-1].recv(1) == b""  # by its deadline


def test_a_port_in_use_or_a_bad_path_is_an_error(assay, metrics):
    with socket.create_server(("127.0.0.1", metrics.port)):
        assay.launch()
        assert assay.wait_for_exit() == 1
    assert re.search(rf"metrics: .*{metrics.port}.*in use", assay.log())
    assay.settings["metrics-path"] = "metrics"
    result = run(own("nsd-checkconf"), assay.write_config(), check=False)
    assert result.returncode and re.search(r"nsd.conf:\d+.*metrics-path: expected", result.stderr)
