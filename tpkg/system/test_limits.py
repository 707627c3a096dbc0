"""The limits of doc/limits.md. Every program runs under a cap on memory and CPU time."""
import base64
import itertools
import os
import random
import re
import struct

import pytest

from auditing import ORIGIN, START
from effort import only_at_length
from fake_primary import raw_record
from gatekeeper import follow, offer
from harness import TOP, make_zone, own, run, stamp
from harness.sanitizers import is_sanitized
from storage import store_of

HEAD = make_zone(ORIGIN, 1)


def caps(seconds=5):
    """Goes before a command, and holds for each process. Sanitizers need a vast address space."""
    return (["prlimit", f"--cpu={8 * seconds}"] if is_sanitized()
            else ["prlimit", f"--cpu={seconds}", f"--as={768 << 20}"])


def capped(folder, program, *arguments):
    """Returns its status and all that it printed."""
    result = run(*caps(), own(program), *arguments, cwd=folder, check=False, timeout=300)
    return result.returncode, result.stdout + result.stderr


def audit(folder, text, *options):
    (folder / "zone").write_text(HEAD + text)
    return capped(folder, "nsd-audit", "--time", stamp(START), *options, ORIGIN, "zone")


def includes(folder, line, depth, width, leaf):
    """Makes files that each include the next `width` times, and returns a line for the first."""
    for level in range(1, depth):
        (folder / f"f{level}").write_text(f"{line} f{level + 1}\n" * width)
    (folder / f"f{depth}").write_text(leaf)
    return f"{line} f1\n"


def pipe(folder):
    os.mkfifo(folder / "pipe")
    return "pipe"


def chain(iterations):
    label = run("ldns-nsec3-hash", "-t", iterations, ORIGIN).stdout.strip()[:-1]
    return f"@ NSEC3PARAM 1 0 {iterations} -\n{label} NSEC3 1 0 {iterations} - {label} NS\n"


def slow(*values):
    return pytest.param(*values, marks=[pytest.mark.torture, only_at_length])


@pytest.mark.parametrize("make, refusal", [
    (lambda at: includes(at, "$INCLUDE", 11, 1, ""), "nested more than 10 deep"),
    (lambda at: "$INCLUDE zone\n", "nested more than 10 deep"),
    slow(lambda at: includes(at, "$INCLUDE", 9, 10, ""), "at most 100000 files"),
    (lambda at: includes(at, "$INCLUDE", 9, 10, f";{'.' * 500000}\n"), "at most 64 MiB"),
    slow(lambda at: includes(at, "$INCLUDE", 9, 10, "a A 1.1.1.1\nb A 1.1.1.1\n" * 5000),
         "at most 4194304 records"),
    (lambda at: f"$INCLUDE {pipe(at)}\n", "not a regular file"),
    (lambda at: "$INCLUDE /dev/zero\n", "not a regular file"),
    (lambda at: "$GENERATE 0-2147483647 h$ A 192.0.2.1\n", "at most 4194304 records"),
    slow(lambda at: "".join(f"$GENERATE 1-65536 h{i}-$ A 192.0.2.1\n" for i in range(1000)),
         "at most 4194304 records"),
    (lambda at: f"$GENERATE 1-900000 {'a.' * 115}$ A 192.0.2.1\n", "at most 256 MiB of records"),
    slow(lambda at: "$GENERATE 1-4000000 h$ WKS 192.0.2.1 6 65535\n", "256 MiB of records"),
    slow(lambda at: f"$GENERATE 1-4000000 a {'0' * 100000} A 192.0.2.1\n", "256 MiB of text"),
    (lambda at: "$GENERATE 1-9 a" + ' ""' * 200000 + "\n", "not a known record type"),
    (lambda at: f"a TXT {'x' * 2000000}\n", "longer than 1 MiB"),
    (lambda at: "$GENERATE 0-65535 a TXT $\n", "more than 65535 records"),
    (lambda at: "$GENERATE 1000-2024 a TYPE$ \\# 0\n", "more than 1024 types"),
    (lambda at: "$GENERATE 1-60000 @ NSEC3PARAM 1 0 65535 ${0,4,x}\n", "more than 16 NSEC3PARAM"),
])
def test_a_zone_past_a_limit_is_refused_quickly(tmp_path, make, refusal):
    status, said = audit(tmp_path, make(tmp_path))
    assert status == 3 and refusal in said
    status, said = capped(tmp_path, "nsd-checkzone", ORIGIN, "zone")
    assert status == 1 and refusal in said


