"""Transfers and NOTIFY in both directions, with NSD, Knot and BIND."""
import re

import dns.rdatatype
import pytest

from fake_primary import start_primary
from gatekeeper import ZONE
from harness import Assay, Bind, Key, Knot, Nsd, Signer, make_zone

KEEP_IXFR = "store-ixfr: yes\ncreate-ixfr: yes"
ALGORITHMS = ["hmac-md5", "hmac-sha1", "hmac-sha224", "hmac-sha256", "hmac-sha384", "hmac-sha512"]
PAIRS = [pair for other in (Nsd, Knot, Bind) for pair in ((other, Assay), (Assay, other))]
TOOK_IXFR = {Assay: r"received update to serial 2 .* of \d{3} bytes",
             Nsd: r"received update to serial 2 .* of \d{3} bytes",
             Knot: r"IXFR, incoming.* finished.* \d{3} bytes",
             Bind: r"Transfer completed: 1 messages, \d records"}
RECORDS = ["@ MX 10 Mail", "Mail AAAA 2001:db8::25", '*.wild TXT "a b" "\\255"', "sub NS ns.sub",
           "ns.sub A 192.0.2.9", "_x._tcp SRV 0 0 1 mail", "old DNAME new.example.",
           "odd TYPE65280 \\# 2 abcd", "web HTTPS 1 . alpn=h2"]


def several_messages(serial, *records):
    hosts = (f"host{number} TXT {'x' * 100}" for number in range(800))
    return make_zone("example.", serial, *RECORDS, *hosts, *records)


@pytest.mark.parametrize("key", [None, Key()], ids=["plain", "tsig"])
@pytest.mark.parametrize("first, second", [*PAIRS, (Assay, Assay)])
def test_a_zone_comes_by_axfr_and_its_update_by_notify_and_ixfr(lab, first, second, key):
    primary, secondary = lab.add(first), lab.add(second)
    primary.add_zone("example.", several_messages(1, "gone A 192.0.2.1"), notify=[secondary],
                     key=key, options=KEEP_IXFR if isinstance(primary, Nsd) else "")
    secondary.add_zone("example.", primary=primary, key=key)
    primary.start()
    secondary.start()
    secondary.wait_for_serial("example.", 1)
    primary.update_zone("example.", several_messages(2, "new A 192.0.2.7"))
    secondary.wait_for_serial("example.", 2)
    secondary.wait_for_log(TOOK_IXFR[second])
    assert secondary.lookup("new.example.") == ["192.0.2.7"]
    assert secondary.axfr("example.", key) == primary.axfr("example.", key)


@pytest.mark.parametrize("first, second", [(Nsd, Assay), (Assay, Nsd)])
def test_every_tsig_algorithm_works(lab, first, second):
    primary, secondary = lab.add(first), lab.add(second)
    for algorithm in ALGORITHMS:
        origin, key = f"{algorithm}.", Key(f"Key-{algorithm}", algorithm)
        primary.add_zone(origin, make_zone(origin), key=key)
        secondary.add_zone(origin, primary=primary, key=key)
    primary.start()
    secondary.start()
    for algorithm in ALGORITHMS:
        secondary.wait_for_serial(f"{algorithm}.", 1)


def test_transfers_and_notify_go_over_ipv6(lab):
    primary, secondary = lab.add(Assay), lab.add(Assay)
    for server in primary, secondary:
        server.settings["ip-address"] = ["127.0.0.1", "::1"]
    sources = "outgoing-interface: 127.0.0.1\noutgoing-interface: ::1\n"
    primary.add_zone("example.", make_zone("example.", 1),
                     options=f"{sources}notify: ::1@{secondary.port} NOKEY")
    secondary.add_zone("example.", options=f"{sources}request-xfr: ::1@{primary.port} NOKEY\n"
                       "allow-notify: ::1 NOKEY")
    primary.start()
    secondary.start()
    secondary.wait_for_serial("example.", 1)
    primary.update_zone("example.", make_zone("example.", 2))
    secondary.wait_for_serial("example.", 2)
    assert "ixfr for example. from ::1" in primary.log()


def test_a_signed_zone_passes_through_unchanged_and_by_ixfr(lab, knot, assay, bind):
    signer = Signer(lab.folder, "example.")
    versions = [signer.sign(make_zone("example.", serial, *RECORDS, f"v{serial} A 192.0.2.1"),
                            nsec3=True) for serial in (1, 2, 3)]
    knot.add_zone("example.", versions[0], notify=[assay])
    assay.add_zone("example.", primary=knot, notify=[bind], options="store-ixfr: yes")
    bind.add_zone("example.", primary=assay)
    for server in knot, assay, bind:
        server.start()
        server.wait_for_serial("example.", 1)
    for serial in 2, 3:
        knot.update_zone("example.", versions[serial - 1])
        bind.wait_for_serial("example.", serial)
    assert bind.axfr("example.") == knot.axfr("example.")
    serials = [rrset[0].serial for message in assay.transfer("example.", 1)
               for rrset in message.answer if rrset.rdtype == dns.rdatatype.SOA]
    assert serials == [3, 1, 2, 2, 3, 3]


def test_an_ixfr_comes_over_udp_if_it_fits(nsd, assay):
    key = Key()
    nsd.add_zone("example.", make_zone("example.", 1), key=key, options=KEEP_IXFR)
    assay.add_zone("example.", key=key,
                   options=f"request-xfr: UDP 127.0.0.1@{nsd.port} {key.name}")
    nsd.start()
    assay.start()
    assay.wait_for_serial("example.", 1)
    for serial, text in (2, make_zone("example.", 2)), (3, several_messages(3)):
        nsd.update_zone("example.", text)
        nsd.wait_for_serial("example.", serial)
        assay.control("transfer", "example.")
        assay.wait_for_serial("example.", serial)
    assert assay.axfr("example.", key) == nsd.axfr("example.", key)


def test_the_timers_that_nsd_left_behind_are_honoured(lab, nsd, assay):
    primary = lab.add(Nsd)
    primary.add_zone("example.", make_zone("example.", 1, refresh=1000))
    file = nsd.add_zone("example.", primary=primary)
    primary.start()
    nsd.start()
    nsd.wait_until(lambda: 'served-serial: "1 ' in nsd.control("zonestatus", "example.").stdout)
    nsd.stop()
    primary.stop()
    file.write_text(make_zone("example.", 1, refresh=1000))
    assay.add_zone("example.", file, primary=primary)
    assay.settings["xfrdfile"] = nsd.settings["xfrdfile"]
    assay.start()
    assay.wait_for_serial("example.", 1)
    assay.wait_until(lambda: "state: ok" in assay.control("zonestatus", "example.").stdout)
    assert "Could not tcp connect" not in assay.log()


def test_a_transfer_is_logged_as_by_nsd(lab, assay_or_nsd):
    primary = start_primary(lab, make_zone(ZONE), key=Key("No-Dot"))
    assay_or_nsd.add_zone(ZONE, primary=primary, key=primary.key)
    assay_or_nsd.start()
    assay_or_nsd.wait_for_log("serial 0 is updated to 1")
    note = rf"received update to serial 1 at \S+ from 127.0.0.1@{primary.port} " \
           "TSIG verified with key No-Dot"
    first, second = re.findall("info: (.*received update.*)", assay_or_nsd.log())
    assert re.fullmatch(f'xfrd: zone {ZONE} committed "{note}"', first)
    assert re.fullmatch(rf"zone {ZONE} {note} of \d+ bytes in \S+ seconds", second)
