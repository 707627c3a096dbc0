"""Each rule trips on a zone that ldns or BIND has signed, and sound zones trip no error."""
import base64
import json
import re

import dns.dnssec
import pytest

from auditing import (DAY, ORIGIN, START, Bench, KnotSigner, drop, graft, pick, sample, with_field)
from harness import TOP, break_signature, make_zone, own, run

WWW = "www.example."
NSEC3 = ("-n", "-t", 0)
OPT_OUT = ("-3", "-", "-H", 0, "-A")
CASES = {}


@pytest.fixture(scope="module")
def b(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("audit"))
    bench.signed = bench.ldns(sample())
    bench.other = bench.key()
    return bench


@pytest.fixture(scope="module")
def levels():
    return {row["rule"]: row["level"]
            for row in json.loads(run(own("nsd-audit"), "--list-rules", "--json").stdout)}


def case(rule, make, *also):
    """`make` gives a verdict with this rule, and with no errors but those of `also`."""
    CASES[f"{rule}/{sum(name.startswith(rule + '/') for name in CASES)}"] = (make, also)


def signed_with(*records, without="\0"):
    return lambda b: b.audit(b.ldns(sample(*records, without=without)))


def hashed(name):
    return f"{dns.dnssec.nsec3_hash(name, None, 0, 1).lower()}.example."


def resigned(b, **times):
    return pick(b.ldns(sample(), **times), WWW, "RRSIG A")


def instead(b, signature):
    return b.audit(drop(b.signed, WWW, "RRSIG A") + signature)


def altered(b, index, value):
    return with_field(pick(b.signed, WWW, "RRSIG A"), index, value)


def with_twins(b, count):
    """Swapping 16-bit words of a modulus makes other keys with the same tag."""
    key = b.key(algorithm="RSASHA256")
    head, _, text = b.dnskey(key).rpartition(" ")
    raw = base64.b64decode(text)
    twins = [raw[:8] + raw[8 + 2 * n:120] + raw[8:8 + 2 * n] + raw[120:]
             for n in range(1, count + 1)]
    records = [f"@ DNSKEY {head} {base64.b64encode(twin).decode()}"
               for twin in [raw, *twins]]
    return b.audit(b.ldns(sample(*records), "-d", keys=(key,)))


def rolled(b, before, after, standby=(), **options):
    def version(serial, keys):
        return b.ldns(sample(*(f"@ DNSKEY {b.dnskey(key)}" for key in standby if key not in keys),
                             serial=serial), keys=keys)
    return b.audit(version(2, after), previous=version(1, before), **options)


def zonemd(b):
    return b.ldns(sample(), "-z", "1:1")


def with_zonemd(b, change):
    text = zonemd(b)
    return drop(text, ORIGIN, "ZONEMD") + change(pick(text, ORIGIN, "ZONEMD"))


def one_digest_wrong(b):
    unsigned = run("ldns-signzone", "-Z", "-z", "1:1", "-o", ORIGIN, "-f", "-",
                   b.file(sample())).stdout
    return b.audit(unsigned + f"example. 300 ZONEMD 1 1 2 {'00' * 64}\n")


def two_algorithms(b, *records):
    keys = (b.ksk, b.zsk, b.key("-k", algorithm="ED25519"), b.key(algorithm="ED25519"))
    return b.audit(drop(b.ldns(sample(*records), keys=keys), WWW, "RRSIG A 15"))


def request_signed_by(b, key, request, keys=()):
    text, covered = sample(f"@ {request}"), f"RRSIG {request.split()[0]}"
    return (drop(b.ldns(text, keys=keys), ORIGIN, covered)
            + pick(b.ldns(text, keys=(key,)), ORIGIN, covered))


def request_by_the_next_ksk(b):
    heir = b.key("-k")
    text = request_signed_by(b, heir, f"CDS {b.ds(heir)}", keys=(b.ksk, heir, b.zsk))
    assert not b.audit(text).rules()
    return b.audit(text, anchor=f"example. DS {b.ds(b.ksk)}\n")


def hosts(count, serial, name="h"):
    return make_zone(ORIGIN, serial, *(f"{name}{n} A 192.0.2.1" for n in range(count)))