def test_a_zone_within_the_limits_is_taken(tmp_path):
    (tmp_path / "template").write_text("@ MX 10 mail.test.\nwww CNAME @\n")
    (tmp_path / "zone").write_text("".join([
        HEAD, includes(tmp_path, "$INCLUDE", 10, 1, "deep A 192.0.2.1"), chain(2500),
        "$GENERATE 1-65535 a TXT $\n$GENERATE 1001-2024 b TYPE$ \\# 0\n",
        *(f"$INCLUDE template customer{i}\n" for i in range(2000))]))
    assert capped(tmp_path, "nsd-checkzone", ORIGIN, "zone") == (0, f"zone {ORIGIN} is ok\n")


@pytest.mark.parametrize("make, refusal", [
    (lambda at: includes(at, "include:", 65, 1, ""), "nested more than 64 deep"),
    (lambda at: "include: conf include: conf", "includes itself"),
    slow(lambda at: includes(at, "include:", 40, 2, ""), "more than 100000 others"),
    (lambda at: includes(at, "include:", 40, 2, f"#{'.' * 500000}"), "more than 32 MiB"),
    slow(lambda at: "pattern: name: p "
         + includes(at, "include:", 40, 2, "provide-xfr: ::1 NOKEY\n" * 1000), "more than 32 MiB"),
    slow(lambda at: "pattern: name: p " + "notify: ::1 NOKEY " * 50000
         + "".join(f"pattern: name: p{i} include-pattern: p " for i in range(5000)),
         "more than 16777216 options"),
    (lambda at: f"include: {pipe(at)}", "not a regular file"),
    (lambda at: "include: /dev/zero", "not a regular file"),
    (lambda at: "include: x" + "{a,b}" * 40, "more than 10000 names"),
    (lambda at: "include: " + "*/" * 4096, "longer than 4095 bytes"),
    (lambda at: f"server: logfile: {'x' * 2000000}", "longer than 1 MiB"),
    (lambda at: "server:\n" + "no-such-option: 1\n" * 5000, "975 more are not shown"),
])
def test_a_configuration_past_a_limit_is_refused_quickly(tmp_path, make, refusal):
    (tmp_path / "conf").write_text(make(tmp_path))
    status, said = capped(tmp_path, "nsd-checkconf", "conf")
    assert status == 2 and refusal in said


def test_a_configuration_within_the_limits_is_taken(tmp_path):
    (tmp_path / "shared").write_text("zonefile: %s.zone include: /dev/null\n")
    text = includes(tmp_path, "include:", 64, 1, "")
    text += "".join(f"zone: name: z{i} include: shared\n" for i in range(2000))
    zones = run(own("nsd-checkconf"), "-o", "zones", "/dev/stdin", stdin=text, cwd=tmp_path)
    assert len(zones.stdout.split()) == 2000


def test_the_daemon_refuses_a_pipe_and_a_costly_chain_and_serves_on(assay):
    assay.configure("audit-policy: name: lax rule: nsec3-iterations off")
    files = [assay.add_zone(ORIGIN, HEAD, options="audit: lax"),
             assay.add_zone("plain.", make_zone("plain.", 1))]
    assay.start()
    assay.write_zone(ORIGIN, make_zone(ORIGIN, 2) + chain(2501))
    files[1].unlink()
    os.mkfifo(files[1])
    said = assay.control("reload", "--wait", check=False).stdout
    assert "at most 2500" in said and "not a regular file" in said
    assert assay.serial(ORIGIN) == assay.serial("plain.") == 1
    status, said = capped(assay.folder, "nsd-checkzone", ORIGIN, files[0])
    assert status == 1 and "2501 iterations" in said


def test_a_transfer_with_a_costly_chain_is_refused(lab, assay):
    primary = follow(lab, assay)
    offer(primary, assay, 2, make_zone(ORIGIN, 2) + chain(2501))
    assay.wait_for_log("refused.*at most 2500")
    assert assay.serial(ORIGIN) == 1


BULK = [raw_record(ORIGIN, 65280, bytes(60000))]


def compressed(request):
    """Records of 16 bytes that each unpack to three names of 255, outside the zone."""
    pointer = struct.pack("!H", 0xC000 + 12 + len(request.origin) + 1 + 4)
    return [raw_record(("x" * 63 + ".") * 3 + "x" * 61, 65280, b""),
            *[pointer + struct.pack("!HHIH", 14, 1, 0, 4) + pointer * 2] * 4000]


