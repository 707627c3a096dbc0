"""nsd-control stats and the statistics in the log, beside NSD's for the same traffic."""
import os
import re
import signal
import socket

import dns.message
import dns.opcode
import dns.rrset
import pytest

from gatekeeper import Gatekeeper
from harness import Key, make_zone, peer, run
from harness.certificates import install, listen
from harness.frames import framed, receive
from monitoring import stats
from operating import reconfig

ZONE = make_zone("example.", 1, "sub NS ns.other.", "big TXT " + " ".join(["x" * 200] * 4))


def query(name="example.", rdtype="SOA", rdclass="IN", opcode=0, edns=-1, key=None, serial=None):
    message = dns.message.make_query(name, rdtype, rdclass)
    message.use_edns(edns)
    message.set_opcode(opcode)
    if serial is not None:
        message.authority.append(dns.rrset.from_text(name, 0, "IN", "SOA", f". . {serial} 0 0 0 0"))
    if key:
        message.use_tsig(key.for_dnspython())
    return message.to_wire()


PLAIN = query()
ANSWERED = [
    PLAIN, query(edns=0), query(edns=1), query("none.example."), query("a.sub.example.", "A"),
    query("elsewhere.", edns=0), query("big.example.", "TXT"), query(rdtype="TYPE200"),
    query(rdtype="ANY"), query("id.server.", "TXT", "CH"), query("one.test."), query("Two.test."),
    query("unloaded."), query(opcode=dns.opcode.NOTIFY), query(opcode=dns.opcode.UPDATE),
    query(opcode=9), query(key=Key()), PLAIN[:16], PLAIN[:4] + bytes(8), query(rdtype="AXFR"),
    query(rdtype="IXFR", serial=1),
]
UNANSWERED = [PLAIN[:5], PLAIN[:2] + b"\x80" + PLAIN[3:]]
OVER_TCP = [PLAIN, PLAIN, query(rdtype="AXFR"), query("elsewhere.", "AXFR"),
            query(rdtype="IXFR", serial=0), query(rdtype="IXFR", serial=1)]


def send_traffic(server):
    with server.connect(tcp=False) as client:
        for wire in UNANSWERED:
            client.send(wire)
        for wire in ANSWERED:
            client.send(wire)
            client.recv(65535)
    with server.connect() as client:
        for wire in OVER_TCP:
            client.sendall(framed(wire))
            receive(client)


def log_lines(server):
    mark = server.log_mark()
    server.send_signal(signal.SIGUSR1)
    server.wait_for_log("XSTATS.*\n", since=mark)
    return re.findall(r"info: (.STATS) \d+ \d+ (.*)", server.log(mark))


def test_the_same_traffic_gives_nsds_names_order_and_counts(assay, nsd):
    seen = []
    for server in assay, nsd:
        server.settings["statistics"] = 2000000000
        server.add_zone("example.", ZONE, options='zonestats: "%s"')
        server.add_zone("one.test.", make_zone("one.test."), options='zonestats: "tld-%z"')
        server.add_zone("two.test", make_zone("two.test."), options='zonestats: "tld-%z"')
        server.add_zone("quiet.", make_zone("quiet."), options='zonestats: "Quiet%1"')
        server.add_zone("plain.", make_zone("plain."))
        server.add_zone("unloaded.", options="zonestats: broken")
        server.start()
        send_traffic(server)
        seen.append((log_lines(server), stats(server)))
    (our_log, ours), (their_log, theirs) = seen
    assert (ours.pop("zone.primary"), ours.pop("zone.secondary")) == (6, 0)
    assert list(ours) == list(theirs)
    assert {name: (value, theirs[name]) for name, value in ours.items()
            if value != theirs[name] and not name.startswith(("time.", "size."))} == {}
    assert ours["example..num.queries"] > 5 and ours["size.db.mem"] > 0
    assert our_log == their_log


def test_stats_resets_and_stats_noreset_does_not(assay):
    assay.settings["server-count"] = 2
    assay.add_zone("example.", ZONE, options="zonestats: group")
    assay.start()
    assay.control("stats")
    for _ in range(3):
        assay.query("example.", "CAA")
    for command in "stats_noreset", "stats":
        now = stats(assay, command)
        assert now["num.queries"] == now["server0.queries"] + now["server1.queries"] == 3
        assert now["num.type.CAA"] == now["group.num.type.CAA"] == 3
    after = stats(assay)
    assert not any(value for name, value in after.items() if re.search(r"num\.|server", name))
    assert after["time.elapsed"] == pytest.approx(after["time.boot"] - now["time.boot"])
    theirs = run(peer("nsd-control"), "-c", assay.config_file, "stats").stdout
    assert re.search(r"^time.boot=\d+\.\d{6}\n(.|\n)*^group.num.dropped=0\n\Z", theirs, re.M)