def foreign_state(b):
    state = b.folder / "foreign-state"
    b.audit(b.signed, "--state", state)
    return b.audit(b.ldns(sample(serial=3)), "--state", state, previous=b.ldns(sample(serial=2)))


def overdue(b):
    options = ("--state", b.folder / "overdue", "--set", "zsk-lifetime=1d")
    assert not b.audit(b.signed, *options).rules()
    return b.audit(b.signed, *options, at=START + DAY + 1)


def under(*settings, options=()):
    return lambda b: b.audit(b.ldns(sample(), *options),
                             *(word for setting in settings for word in ("--set", setting)))


case("syntax", lambda b: b.audit(b.signed + "www A 192.0.2.256\n"))
case("syntax-doubtful", lambda b: b.audit(b.signed + "out.test. 4000000000 A 192.0.2.1\n"))
case("apex-soa", lambda b: b.audit(drop(b.signed, ORIGIN, "SOA")))
case("apex-soa", lambda b: b.audit(b.signed + "@ SOA ns h 2 1 1 1 1\n"))
case("apex-soa", lambda b: b.audit(b.signed + "x.secure SOA ns h 2 1 1 1 1\n"))
case("apex-ns", lambda b: b.audit(b.ldns(sample().replace("@ NS ns\n", ""))))
case("cname-and-data", signed_with("alias TXT too"))
case("cname-several", signed_with("alias CNAME mail"))
case("dname-conflict", signed_with("old DNAME other."))
case("dname-conflict", signed_with("plain DNAME other."))
case("dname-conflict", lambda b: b.audit(b.signed + "x.old A 192.0.2.1\n"))
case("ds-at-apex", signed_with(f"@ DS 1 13 2 {'ab' * 32}"))
case("ds-without-ns", signed_with(f"www DS 1 13 2 {'ab' * 32}"))
case("ttls-differ", lambda b: b.audit(b.signed + "plain 60 NS ns.test.\n"))
case("glue-missing", signed_with(without="ns.secure"))
case("glue-missing", signed_with("@ NS nowhere"))
case("glue-unused", signed_with("www.secure A 192.0.2.1"))
case("target-is-alias", signed_with("@ NS alias"))
case("target-is-alias", signed_with("www MX 1 alias"))
case("target-is-alias", signed_with("www MX 1 a.star", "*.star CNAME www"))
case("target-is-alias", signed_with("www MX 1 a.old"))
case("occluded-data", signed_with("x.secure TXT hidden", "plain MX 1 mail"))
case("out-of-zone", lambda b: b.audit(b.signed + "out.test. A 192.0.2.1\n"))

case("dnskey-missing", lambda b: b.audit(drop(b.signed, ORIGIN, "DNSKEY")), "nsec-bitmap")
case("dnskey-limit", lambda b: with_twins(b, 50), "signature-invalid")
case("dnskey-limit", signed_with(*(f"@ DNSKEY 257 3 200 {n:04}" for n in range(70))))
case("dnskey-signer", lambda b: b.audit(b.ldns(sample(f"@ DNSKEY {b.dnskey(b.ksk)}"),
                                               keys=(b.zsk,))))
case("anchor-mismatch", lambda b: b.audit(b.signed, anchor=f"example. DS {b.ds(b.other)}\n"))
case("anchor-mismatch", lambda b: b.audit(b.signed, anchor=f"example. DNSKEY {b.dnskey(b.zsk)}\n"))
case("anchor-mismatch", lambda b: b.audit(sample(), anchor=f"example. DS {b.ds(b.ksk)}\n"))
for flags in ("0 3", "256 2", "258 3", "385 3"):
    case("key-flags", lambda b, flags=flags: signed_with(
        f"@ DNSKEY {flags} {b.dnskey(b.other).split(maxsplit=2)[2]}")(b))
