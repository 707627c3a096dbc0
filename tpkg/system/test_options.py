"""Options of nsd.conf that no feature's tests cover. Where NSD can, it shows what is right."""
import re
import socket
import time

import dns.message
import dns.opcode
import dns.query
import dns.rcode
import dns.update
import pytest

from fake_primary import FakePrimary
from gatekeeper import ZONE, fails, follow, version
from harness import Assay, Key, make_zone, own, peer, run
from harness.processes import sockets
from privileges import as_root, may_force_buffers


def serve(server, *records, options="", **settings):
    server.settings.update({name.replace("_", "-"): value for name, value in settings.items()})
    server.add_zone(ZONE, make_zone(ZONE, 1, *records), options=options)
    server.start()


def ask_over(connection):
    return dns.query.tcp(dns.message.make_query(ZONE, "SOA"), "127.0.0.1", 10, sock=connection)


@pytest.mark.parametrize("text", ["", 'server: database: ""', "server: database: nsd.db",
                                  'server: database: "" zonefiles-write: 5'])
def test_every_default_is_nsds(tmp_path, text):
    """But for the file of cookie secrets, which test_cookies.py has."""
    def settings(program):
        lines = run(program("nsd-checkconf"), "-v", conf).stdout.splitlines()
        return {line for line in lines if re.match(r"\t(?!#|database:|cookie-secret-file:)", line)}

    conf = tmp_path / "nsd.conf"
    conf.write_text(f"{text}\nzone: name: a zonefile: a\n")
    assert settings(peer) - settings(own) == set()


@pytest.mark.parametrize("line", ["database: nsd.db", "difffile: ixfr.db", "use-systemd: yes"])
def test_a_retired_option_gets_a_notice(assay, line):
    assay.configure(f"server: {line}")
    del assay.settings["database"]
    assay.start()
    notice = rf"nsd.conf:\d+: (notice: )?{line.split()[0]}"
    assert re.search(notice, run(own("nsd-checkconf"), assay.config_file).stderr)
    assert re.search(f"notice: .*{notice}", assay.log())


@pytest.mark.parametrize("clause, wrong, right", [
    ("server", "ip-adress", "ip-address"), ("server", "round_robin", "round-robin"),
    ("zone", "provide-xfer", "provide-xfr"), ("server", "remote-controll", "remote-control"),
    ("remote-control", "control-enabled", "control-enable")])
def test_a_misspelt_option_gets_its_place_and_the_nearest_name(tmp_path, clause, wrong, right):
    conf = tmp_path / "nsd.conf"
    conf.write_text(f"{clause}:\n\n {wrong}: yes\n")
    for command in [own("nsd-checkconf"), conf], [own("nsd"), "-d", "-c", conf]:
        result = run(*command, check=False)
        assert result.returncode and re.search(f"{conf}:3: .*{wrong}.*{right}", result.stderr)


@pytest.mark.parametrize("value", ["no", "yes"])
def test_only_round_robin_varies_the_first_record(assay_or_nsd, value):
    serve(assay_or_nsd, *(f"www A 192.0.2.{n}" for n in range(4)), round_robin=value)
    firsts = {str(assay_or_nsd.query(f"www.{ZONE}").answer[0][0]) for _ in range(40)}
    assert (len(firsts) > 1) == (value == "yes")


@pytest.mark.parametrize("value", ["no", "yes"])
def test_only_drop_updates_leaves_an_update_unanswered(assay_or_nsd, value):
    serve(assay_or_nsd, drop_updates=value)
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.settimeout(10)
        for message in dns.update.UpdateMessage(ZONE), dns.message.make_query(ZONE, "SOA"):
            client.sendto(message.to_wire(), (assay_or_nsd.address, assay_or_nsd.port))
        first = dns.message.from_wire(client.recv(999))
    assert (first.opcode() == dns.opcode.QUERY) == (value == "yes")


def test_without_log_time_ascii_the_log_counts_seconds(assay_or_nsd):
    serve(assay_or_nsd, log_time_ascii="no")
    stamp = assay_or_nsd.wait_for_log(r"^\[(\d+)\] nsd\[\d+\]: notice: nsd started")[1]
    assert abs(int(stamp) - time.time()) < 600


