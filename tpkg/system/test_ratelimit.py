"""Response rate limiting, on the wire and in the log."""
import itertools
import re
import socket
import time

import dns.edns
import dns.flags
import dns.message
import dns.query
import pytest

from fake_primary import notify_message
from gatekeeper import ZONE, Gatekeeper, version
from harness import Key, Signer, make_zone, own, run
from harness.processes import private_kilobytes
from jumping_clock import both_ways
from operating import reconfig

RECORDS = """www A 192.0.2.1
*.w A 192.0.2.2
sub NS ns.sub
ns.sub A 192.0.2.3
alias CNAME www
to-nothing CNAME nothing
to-wildcard CNAME a.w
to-child CNAME x.sub
moved DNAME example.org.""".splitlines()

QUESTIONS = """www.example A, WWW.example TXT, no.example A, a.b.www.example ANY, a.w.example A,
a.w.example TXT, x.sub.example A, x.sub.example ANY, sub.example DS, www.example ANY, w.example ANY,
example DNSKEY, www.example DNSKEY, www.example RRSIG, alias.example TXT, to-nothing.example A,
to-wildcard.example A, to-child.example A, org A, x.empty A, no.white A, white SOA, white TXT,
id.server TXT CH, example AXFR""".split(",")

NETWORKS = itertools.count(1)


def query(text, **options):
    return dns.message.make_query(*text.split(), use_edns=0, **options)


def limit(server, **settings):
    server.settings.update({"rrl-ratelimit": 2, "rrl-whitelist-ratelimit": 4, "rrl-slip": 1})
    server.settings.update({f"rrl-{name}": value for name, value in settings.items()})


def new_source():
    return f"127.1.{next(NETWORKS) % 256}.1"


def burst(server, messages, source=None, port=None):
    """The replies that come. One from another network shows that no more will."""
    replies = []
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind((source or new_source(), 0))
        for start in range(0, len(messages), 50):
            for message in messages[start:start + 50]:
                sock.sendto(message.to_wire(), (server.address, port or server.port))
            dns.query.udp(query("ns.example A"), server.address, 10, port or server.port,
                          source=f"127.2.{next(NETWORKS) % 256}.1")
            try:
                while True:
                    replies.append(sock.recv(65535, socket.MSG_DONTWAIT))
            except BlockingIOError:
                pass
    return replies


def whole(replies):
    return sum(not reply[2] & dns.flags.TC >> 8 for reply in replies)


def blocks(server, since=0):
    return re.findall(r"info: (ratelimit block .*)", server.log(since))


def test_replies_are_classed_and_slip_as_in_nsd(lab, assay, nsd):
    signed = Signer(lab.folder, "example.").sign(make_zone("example.", 1, *RECORDS))
    for server in assay, nsd:
        limit(server)
        server.add_zone("example.", signed)
        server.add_zone("white.", make_zone("white."),
                        options="rrl-whitelist: nxdomain\nrrl-whitelist: nodata")
        server.add_zone("empty.")
        server.start()
        assert "ratelimit: 2\n" in server.control("status").stdout
    for question in QUESTIONS:
        messages, source = [query(question)] * 20, new_source()
        mine, theirs = burst(assay, messages, source), burst(nsd, messages, source)
        assert whole(mine) < 12 and not whole(mine[-1:]), question
        if "AXFR" not in question:  # ours has an extended error
            assert mine[-1] == theirs[-1], question
    assert len(blocks(assay)) == len(QUESTIONS)
    assert blocks(assay) == blocks(nsd)


@pytest.fixture
def limited(assay):
    limit(assay)
    assay.add_zone("example.", make_zone("example.", 1, *RECORDS))
    return assay


def test_the_limit_is_on_by_default_and_half_of_the_rest_slips(assay):
    del assay.settings["rrl-ratelimit"], assay.settings["rrl-whitelist-ratelimit"]
    assay.add_zone("example.", make_zone("example."))
    assay.start()
    assert "ratelimit: 200\n" in assay.control("status").stdout
    replies = burst(assay, [query("example SOA")] * 1500)
    assert 399 <= whole(replies) < 800
    assert 0.4 < (len(replies) - whole(replies)) / (1500 - whole(replies)) < 0.6


@pytest.mark.parametrize("question", ["{}.example A", "{}.w.example ANY", "{}.w.example RRSIG",
                                      "{}.moved.example A", "{}.sub.example A", "{}.org A"])