case("key-unusable", signed_with("@ DNSKEY 256 3 13 AAAA"))
case("key-unusable", signed_with("@ DNSKEY 256 3 200 AAAA"))
case("key-tag-collision", lambda b: with_twins(b, 3))
case("signature-missing", lambda b: instead(b, ""))
case("signature-missing", lambda b: b.audit(drop(b.signed, "secure.example.", "RRSIG DS")))
case("signature-algorithm", two_algorithms)
case("signature-signer", lambda b: instead(b, altered(b, 11, "other.")))
case("signature-labels", lambda b: instead(b, altered(b, 6, 1)))
case("signature-key", lambda b: instead(b, resigned(b, keys=(b.other,))))
case("signature-invalid", lambda b: b.audit(break_signature(b.signed, WWW, "A")))
case("signature-invalid", lambda b: b.audit(b.signed.replace("192.0.2.80", "192.0.2.81")))
case("signature-premature", lambda b: instead(b, resigned(b, at=START + 3601)))
case("signature-expired", lambda b: instead(b, resigned(b, lasting=-1)))
case("signature-limit", lambda b: b.audit(
    b.signed + "".join(altered(b, 7, 400 + n) for n in range(500))))
case("signature-surplus", lambda b: b.audit(b.signed + resigned(b, lasting=-1)))
case("signature-surplus", lambda b: b.audit(b.signed + altered(b, 7, 1)))
case("signature-ttl", lambda b: b.audit(
    drop(b.signed, WWW, "A") + with_field(pick(b.signed, WWW, "A"), 1, 999)))
case("signature-stray", lambda b: b.audit(b.signed + altered(b, 4, "TXT")))
case("signature-on-glue", lambda b: b.audit(
    b.signed + pick(b.ldns(sample(without="secure")), "ns.secure.example.", "RRSIG A")))
case("signing-unfinished", lambda b: two_algorithms(b, r"@ TYPE65534 \# 5 0f00010000"))
case("denial-missing", lambda b: b.audit(drop(b.signed, "*", "NSEC", "RRSIG NSEC")))
case("nsec-missing", lambda b: b.audit(
    b.ldns(sample(without="www")) + pick(b.signed, WWW, "A", "RRSIG A")))
case("nsec-extra", lambda b: b.audit(b.signed + pick(
    b.ldns(sample(without="secure")), "ns.secure.example.", "NSEC")), "nsec-chain")
case("nsec-chain", lambda b: b.audit(
    graft(b.signed, b.ldns(sample(without="www")), "*.wild.example.", "NSEC")))
case("nsec-chain", lambda b: b.audit(graft(b.signed, b.ldns(sample("zz TXT z")), WWW, "NSEC")))
case("nsec-bitmap", lambda b: b.audit(drop(b.signed, WWW, "A", "RRSIG A")))
case("nsec-bitmap", lambda b: b.audit(
    b.signed + pick(b.ldns(sample("www TXT new")), WWW, "TXT", "RRSIG TXT")))
case("nsec3-param", lambda b: b.audit(drop(b.ldns(sample(), *NSEC3), "*", "NSEC3", "RRSIG NSEC3")),
     "denial-missing")
case("nsec3-iterations", lambda b: b.audit(b.ldns(sample(), "-n", "-t", 101)))
case("nsec3-missing", lambda b: b.audit(
    b.ldns(sample(without="www"), *NSEC3) + pick(b.signed, WWW, "A", "RRSIG A")))
case("nsec3-missing", lambda b: b.audit(drop(
    b.bind(sample(), *OPT_OUT), hashed("deep.example.").upper().replace("EXAMPLE", "example"),
    "NSEC3", "RRSIG NSEC3")), "nsec3-chain")
case("nsec3-opt-out", lambda b: b.audit(b.ldns(sample(), *NSEC3) + "new NS ns.test.\n"))
case("nsec3-extra", lambda b: b.audit(drop(b.ldns(sample(), *NSEC3), WWW, "A", "AAAA", "RRSIG")))
case("nsec3-chain", lambda b: b.audit(graft(
    b.ldns(sample(), *NSEC3), b.ldns(sample(*(f"h{n} TXT h" for n in range(200))), *NSEC3),
    hashed(WWW), "NSEC3")))
case("nsec3-chain", lambda b: b.audit(b.ldns(sample(), *NSEC3) + "".join(
    f"{hashed(WWW)} NSEC3 1 0 0 {n:04} {'0' * 32}\n" for n in range(1000))),
     "signature-invalid", "nsec3-bitmap")
case("nsec3-bitmap", lambda b: b.audit(drop(b.ldns(sample(), *NSEC3), WWW, "A", "RRSIG A")))
case("nsec3-key-algorithm", lambda b: b.audit(
    b.ldns(sample(), *NSEC3, keys=(b.key(algorithm="RSASHA1"),))))