def test_debug_mode_stays_in_the_foreground(assay):
    assay._command = lambda: [own("nsd"), "-c", assay.config_file]
    serve(assay, debug_mode="yes")
    assert int((assay.folder / "nsd.pid").read_text()) == assay.process.pid


@pytest.mark.parametrize("option, value, left", [
    ("do-ip4", "no", "[::1]"), ("do-ip6", "no", "127.0.0.1"), ("ip4-only", "yes", "127.0.0.1"),
    ("ip6-only", "yes", "[::1]")])
def test_a_family_can_be_turned_off(assay, option, value, left):
    assay.settings.update({"ip-address": "lo", option: value})
    assay.start()
    assert set(re.findall(r"(\S+):\d+ ", sockets(assay.port, "-ltu"))) == {left}


@pytest.mark.parametrize("option", ["ip-freebind", pytest.param("ip-transparent", marks=as_root)])
def test_an_address_that_the_host_lacks_can_be_bound(assay, option):
    assay.settings["ip-address"] = "192.0.2.77"
    refused = run(own("nsd"), "-c", assay.write_config(), check=False, env=assay.environment)
    assert refused.returncode == 1 and "192.0.2.77" in refused.stderr
    assay.settings[option] = "yes"
    assay.start()
    assert sockets(assay.port, "-ltu").count("192.0.2.77") == 2


def test_buffer_and_segment_sizes_reach_the_kernel(lab, assay_or_nsd):
    server, primary, segments = assay_or_nsd, lab.add(FakePrimary), []
    primary.script = lambda request: (segments.append(request.connection.getsockopt(
        socket.IPPROTO_TCP, socket.TCP_MAXSEG)), request.answer())
    primary.publish(version(1, "other."))
    primary.start()
    server.add_zone("other.", primary=primary)
    serve(server, send_buffer_size=70000, receive_buffer_size=80000, tcp_mss=700,
          outgoing_tcp_mss=900)
    if isinstance(server, Assay) or may_force_buffers():  # NSD tries no other way
        assert re.search(r"rb160000,.*tb140000,", sockets(server.port, "-lum"))
    with server.connect() as client:
        assert 660 <= client.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG) <= 700
    server.wait_for_serial("other.", 1)
    assert 860 <= segments[0] <= 900


def test_tcp_query_count_and_timeout_end_a_connection(assay_or_nsd):
    serve(assay_or_nsd, tcp_query_count=2, tcp_timeout=1)
    with assay_or_nsd.connect() as busy, assay_or_nsd.connect() as idle:
        busy.setblocking(False)
        assert ask_over(busy).answer and ask_over(busy).answer
        with pytest.raises((EOFError, ConnectionError)):
            ask_over(busy)
        assert idle.recv(1) == b""


def test_tcp_reject_overflow_closes_what_is_beyond_tcp_count(assay_or_nsd):
    assay_or_nsd.settings.update({"tcp-count": 1, "tcp-reject-overflow": "yes"})
    assay_or_nsd.start()
    with assay_or_nsd.connect() as first:
        first.setblocking(False)
        ask_over(first)
        with assay_or_nsd.connect() as second:
            assert second.recv(1) == b""
        assert ask_over(first).rcode() == dns.rcode.REFUSED


def test_each_form_of_an_access_list_admits_whom_it_names(lab, assay_or_nsd):
    port, key = lab.port(), Key()
    forms = ["127.0.1.1 NOKEY", "127.0.2.0/25 NOKEY", "127.0.3.8&255.255.255.248 NOKEY",
             "127.0.4.5-127.0.4.9 NOKEY", f"127.0.5.1@{port} NOKEY", f"127.0.6.0/24@{port} NOKEY",
             "127.0.2.7 BLOCKED", f"127.0.7.1 {key.name}", "::/0 NOKEY"]
    assay_or_nsd.add_zone("keyed.", version(1, "keyed."), key=key)
    assay_or_nsd.add_zone(ZONE, version(1), options="\n".join(f"allow-query: {f}" for f in forms))
    assay_or_nsd.start(wait_for_zones=False)

    def may(source, source_port=0, signed=False):
        query = dns.message.make_query(ZONE, "SOA")
        if signed:
            query.use_tsig(key.for_dnspython())
        return bool(dns.query.udp(query, "127.0.0.1", 10, assay_or_nsd.port, f"127.0.{source}",
                                  source_port).answer)

    sources = "1.1 1.2 2.127 2.128 2.7 3.12 3.16 4.4 4.5 4.9 4.10 5.1 6.9 7.1".split()
    assert list(filter(may, sources)) == ["1.1", "2.127", "3.12", "4.5", "4.9"]
    assert may("5.1", port) and may("6.9", port) and may("7.1", signed=True)
    assert not may("5.2", port) and not may("7.2", signed=True)
    assert may("9.7") != isinstance(assay_or_nsd, Assay), "NSD compares the last byte first"