def test_counts_and_the_last_reset_outlive_the_children(assay):
    assay.expect_deaths = True
    assay.add_zone("example.", ZONE, options="zonestats: group")
    assay.start()
    assay.query("example.", "MX")
    assay.control("stats")
    assay.query("example.", "MX")
    children = set(assay.pids()) - {assay.process.pid}
    for pid in children:
        os.kill(pid, signal.SIGKILL)
    assay.wait_until(lambda: not children & set(assay.pids()))
    assay.query("example.", "MX")
    now = stats(assay)
    assert now["num.type.MX"] == now["group.num.type.MX"] == 2


def test_each_transport_and_family_has_its_counter(lab, assay, issuer):
    install(assay, issuer.issue("ns.example"))
    tls, https = listen(assay, lab.port(), "tls-port"), listen(assay, lab.port(), "https-port")
    assay.add_zone("example.", ZONE)
    assay.start()
    assay.control("stats")
    for port, flags in (tls, "+tls"), (tls, "+tls"), (https, "+https"):
        run(peer("kdig"), "@127.0.0.1", "-p", port, flags, "example.", "SOA")
    now = stats(assay)
    assert [now[f"num.{name}"] for name in ("tcp", "tls", "https", "queries")] == [0, 2, 1, 3]


def test_rate_limited_queries_count_as_dropped_or_truncated(assay):
    assay.settings.update({"rrl-ratelimit": 2, "rrl-whitelist-ratelimit": 2})
    assay.add_zone("example.", ZONE, options="zonestats: group")
    assay.start()
    assay.control("stats")
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        for _ in range(100):
            client.sendto(PLAIN, (assay.address, assay.port))
    assay.wait_until(lambda: stats(assay)["group.num.udp"] == 100)
    now = stats(assay)
    assert now["num.dropped"] > 10 and now["num.truncated"] > 10
    assert now["num.ratelimited"] == now["num.dropped"] + now["num.truncated"]
    assert now["group.num.ratelimited"] == now["num.ratelimited"]


def test_a_verifiers_queries_are_not_counted(lab, assay):
    keeper = Gatekeeper(lab, assay)
    assay.add_zone("example.", ZONE, options="zonestats: group")
    assay.start()
    assay.control("stats")
    assert assay.query("example.", "SOA", port=keeper.port).answer
    now = stats(assay)
    assert now["num.queries"] == now["group.num.queries"] == 0


def test_zones_that_come_or_change_at_run_time_are_counted(assay):
    (assay.folder / "new.zone").write_text(make_zone("new."))
    for name, group in ("first", "%s"), ("second", "other"):
        assay.configure(f'pattern:\n name: {name}\n zonefile: new.zone\n zonestats: "{group}"')
    assay.start()
    for command, pattern in ("addzone", "first"), ("changezone", "second"):
        assay.control(command, "new", pattern)
        assay.wait_for_serial("new.", 1)
        assay.query("new.", "MX")
    assay.clauses[-1] = assay.clauses[-1].replace("other", "renamed")
    reconfig(assay)
    assay.query("new.", "MX")
    assert stats(assay)["zone.primary"] == 1
    assay.control("delzone", "new")
    now = stats(assay)
    assert [now[f"{group}.num.type.MX"] for group in ("new", "other", "renamed")] == [1, 1, 1]
    assert now["zone.primary"] == 0 and now["size.config.disk"] > 0


def test_many_groups_come_whole_and_in_order(assay):
    names = [f"z{number}." for number in range(700)]
    assay.configure("pattern:\n name: each\n zonefile: absent\n zonestats: %s\n" + "".join(
        f"zone:\n name: {name}\n include-pattern: each\n" for name in names))
    assay.start()
    assay.query("z699.")
    now = {name: value for name, value in stats(assay).items() if name.endswith("..num.queries")}
    assert list(now.items()) == [(f"{name}.num.queries", name == "z699.") for name in sorted(names)]


def test_the_flag_logs_statistics_again_and_again(assay):
    assay.add_zone("example.", ZONE)
    assay.launch("-s", "1")
    assay.wait_for_serial("example.", 1)
    assay.query("example.", "NAPTR")
    assay.wait_for_log(r"(NSTATS \d+ \d+ SOA=\d+ NAPTR=1\n(.|\n)*?){2}")