case("denial-unused", lambda b: b.audit(
    b.signed + pick(b.ldns(sample(), *NSEC3), hashed(WWW), "NSEC3", "RRSIG")))
case("denial-unused", lambda b: b.audit(
    b.ldns(sample(), *NSEC3) + pick(b.signed, "*", "NSEC", "RRSIG NSEC")
    + pick(b.ldns(sample(), "-n", "-s", "ab"), "*", "NSEC3", "RRSIG NSEC3")))
case("cds-unusable", lambda b: signed_with(f"@ CDS {b.ds(b.other)}")(b))
case("cds-unusable", lambda b: signed_with(f"@ CDS {b.ds(b.ksk, 1)}", f"@ CDS {b.ds(b.other)}")(b))
case("cds-unusable", lambda b: signed_with(f"@ CDNSKEY {b.dnskey(b.zsk)}")(b))
case("cds-mismatch", lambda b: signed_with(f"@ CDS {b.ds(b.ksk)}", "@ CDNSKEY 0 3 0 AA==")(b))
case("cds-mismatch", lambda b: signed_with(f"@ CDS {b.ds(b.ksk)}", "@ CDS 0 0 0 00")(b))
case("cds-mismatch", signed_with(f"@ CDS 1 0 2 {'ab' * 32}"))
case("cds-mismatch", signed_with("@ CDNSKEY 257 3 0 AA=="))
case("cds-signer", lambda b: b.audit(request_signed_by(b, b.zsk, f"CDS {b.ds(b.ksk)}")))
case("cds-signer", lambda b: b.audit(request_signed_by(b, b.zsk, "CDNSKEY 0 3 0 AA==")))
case("cds-signer", request_by_the_next_ksk)
case("cds-unknown-key", lambda b: signed_with(f"@ CDS {b.ds(b.ksk)}", f"@ CDS {b.ds(b.other)}")(b))

case("zonemd-digest", lambda b: b.audit(zonemd(b).replace("192.0.2.1\n", "192.0.2.9\n")))
case("zonemd-serial", lambda b: b.audit(with_zonemd(b, lambda line: with_field(line, 4, 2)),
                                        "--only", "zonemd"), "zonemd-signature")
case("zonemd-repeated", lambda b: b.audit(
    with_zonemd(b, lambda line: line + with_field(line, 7, "00" * 48)), "--only", "zonemd"),
     "zonemd-signature")
case("zonemd-signature", lambda b: b.audit(break_signature(zonemd(b), ORIGIN, "ZONEMD"),
                                           "--only", "zonemd"))
case("zonemd-surplus", one_digest_wrong)
case("zonemd-unknown", lambda b: b.audit(b.bind(sample(f"@ ZONEMD 1 1 241 {'00' * 48}"))))

case("serial-backwards", lambda b: b.audit(b.signed, previous=b.ldns(sample(serial=2))))
case("serial-backwards", lambda b: b.audit(b.ldns(sample(serial=2**31 + 2)), previous=b.signed))
case("serial-unchanged", lambda b: b.audit(b.ldns(sample("new TXT x")), previous=b.signed))
case("names-vanish", lambda b: b.audit(b.ldns(hosts(77, 2)), previous=b.ldns(hosts(98, 1))))
case("names-vanish", lambda b: b.audit(hosts(98, 2, "other"), previous=hosts(98, 1)))
case("turns-unsigned", lambda b: b.audit(sample(serial=2), previous=b.signed))
case("turns-unsigned", lambda b: b.audit(
    sample(serial=2), previous=b.ldns(sample("@ CDS 1 0 0 00"))))
case("turns-unsigned-announced", lambda b: b.audit(
    sample(serial=2), previous=b.ldns(sample("@ CDS 0 0 0 00"))))
case("key-signs-early", lambda b: rolled(b, (b.ksk, b.zsk), (b.ksk, b.other), standby=[b.zsk]))
case("ksk-signs-early", lambda b: rolled(b, (b.ksk, b.zsk), (b.key("-k"), b.zsk)))
case("key-leaves-early", lambda b: rolled(b, (b.ksk, b.zsk), (b.ksk, b.other), standby=[b.other]))
case("history-lost", foreign_state)