@pytest.mark.parametrize("option, messages, refusal", [
    ("size-limit-xfr: 1000000", lambda request: [BULK] * 17, "size-limit-xfr is 1000000"),
    ("size-limit-xfr: 30000000", lambda request: itertools.repeat(BULK), "is 30000000"),
    slow("size-limit-xfr: 1000000000", lambda request: itertools.repeat(BULK), "is 1000000000"),
    slow("", lambda request: itertools.repeat(compressed(request)), "over 16 GiB"),
], ids=["just-over", "endless", "more-than-memory", "by-default"])
def test_a_transfer_past_a_limit_is_refused_quickly(lab, assay, option, messages, refusal):
    def flood(request):
        request.send(request.records[:-1])
        for records in messages(request):
            request.send(records)
        request.send(request.records[-1:])

    assay.launcher = caps(5 if option else 60)
    primary = follow(lab, assay, options=option)
    primary.script = flood
    offer(primary, assay, 2)
    assay.wait_for_log(f"too large: .*{refusal}", timeout=300)
    assay.wait_until(lambda: not list(store_of(assay).glob("*.diff")), "its file to go")
    assert assay.serial(ORIGIN) == 1
    primary.script = None
    assay.control("force_transfer", ORIGIN)
    assay.wait_for_serial(ORIGIN, 2)


def colliding_keys(count):
    """RSA keys with one tag, which is a sum of 16-bit words; and that tag."""
    words = [0xC001, *random.Random(1).choices(range(1 << 16), k=62), 1]
    keys = [struct.pack("!HBBBBH64H", 256, 3, 8, 3, 1, 1, words[0], 1000 + i, 1000 - i, *words[3:])
            for i in range(count)]
    total = sum(struct.unpack("!68H", keys[0]))
    return ("".join(f"@ DNSKEY 256 3 8 {base64.b64encode(key[4:]).decode()}\n" for key in keys),
            (total + (total >> 16)) & 0xFFFF)


def test_colliding_key_tags_and_many_signatures_get_few_attempts(tmp_path):
    keys, tag = colliding_keys(500)
    status, said = audit(tmp_path, keys + (
        f"a A 192.0.2.1\n$GENERATE 1-5000 a RRSIG A 8 2 300 {stamp(START + 9)} {stamp(START - 9)} "
        f"{tag} {ORIGIN} ${{0,8}}{'A' * 163}=\n"))
    assert status == 3 and "dnskey-limit" in said and "signature-limit" in said
    assert "; 64 signatures verified" in said


def test_many_requests_to_the_parent_are_not_each_compared_with_each_key(tmp_path):
    keys = "".join(f"@ DNSKEY 257 3 13 {base64.b64encode(bytes([i]) * 6000).decode()}\n"
                   for i in range(64))
    status, said = audit(tmp_path, f"{keys}$GENERATE 1-60000 @ CDS $ 13 2 {'ab' * 32}\n")
    assert status == 3 and "60000 records are more than 128" in said


@pytest.mark.torture
@only_at_length
def test_the_largest_sets_and_names_that_differ_only_at_the_end_take_no_quadratic_time(tmp_path):
    text = ("$GENERATE 1-65000 a TXT $\n$GENERATE 1-65000 b NS $.b\n"
            f"$GENERATE 1-65000 {'x' * 50}$.{'y' * 60} A 192.0.2.1\n")
    (tmp_path / "old").write_text(make_zone(ORIGIN, 0) + text.replace("1-65000", "2-65001"))
    status, said = audit(tmp_path, text, "--previous", "old")
    assert status == 0 and "is fit to publish" in said


def test_names_that_would_collide_under_a_known_seed_take_no_quadratic_time(tmp_path):
    """With a seed of 0, these eight bytes make hash_bytes() forget the next eight."""
    constant = re.search(r"HASH_ROOT_3 UINT64_C\((\w+)\)", (TOP / "util/hash.h").read_text())[1]
    length, *start = int(constant, 16).to_bytes(8, "little")
    label = "".join(f"\\{byte:03}" for byte in start) + "${0,8}" + "x" * (length - 15)
    (tmp_path / "zone").write_text(f"{HEAD}$GENERATE 1-120000 {label} A 192.0.2.1\n")
    assert capped(tmp_path, "nsd-checkzone", ORIGIN, "zone") == (0, f"zone {ORIGIN} is ok\n")


@pytest.mark.parametrize("step", [lambda i: i, lambda i: i ^ 1, lambda i: i + 1, lambda i: 0],
                         ids=["loops", "pairs", "open-end", "all-to-one"])
def test_an_nsec3_chain_that_does_not_close_is_a_finding(tmp_path, step):
    links = "".join(f"{i:032} NSEC3 1 0 0 - {step(i):032} A\n" for i in range(10000))
    status, said = audit(tmp_path, colliding_keys(1)[0] + chain(0) + links)
    assert status == 3 and "error: nsec3-chain" in said
