"""Rollovers made by Knot and BIND pass step by step, and fail if they are rushed."""
import base64
import itertools
import struct

import dns.dnssec
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from auditing import ORIGIN, START, Bench, KnotSigner, drop, graft, pick, sample, with_field
from harness import peer, run

TTL = 300


@pytest.fixture
def b(tmp_path):
    return Bench(tmp_path)


def follow(b, versions):
    """Audits each (time, text) in the three ways in which nsd-audit can know the past."""
    previous = {}
    for at, text in versions:
        for verdict in (b.audit(text, "--state", b.folder / "alone", at=at),
                        b.audit(text, "--state", b.folder / "both", at=at, **previous),
                        b.audit(text, at=at, **previous)):
            assert not verdict.rules("error"), (at - START, verdict.report)
        previous = {"previous": text}


def signers(text, rdtype):
    return {line.split()[10] for line in pick(text, ORIGIN, f"RRSIG {rdtype}").splitlines()}


def knot_versions(knot, steps, change):
    """Knot decides when each step is due. The parent takes a new DS as soon as it is asked to."""
    versions = [(START, knot.sign(sample()))]
    knot.policy.update(change)
    for step in range(1, steps):
        at = START + step * (TTL + 60)
        knot.confirm_ds(at)
        versions.append((at, knot.sign(sample(serial=step + 1), at)))
    return versions


@pytest.mark.parametrize("change, rolled", [
    ({"zsk_lifetime": 1500}, "SOA"),
    ({"ksk_lifetime": 1500}, "DNSKEY"),
    ({"algorithm": "ed25519"}, "DNSKEY"),
    ({"single_type_signing": "on"}, "DNSKEY"),
], ids=["zsk", "ksk", "algorithm", "to-one-key"])
def test_knot_rolls_keys(b, change, rolled):
    versions = knot_versions(KnotSigner(b.folder / "knot"), 10, change)
    assert not signers(versions[0][1], rolled) & signers(versions[-1][1], rolled)
    follow(b, versions)


def test_knot_changes_the_chain(b):
    knot = KnotSigner(b.folder / "knot")
    versions = []
    for change in ({}, {"nsec3": "on"}, {"nsec3_opt_out": "on"}, {"nsec3_iterations": 3},
                   {"nsec3": "off"}):
        knot.policy.update(change)
        versions.append((START, knot.sign(sample(serial=len(versions) + 1))))
    assert ["NSEC3PARAM" in text for _, text in versions] == [False, True, True, True, False]
    follow(b, versions)


def bind_versions(b, steps):
    """Each step is the states of keys, which dnssec-signzone's smart signing acts on."""
    states = {"new": ("none", "none", "none", "none"), "published": ("-3d", "none", "none", "none"),
              "active": ("-3d", "-2d", "none", "none"), "retired": ("-3d", "-2d", "-1d", "none"),
              "gone": ("-3d", "-2d", "-1d", "-1h")}
    folder = b.folder / "bind"
    folder.mkdir()
    keys, texts = {}, []
    for serial, step in enumerate(steps, 1):
        for name, state in step.items():
            if name not in keys:
                keys[name] = run(peer("dnssec-keygen"), "-q", "-K", folder, "-L", TTL, "-a",
                                 "ED25519" if "ed" in name else "ECDSAP256SHA256",
                                 *(["-f", "KSK"] if "ksk" in name else []), ORIGIN).stdout.strip()
            timing = sum(zip(("-P", "-A", "-I", "-D"), states[state]), ())
            run(peer("dnssec-settime"), "-K", folder, *timing, keys[name])
        texts.append(run(peer("dnssec-signzone"), "-q", "-P", "-S", "-n", 1, "-K", folder, "-O",
                         "full", "-s", "20291231000000", "-e", "20300201000000", "-o", ORIGIN,
                         "-f", "-", b.file(sample(serial=serial)), cwd=folder).stdout)
    return texts


BIND_ROLLOVERS = {
    "prepublication": [{"zsk2": "published"}, {"zsk": "retired", "zsk2": "active"},
                       {"zsk": "gone"}],
    "double-signature": [{"zsk2": "active"}, {"zsk": "gone"}],
    "double-ksk": [{"ksk2": "active"}, {"ksk": "gone"}],
    "algorithm": [{"ksk-ed": "active", "zsk-ed": "active"}, {"ksk": "gone", "zsk": "gone"}],
}


@pytest.mark.parametrize("name", BIND_ROLLOVERS)
def test_bind_rolls_keys_and_no_step_can_be_rushed(b, name):
    texts = bind_versions(b, [{"ksk": "active", "zsk": "active"}, *BIND_ROLLOVERS[name]])
    follow(b, [(START + step * TTL, text) for step, text in enumerate(texts)])

    state = ("--state", b.folder / "rushed")
    for step, text in enumerate(texts):
        if step >= 2:
            rushed = b.audit(text, *state, at=START + step * TTL - 1)
            assert rushed.rules("error")
            assert rushed.rules() <= {"key-signs-early", "ksk-signs-early", "key-leaves-early"}
        assert b.audit(text, *state, at=START + step * TTL).status == 0