def test_varied_names_share_a_limit(limited, question):
    limit(limited, slip=0)
    limited.start()
    assert 3 <= len(burst(limited, [query(question.format(i)) for i in range(40)])) < 8


def test_a_blocked_client_is_served_over_tcp(limited):
    limited.start()
    assert whole(burst(limited, [query("www.example A")] * 40, "127.0.0.1")) < 8
    for _ in range(10):
        assert limited.lookup("www.example.") == ["192.0.2.1"]


def test_transfers_notify_and_signed_queries_are_limited_too(limited):
    key = Key()
    limited.add_zone("signed.", make_zone("signed."), key=key)
    limited.start()
    ixfr = query("example IXFR")
    ixfr.authority = notify_message("example.", 0).answer
    signed = query("signed SOA")
    signed.use_tsig(key.for_dnspython())
    for message in ixfr, notify_message("example."), signed:
        replies = burst(limited, [message] * 40)
        assert len(replies) == 40 and 3 <= whole(replies) < 8
    slipped = dns.message.from_wire(replies[-1], signed.keyring, signed.mac)
    assert slipped.had_tsig and not slipped.answer


def test_only_a_valid_cookie_lifts_the_limit(limited):
    def with_cookie(cookie):
        return [query("www.example A", options=[dns.edns.GenericOption(10, cookie)])] * 40

    limited.settings["answer-cookie"] = "yes"
    limited.start()
    source = new_source()
    replies = burst(limited, with_cookie(b"client.."), source)
    assert whole(replies) < 8
    cookie = dns.message.from_wire(replies[-1]).options[0].to_wire()
    assert whole(burst(limited, with_cookie(cookie), source)) == 40
    assert whole(burst(limited, with_cookie(cookie))) < 8


def test_the_whitelist_has_its_limit_when_the_rest_has_none(limited):
    limit(limited, ratelimit=0)
    limited.add_zone("white.", make_zone("white."), options="rrl-whitelist: all")
    limited.start()
    assert whole(burst(limited, [query("example SOA")] * 40)) == 40
    assert 7 <= whole(burst(limited, [query("white SOA")] * 40)) < 16


def test_reconfig_changes_the_limits_and_the_whitelist(limited):
    def passed(**settings):
        limit(limited, **settings)
        reconfig(limited)
        replies = burst(limited, [query("example SOA")] * 40)
        return whole(replies), len(replies)

    limit(limited, ratelimit=0)
    limited.start()
    assert passed(ratelimit=0) == (40, 40)
    assert passed(ratelimit=3, slip=0)[1] in range(5, 12)
    assert "ratelimit: 3\n" in limited.control("status").stdout
    limited.zones["example."].options = "rrl-whitelist: positive"
    assert passed(**{"whitelist-ratelimit": 100}) == (40, 40)


def test_verifiers_are_never_limited(lab, assay):
    limit(assay)
    assay.add_zone(ZONE, version(1))
    gatekeeper = Gatekeeper(lab, assay)
    assay.start()
    assert whole(burst(assay, [query(f"{ZONE} SOA")] * 40, port=gatekeeper.port)) == 40


def test_a_large_table_takes_no_memory_until_it_is_used(limited):
    limit(limited, size=100_000_000)
    limited.start()
    assert whole(burst(limited, [query("example SOA")] * 40)) < 8
    assert max(private_kilobytes(pid) for pid in limited.pids()) < 100_000


@pytest.mark.parametrize("text, complaint", [
    ("server: rrl-size: 0", "rrl-size: expected a number from 1"),
    ("server: rrl-ipv4-prefix-length: 33", "from 0 to 32"),
    ("pattern: name: p rrl-whitelist: positiv", 'positive or all, not "positiv"'),
])
def test_a_wrong_setting_is_refused(tmp_path, text, complaint):
    (tmp_path / "nsd.conf").write_text(text)
    result = run(own("nsd-checkconf"), tmp_path / "nsd.conf", check=False)
    assert result.returncode and complaint in result.stderr


@both_ways
def test_a_jump_of_the_clock_neither_lifts_nor_prolongs_a_rate_limit(assay, clock, jump):
    def answers(count):
        return len(burst(assay, [query("ns.example A")] * count, "127.3.0.1"))

    limit(assay, slip=0, ratelimit=10)
    assay.add_zone(ZONE, version(1))
    assay.start()
    assert 0 < answers(100) < 50
    passed = 0
    for times in range(1, 11):
        clock.set(times * jump // 10)
        passed += answers(2)
    assert passed < 20
    assay.wait_until(lambda: time.sleep(0.5) or answers(1), "the limit to end")