case("remaining-validity", lambda b: b.audit(b.signed, at=START + 13 * DAY + 1))
case("remaining-validity", under("min-validity=15d"))
case("inception-offset", under("inception-offset=3601"))
case("signature-lifetime", under("signature-lifetime=16d", "signature-jitter=1d"))
case("signature-lifetime", under("dnskey-signature-lifetime=14d"))
case("key-algorithm", under("key-algorithm=ED25519 8"))
case("key-size", lambda b: b.audit(b.ldns(sample(), keys=(b.key(algorithm="RSASHA256"),)),
                                   "--set", "min-zsk-bits=2048"))
case("key-lifetime", overdue)
for setting in ("min-ttl=301", "max-ttl=299", "dnskey-ttl=1h", "soa-ttl=1", "soa-minimum=1"):
    case("ttl", under(setting))
case("denial-type", under("denial=nsec3"))
case("denial-type", under("denial=nsec3-opt-out", options=NSEC3))
case("nsec3-parameters", under("nsec3-iterations=1", options=NSEC3))
case("nsec3-parameters", under("nsec3-salt-length=0", options=("-n", "-s", "ab")))
for required in ("ftp", "www TXT", "deep.example.", "ns.secure"):
    case("required-name", under(f"require-name={required}"))
case("signer-lost-record", lambda b: b.audit(b.signed, unsigned=sample("www A 192.0.2.81")))
case("signer-added-record", lambda b: b.audit(b.signed, unsigned=sample(without="alias")))
case("signer-changed-ttl", lambda b: b.audit(
    b.signed, unsigned=sample("mail 60 A 192.0.2.25", without="mail")))


@pytest.mark.parametrize("name", CASES)
def test_the_rule_trips(b, levels, name):
    rule, (make, also) = name.split("/")[0], CASES[name]
    verdict = make(b)
    assert rule in verdict.rules(levels[rule])
    assert verdict.rules("error") <= {rule, *also}
    assert verdict.status == (3 if levels[rule] == "error" else 0)


def test_an_audit_that_cannot_compute_a_digest_does_not_pass(b):
    config = b.file("openssl_conf = all\n[all]\nalg_section = algorithms\n"
                    "[algorithms]\ndefault_properties = provider=none\n")
    result = run(own("nsd-audit"), "--only", "zonemd", ORIGIN, b.file(zonemd(b)), check=False,
                 env={"OPENSSL_CONF": str(config)})
    assert result.returncode == 1 and "audit-failed" in result.stderr


def test_every_rule_has_a_case_and_a_row_in_the_manual(levels):
    assert {name.split("/")[0] for name in CASES} | {"audit-failed"} == set(levels)
    rows = re.findall(r"^\| `([a-z0-9-]+)` \| (error|warn) \|", (TOP / "doc/audit.md").read_text(),
                      re.MULTILINE)
    assert dict(rows) == levels