def test_repeating_an_audit_does_not_let_the_next_step_be_rushed(b):
    steps = BIND_ROLLOVERS["prepublication"]
    texts = bind_versions(b, [{"ksk": "active", "zsk": "active"},
                              steps[0], {}, steps[1], {}, steps[2]])

    def findings(step, at):
        return b.audit(texts[step], "--state", b.folder / "state", previous=texts[step - 1],
                       at=at).rules()

    for step, at, rule in ((1, START, "key-signs-early"), (3, START + TTL, "key-leaves-early")):
        assert not findings(step, at) | findings(step + 1, at)
        assert findings(step + 1, at) == {"history-lost"}
        assert findings(step + 2, at + TTL - 1) == {rule}
    assert not findings(5, START + 2 * TTL)


def test_bind_changes_the_chain(b):
    chains = [(), ("-3", "-"), ("-3", "ab", "-A"), ()]
    follow(b, [(START, b.bind(sample(serial=serial), *options))
               for serial, options in enumerate(chains, 1)])


def version(b, serial, signing, *others, **times):
    """`others` is the data of further DNSKEY records."""
    keys = [b.dnskey(key) for key in signing] + list(others)
    return b.ldns(sample(*(f"@ DNSKEY {key}" for key in keys), serial=serial), "-d", keys=signing,
                  **times)


def errors_of_last(b, versions):
    """The others must pass. It makes no difference whether the state has --previous beside it."""
    states = [b.file("").with_suffix(".state") for _ in range(2)]
    previous, errors = {}, set()
    for at, text in versions:
        assert not errors
        errors = b.audit(text, "--state", states[0], at=at).rules("error")
        assert b.audit(text, "--state", states[1], at=at, **previous).rules("error") == errors
        previous = {"previous": text}
    return errors


def with_same_unseeded_hash(dnskey):
    """Swaps the factors of the first product that util/hash.h would take of a P-256 key."""
    head, _, text = dnskey.rpartition(" ")
    raw = base64.b64decode(text)
    state = ((13 + len(raw)) * 0x3c6ef372fe94f82b + 0x6a09e667f3bcc909) % 2**64
    words = [word ^ state ^ 13 ^ 0xbb67ae8584caa73b for word in struct.unpack("<QQ", raw[:16])]
    return f"{head} {base64.b64encode(struct.pack('<QQ', *words[::-1]) + raw[16:]).decode()}"


@pytest.mark.parametrize("published_as, errors", [
    (lambda key: key, set()),
    (with_same_unseeded_hash, {"key-signs-early"}),
    (lambda key: key.replace("256 3", "257 3"), {"key-signs-early"}),
    (lambda key: key.replace("256 3", "384 3"), {"key-signs-early"}),
    (lambda key: key.replace("256 3", "0 3"), {"key-signs-early"}),
    (lambda key: key.replace("256 3", "256 2"), {"key-signs-early"}),
], ids=["itself", "same-hash", "sep", "revoked", "no-zone-key", "protocol"])
def test_only_the_very_record_prepublishes_a_key(b, published_as, errors):
    new = b.key()
    assert errors == errors_of_last(b, [
        (START, version(b, 1, (b.ksk, b.zsk), published_as(b.dnskey(new)))),
        (START + TTL, version(b, 2, (b.ksk, new), b.dnskey(b.zsk)))])


@pytest.mark.parametrize("fault", ["expired", "invalid"])
@pytest.mark.parametrize("owner, rdtype, rule", [(ORIGIN, "DNSKEY", "ksk-signs-early"),
                                                 ("www.example.", "A", "key-signs-early")])
def test_a_faulty_signature_does_not_cover_for_a_new_key(b, owner, rdtype, rule, fault):
    old, new = (b.ksk, b.key("-k")) if rdtype == "DNSKEY" else (b.zsk, b.key())
    keys, covered = (b.ksk, b.zsk, new), f"RRSIG {rdtype}"

    def signature(key, text):
        return next(line for line in pick(text, owner, covered).splitlines(keepends=True)
                    if int(line.split()[10]) == int(key.split("+")[2]))

    def spoilt(serial):
        text = version(b, serial, keys)
        faulty = (signature(old, version(b, serial, keys, lasting=-1)) if fault == "expired"
                  else with_field(signature(old, text), 7, TTL + 1))
        return drop(text, owner, covered) + signature(new, text) + faulty

    first = (START, version(b, 1, (b.ksk, b.zsk)))
    assert errors_of_last(b, [first, (START, spoilt(2))]) == {rule}
    assert not errors_of_last(b, [first, (START, version(b, 2, keys)), (START + TTL, spoilt(3))])