def test_a_zonefile_template_is_filled_from_the_name(assay_or_nsd):
    file = assay_or_nsd.folder / "org/example/sub/s-u-b/sub.example.org.zone"
    file.parent.mkdir(parents=True)
    file.write_text(version(1, "sub.example.org."))
    assay_or_nsd.configure('zone: name: sub.example.org zonefile: "%z/%y/%x/%1-%2-%3/%s.zone"')
    assay_or_nsd.start()
    assert assay_or_nsd.serial("sub.example.org.") == 1


@pytest.mark.parametrize("database, serial", [("nsd.db", 1), ('""', 2)])
def test_without_zonefiles_check_a_start_serves_what_is_stored(assay_or_nsd, database, serial):
    server = assay_or_nsd
    server.add_zone(ZONE, version(1))
    server.settings["database"] = database
    server.start()
    server.stop()
    server.write_zone(ZONE, version(2))
    server.settings["zonefiles-check"] = "no"
    server.start()
    assert server.serial(ZONE) == serial
    server.control("reload")
    server.wait_for_serial(ZONE, 2)


def test_a_fixed_outgoing_port_serves_several_zones_time_and_again(lab, assay):
    primary, listener, port = lab.add(FakePrimary), lab.add(FakePrimary), lab.port()
    origins = [f"z{n}." for n in range(4)]
    for origin in origins:
        primary.publish(version(1, origin))
        assay.add_zone(origin, primary=primary, notify=[listener],
                       options=f"outgoing-interface: 127.0.0.6@{port}")
    for server in primary, listener, assay:
        server.start()
    for serial in 1, 2, 3:
        for origin in origins if serial > 1 else []:
            primary.publish(version(serial, origin))
            primary.notify(assay, origin, serial)
        assay.wait_until(lambda: {each.origin for each in listener.requests
                                  if each.serial == serial} == set(origins), timeout=8)
    assert {each.source for each in primary.requests + listener.requests} == {("127.0.0.6", port)}


@pytest.mark.parametrize("options, timers, least, most", [
    ("max-refresh-time: 100", {}, 80, 100), ("min-refresh-time: 9000", {}, 8000, 9000),
    ("max-retry-time: 50", {"retry": 3000}, 40, 50),
    ("min-retry-time: 500", {"retry": 9}, 400, 500),
], ids=lambda value: value.split(":")[0] if isinstance(value, str) else "")
def test_the_soas_timers_are_bounded(lab, assay, options, timers, least, most):
    def wait():
        found = re.search(r'wait: "(\d+) sec', assay.control("zonestatus", ZONE).stdout)
        return found and least <= int(found[1]) <= most

    primary = follow(lab, assay, make_zone(ZONE, 1, **timers), options)
    if timers:
        primary.stop()
        assay.control("transfer")
    assay.wait_until(wait, timeout=10)


def test_min_expire_time_keeps_a_zone_alive(lab, assay):
    primary = lab.add(FakePrimary)
    for origin, least in ("a.", 0), ("b.", 600), ("c.", "refresh+retry+1"):
        primary.publish(make_zone(origin, 1, expire=2 if origin == "a." else 1))
        assay.add_zone(origin, primary=primary, options=f"min-expire-time: {least}")
    primary.start()
    assay.start()
    for origin in assay.zones:
        assay.wait_for_serial(origin, 1)
    primary.stop()
    assay.wait_until(lambda: fails(assay, "a."))
    assert assay.serial("b.") == assay.serial("c.") == 1