ALGORITHMS = ["RSASHA1", "RSASHA1-NSEC3-SHA1", "RSASHA256", "RSASHA512", "ECDSAP256SHA256",
              "ECDSAP384SHA384", "ED25519", "ED448"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_what_ldns_bind_and_knot_sign_has_no_finding(b, tmp_path, algorithm):
    keys = (b.key("-k", algorithm=algorithm), b.key(algorithm=algorithm))
    size = {"ksk_size": 1024, "zsk_size": 1024} if "RSA" in algorithm else {}
    knot = KnotSigner(tmp_path, algorithm=algorithm.lower(), **size)
    zones = [b.ldns(sample(), "-z", "1:2", keys=keys), b.bind(sample(), keys=keys),
             knot.sign(sample())]
    if algorithm != "RSASHA1":
        zones += [b.ldns(sample(), "-n", "-s", "abcd", "-z", "1:1", keys=keys),
                  b.ldns(sample(), *NSEC3, "-p", keys=keys),
                  b.bind(sample(), "-3", "ab", "-H", 5, keys=keys),
                  b.bind(sample(), *OPT_OUT, keys=keys)]
        for opt_out in ("off", "on"):
            knot.policy.update(nsec3="on", nsec3_opt_out=opt_out)
            zones.append(knot.sign(sample()))
    for zone in zones:
        verdict = b.audit(zone, unsigned=sample())
        assert (verdict.status, verdict.report["findings"]) == (0, []), zone
        assert verdict.report["effort"]["signatures_verified"] == len(
            re.findall(r"^\S+\s+\d+\s+(?:IN\s+)?RRSIG\s", zone, re.MULTILINE))


def revoked(b):
    key = b.key("-k")
    run("ldns-revoke", b.folder / f"{key}.key")
    return b.audit(b.ldns(sample(), keys=(b.ksk, key, b.zsk)))


SOUND = {
    "unsigned": lambda b: b.audit(sample(serial=2), previous=sample()),
    "the same again": lambda b: b.audit(b.signed, previous=b.signed),
    "first signing": lambda b: b.audit(b.ldns(sample(serial=2)), previous=sample()),
    "a transfer's two SOAs": lambda b: b.audit(b.signed + pick(b.signed, ORIGIN, "SOA")),
    "a wrapping serial": lambda b: b.audit(b.signed, previous=b.ldns(sample(serial=2**32 - 1))),
    "a fifth of the names": lambda b: b.audit(hosts(78, 2), previous=hosts(98, 1)),
    "most of a small zone": lambda b: b.audit(hosts(0, 2), previous=hosts(97, 1)),
    "DS anchor": lambda b: b.audit(
        b.signed, anchor=f"example. DS {b.ds(b.other)}\nexample. DS {b.ds(b.ksk)}\n"),
    "DNSKEY anchor": lambda b: b.audit(b.signed, anchor=f"example. DNSKEY {b.dnskey(b.ksk)}\n"),
    "another signer's keys": lambda b: signed_with(
        f"@ DNSKEY {b.dnskey(b.other)}", f"@ DNSKEY {b.dnskey(b.key('-k'))}")(b),
    "an idle SEP key beside an anchor without the flag": lambda b: b.audit(
        b.ldns(sample(f"@ DNSKEY {b.dnskey(b.ksk)}"), keys=(b.zsk,)),
        anchor=f"example. DS {b.ds(b.zsk)}\n"),
    "a revoked key": revoked,
    "CDS and CDNSKEY": lambda b: signed_with(
        f"@ CDS {b.ds(b.ksk)}", f"@ CDNSKEY {b.dnskey(b.ksk)}")(b),
    "CDS with SHA-1": lambda b: signed_with(f"@ CDS {b.ds(b.ksk, 1)}")(b),
    "CDS with two digests": lambda b: signed_with(
        f"@ CDS {b.ds(b.ksk, 1)}", f"@ CDS {b.ds(b.ksk)}")(b),
    "CDS as BIND signs it": lambda b: b.audit(b.bind(sample(f"@ CDS {b.ds(b.ksk)}"))),
    "CDS of a zone without SEP keys": lambda b: b.audit(
        b.ldns(sample(f"@ CDNSKEY {b.dnskey(b.zsk)}"), keys=(b.zsk,))),
    "the delete signal": signed_with("@ CDS 0 0 0 00", "@ CDNSKEY 0 3 0 AA=="),
    "sibling glue": signed_with("more NS b.secure", "b.secure A 192.0.2.1", "more NS c.secure"),
    "a new delegation that opts out": lambda b: b.audit(
        b.bind(sample(), *OPT_OUT) + "a.b.new.example. 300 NS ns.test.\n"),
    "a key swap after expiry": lambda b: b.audit(
        b.ldns(sample(serial=2), keys=(b.other,), at=START + 15 * DAY), previous=b.signed,
        at=START + 15 * DAY),
    "a policy that is met": under(
        "min-validity=14d", "inception-offset=1h", "signature-lifetime=14d", "key-algorithm=13",
        "min-ttl=300", "max-ttl=1h", "dnskey-ttl=5m", "soa-ttl=300", "soa-minimum=300",
        "denial=nsec3", "nsec3-iterations=0", "nsec3-salt-length=0", "require-name=www A AAAA",
        "require-name=mail.example", "require-name=@", "require-name=other.test.", options=NSEC3),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_zone_has_no_finding(b, name):
    assert SOUND[name](b).report["findings"] == []