def test_a_new_key_does_not_pass_for_an_old_one_with_its_tag(b):
    by_tag = {}
    for number in itertools.count(1):
        secret = Ed25519PrivateKey.from_private_bytes(number.to_bytes(32, "big"))
        dnskey = dns.dnssec.make_dnskey(secret.public_key(), "ED25519")
        twins = by_tag.setdefault(dns.dnssec.key_id(dnskey), [])
        twins.append(f"twin{number}")
        (b.folder / f"twin{number}.key").write_text(
            f"{ORIGIN} DNSKEY {dnskey.to_text(chunksize=0)}\n")
        (b.folder / f"twin{number}.private").write_text(
            "Private-key-format: v1.2\nAlgorithm: 15 (ED25519)\n"
            f"PrivateKey: {base64.b64encode(number.to_bytes(32, 'big')).decode()}\n")
        if len(twins) == 2:
            break
    ksk, (old, new) = b.key("-k", algorithm="ED25519"), twins
    start = [(START, version(b, 1, (ksk, old))), (START, version(b, 2, (ksk, old), b.dnskey(new)))]
    last = version(b, 3, (ksk, new), b.dnskey(old))
    assert errors_of_last(b, [*start, (START + TTL - 1, last)]) == {"key-signs-early"}
    assert not errors_of_last(b, [*start, (START + TTL, last)])


def test_old_signatures_must_outlast_a_key_that_was_swapped(b):
    """The Double-RRSIG method of RFC 7583, 2.1."""
    new = b.key()

    def only(key, serial, *signing):
        return b.ldns(sample(f"@ DNSKEY {b.dnskey(b.ksk)}", f"@ DNSKEY {b.dnskey(key)}",
                             serial=serial), "-d", keys=(b.ksk, *signing))

    start = [(START, only(b.zsk, 1, b.zsk)), (START, only(b.zsk, 2, b.zsk, new)),
             (START + TTL, only(new, 3, b.zsk, new)), (START + TTL + 1, only(new, 4, b.zsk, new))]
    last = only(new, 5, new)
    assert errors_of_last(b, [*start, (START + 2 * TTL - 1, last)]) == {"key-signs-early"}
    assert not errors_of_last(b, [*start, (START + 2 * TTL, last)])


def test_a_ksk_is_revoked_once_caches_have_its_successor(b):
    """RFC 5011: the successor stands by without signing."""
    new = b.key("-k")
    texts = [version(b, 1, (b.ksk, b.zsk)), version(b, 2, (b.ksk, b.zsk), b.dnskey(new))]
    run("ldns-revoke", b.folder / f"{b.ksk}.key")
    texts += [b.ldns(sample(serial=3), keys=(b.ksk, new, b.zsk)), version(b, 4, (new, b.zsk))]
    assert " 385 3 " in pick(texts[2], ORIGIN, "DNSKEY").replace("\t", " ")
    follow(b, [(START + step * TTL, text) for step, text in enumerate(texts)])


def test_signatures_are_replaced_gradually(b):
    new = b.key()
    old = version(b, 2, (b.ksk, b.zsk), b.dnskey(new))
    fresh = version(b, 3, (b.ksk, new), b.dnskey(b.zsk))
    begun = graft(old, fresh, ORIGIN, "SOA")
    follow(b, [(START, version(b, 1, (b.ksk, b.zsk))), (START, old), (START + TTL, begun),
               (START + TTL + 1, graft(begun, fresh, "*", "A")), (START + TTL + 2, fresh),
               (START + 2 * TTL + 2, version(b, 4, (b.ksk, new)))])


def test_two_signers_take_turns_while_one_rolls_its_zsk(b):
    """RFC 8901, model 2: each has its own KSK, and publishes the keys of the other."""
    ksk, zsk, new = b.key("-k"), b.key(), b.key()
    ours, theirs = (b.ksk, b.zsk), (ksk, zsk)
    steps = [(0, ours, ()), (0, ours, theirs), (1, theirs, ours), (1, ours, (*theirs, new)),
             (1, theirs, (*ours, new)), (2, (ksk, new), (*ours, zsk)), (2, ours, (*theirs, new)),
             (3, (ksk, new), ours), (4, (ksk, new), ())]
    follow(b, [(START + ttls * TTL, version(b, serial, signing, *map(b.dnskey, others)))
               for serial, (ttls, signing, others) in enumerate(steps, 1)])


def test_a_second_nsec3_chain_is_checked_once_it_is_served(b):
    first, second = (b.ldns(sample("@ NSEC3PARAM 1 0 0 aa", "@ NSEC3PARAM 1 0 0 bb"),
                            "-n", "-t", 0, "-s", salt) for salt in ("aa", "bb"))
    gap = dns.dnssec.nsec3_hash("www.example.", "bb", 0, 1).lower() + ".example."
    second = drop(second, gap, "NSEC3", "RRSIG NSEC3")
    both = first + pick(second, "*", "NSEC3", "RRSIG NSEC3")
    state = ("--state", b.folder / "state")
    assert b.audit(both, *state).rules() == {"denial-unused"}
    alone = graft(both, b.ldns(sample(), "-n", "-t", 0, "-s", "bb"), ORIGIN, "NSEC3PARAM")
    assert "nsec3-missing" in b.audit(alone, *state, previous=both).rules("error")
