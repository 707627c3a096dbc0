"""The signer's keys: in files and in a token, imported, lost, mismatched, hidden and rolled."""
import base64
import errno
import re
import shutil
from pathlib import Path

import dns.dnssec
import dns.flags
import dns.rcode
import dns.rdatatype
import pytest

from faulty_disk import FaultyDisk
from gatekeeper import ZONE, Gatekeeper, use_verifier
from harness import Signer, make_zone, peer, run
from harness.processes import writable_memory
from harness.softhsm import MODULE
from operating import check_signatures, deploy, reconfig

ALGORITHMS = [8, 10, 13, 14, 15, 16]
IN_TOKEN = "store-keys-in: hsm"
HASTY = ("dnskey-ttl: 1 propagation-delay: 0 publish-safety: 1 retire-safety: 1 "
         "signature-validity: 62 signature-refresh: 60 signature-jitter: 0")


def version(serial, *records, ttl=300):
    return make_zone(ZONE, serial, *records, ttl=ttl)


def signing(server, policy="", text=version(1), options=""):
    server.clauses[:] = [clause for clause in server.clauses if "dnssec-policy" not in clause]
    server.configure(f"dnssec-policy:\n name: p\n {policy}")
    if ZONE not in server.zones:
        server.add_zone(ZONE, text, options=f"sign-zone: p\n{options}")


def of_algorithm(number):
    return f"algorithm: {number} " + ("ksk-bits: 1024 zsk-bits: 1024" if number < 13 else "")


def key_folder(server):
    return server.folder / "xfrd.state.keys/zones" / ZONE


def keys(server):
    return set(server.query(ZONE, "DNSKEY", tcp=True).answer[0])


def signers_of(server, name, rdtype):
    return {rrsig.key_tag for rrset in server.query(name, rdtype, dnssec=True, tcp=True).answer
            if rrset.rdtype == dns.rdatatype.RRSIG for rrsig in rrset}


def lose_zone_store(server):
    server.stop()
    shutil.rmtree(server.folder / "xfrd.state.store")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_bind_and_ldns_sign_with_our_key_files(lab, assay, algorithm):
    signing(assay, of_algorithm(algorithm))
    assay.start()
    check_signatures(assay)
    folder, source = key_folder(assay), lab.write("source", version(1))
    run(peer("dnssec-signzone"), "-q", "-S", "-K", folder, "-o", ZONE, "-f", "by-bind", source,
        cwd=lab.folder)
    run("ldns-signzone", "-f", lab.folder / "by-ldns", source,
        *(file.with_suffix("") for file in folder.glob("*.key")))
    for signed in "by-bind", "by-ldns":
        run("ldns-verify-zone", "-k", next(file for file in folder.glob("*.key")
                                           if " 257 " in file.read_text()), lab.folder / signed)


@pytest.mark.parametrize("algorithm", ["RSASHA1", "RSASHA256", "ECDSAP384SHA384", "ED448"])
def test_keys_of_ldns_are_imported_whatever_the_policy_would_make(lab, assay, algorithm):
    old = Signer(lab.folder, ZONE, algorithm)
    signing(assay, f'key-directory: "{old.folder}"')
    assay.start()
    assert {dns.dnssec.key_id(key) for key in keys(assay)} == {int(old.ksk[-5:]), int(old.zsk[-5:])}
    assert "not what the policy would make" in assay.log()
    check_signatures(assay)


def test_keys_of_bind_are_imported_by_their_times(lab, assay):
    def keygen(*options):
        return int(run(peer("dnssec-keygen"), "-q", "-K", lab.folder, "-a", "13", *options,
                       ZONE).stdout.strip()[-5:])

    ksk, zsk = keygen("-f", "KSK"), keygen("-I", "+9d")
    next_zsk = keygen("-P", "now", "-A", "+9d")
    keygen("-G")
    keygen("-P", "-9d", "-A", "-9d", "-I", "-5d", "-D", "-1d")
    signing(assay, f'key-directory: "{lab.folder}"')
    assay.start()
    assert {dns.dnssec.key_id(key) for key in keys(assay)} == {ksk, zsk, next_zsk}
    assert signers_of(assay, ZONE, "SOA") == {zsk}


def test_a_lost_zone_store_costs_neither_keys_nor_serial(assay):
    signing(assay)
    assay.start()
    before = keys(assay)
    assay.update_zone(ZONE, version(50))
    assay.wait_for_serial(ZONE, 50)
    lose_zone_store(assay)
    assay.start()
    assert keys(assay) == before and assay.serial(ZONE) == 51


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_token_makes_the_keys_and_is_enough_to_find_them_again(assay, hsm, algorithm):
    hsm.attach(assay)
    signing(assay, f"{IN_TOKEN} {of_algorithm(algorithm)}")
    assay.start()
    before = keys(assay)
    assert {key.algorithm for key in before} == {algorithm}
    assert not list(key_folder(assay).glob("K*"))
    lose_zone_store(assay)
    shutil.rmtree(assay.folder / "xfrd.state.keys")
    assay.start()
    assert keys(assay) == before and hsm.object_count() == 4
    check_signatures(assay)


@pytest.mark.parametrize("audit", ["yes", "no"])
def test_a_token_with_another_private_key_signs_nothing(lab, assay, hsm, audit):
    hsm.attach(assay)
    alert = lab.folder / "alert"
    signing(assay, IN_TOKEN, options=f'audit: {audit}\non-refusal: /usr/bin/touch "{alert}"')
    assay.start()
    served = assay.axfr(ZONE)
    hsm.tokens.rename(hsm.folder / "right")
    hsm.make_token()
    for key_id in re.findall(rb"hsm\0([0-9a-f]+)\0", (key_folder(assay) / "state").read_bytes()):
        hsm.add_key(key_id.decode())
    result = deploy(assay, version(2, "new A 192.0.2.1"))
    assert result.returncode and "does not match the DNSKEY" in result.stdout + result.stderr
    assay.wait_for_log("error: .*does not match the DNSKEY")
    assay.wait_until(alert.exists, "the alert")
    assert assay.axfr(ZONE) == served

    shutil.rmtree(hsm.tokens)
    (hsm.folder / "right").rename(hsm.tokens)
    assay.wait_until(lambda: assay.lookup("new.example."))
    check_signatures(assay)


def test_an_update_waits_for_a_token_that_is_away(assay, hsm):
    hsm.attach(assay)
    signing(assay, IN_TOKEN)
    assay.start()
    before = keys(assay)
    hsm.tokens.rename(hsm.folder / "away")
    hsm.tokens.mkdir()
    assay.update_zone(ZONE, version(2, "new A 192.0.2.1"))
    assay.wait_for_log("no token has that label")
    assert not assay.lookup("new.example.")
    (hsm.folder / "away").rename(hsm.tokens)
    assay.wait_until(lambda: assay.lookup("new.example."))
    assert keys(assay) == before


def mock_module(lab, name):
    events, module = lab.folder / "events", lab.folder / f"{name}.so"
    run("cc", "-shared", "-fPIC", *run("pkg-config", "--cflags", "p11-kit-1").stdout.split(),
        f'-DMODULE="{MODULE}"', f'-DEVENTS="{events}"', "-o", module,
        Path(__file__).parent / f"data/{name}_token.c")
    return module, events


def test_threads_share_few_sessions_and_outlast_a_token_that_drops_out(lab, assay, hsm):
    module, events = mock_module(lab, "flaky")
    hsm.attach(assay, module)
    signing(assay, f"{IN_TOKEN} signer-threads: 6", version(1, "$GENERATE 1-600 h$ A 192.0.2.1"))
    assay.start()
    assert events.read_text().split() == ["login", "removed", "login"]
    assert "cannot be signed" not in assay.log()
    check_signatures(assay)


@pytest.mark.parametrize("quirk, algorithm, names", [
    ("one-by-one", 13, 1), ("logs-out", 13, 1), ("no-locks", 13, 300), ("parameters", 16, 1),
    ("no-parameters", 16, 1), ("counts-slots-first", 13, 1)])
def test_a_token_may_do_the_least_that_is_allowed(lab, assay, hsm, quirk, algorithm, names):
    module, events = mock_module(lab, "strict")
    hsm.attach(assay, module)
    signing(assay, f"{IN_TOKEN} {of_algorithm(algorithm)} signer-threads: 4",
            version(1, f"$GENERATE 1-{names} h$ A 192.0.2.1"))
    assay.start()
    before = keys(assay)
    lose_zone_store(assay)
    shutil.rmtree(assay.folder / "xfrd.state.keys")
    assay.environment["TOKEN_QUIRK"] = quirk
    assay.start()
    assert keys(assay) == before and hsm.object_count() == 4
    assert quirk in events.read_text() and "error" not in assay.log()
    check_signatures(assay)


def test_half_a_key_is_not_left_in_the_token(lab, assay, hsm):
    module, events = mock_module(lab, "strict")
    hsm.attach(assay, module)
    assay.environment["TOKEN_QUIRK"] = "half-a-key"
    signing(assay, IN_TOKEN)
    assay.start()
    assert "half-a-key" in events.read_text() and hsm.object_count() == 4


def test_an_empty_pin_file_leaves_the_login_to_a_pin_pad(lab, assay, hsm):
    hsm.attach(assay, mock_module(lab, "strict")[0])
    hsm.pin_file.write_text("")
    assay.environment.update(TOKEN_QUIRK="pin-pad", TOKEN_PIN=hsm.pin)
    signing(assay, IN_TOKEN)
    assay.start()
    check_signatures(assay)


def test_an_empty_pin_is_not_tried_on_a_token_without_a_pin_pad(lab, assay, hsm):
    module, events = mock_module(lab, "flaky")
    hsm.attach(assay, module)
    hsm.pin_file.write_text("\n")
    signing(assay, IN_TOKEN)
    assay.start(wait_for_zones=False)
    assay.wait_for_log("zone example. .*cannot")
    assert not events.exists() and f"{hsm.pin_file} is empty" in assay.log()
    hsm.pin_file.write_text(hsm.pin)
    assay.wait_until(lambda: assay.serial(ZONE))


@pytest.mark.parametrize("call", ["login", "sign", "finalize"])
def test_a_token_that_hangs_is_given_up_and_tried_again(lab, assay, hsm, call):
    module, conduct = mock_module(lab, "slow")
    hsm.attach(assay, module, "timeout: 1")
    signing(assay, IN_TOKEN)
    assay.start()
    conduct.write_text(call)
    assay.update_zone(ZONE, version(2, "new A 192.0.2.1"))
    assay.wait_for_log("zone example.: key-store hsm, token .*: no answer for 1 seconds")
    assay.wait_until(lambda: "a key-store did not answer" in assay.control("verdicts", ZONE).stdout)
    assert assay.serial(ZONE) and not assay.lookup("new.example.")
    conduct.unlink()
    assay.wait_until(lambda: assay.lookup("new.example."))


def test_a_slow_token_has_its_timeout_for_each_signature(lab, assay, hsm):
    module, conduct = mock_module(lab, "slow")
    hsm.attach(assay, module, "timeout: 2")
    signing(assay, IN_TOKEN, version(1, "$GENERATE 1-16 h$ A 192.0.2.1"))
    conduct.write_text("slow")
    assay.start()
    assert "no answer" not in assay.log()


def test_a_wrong_pin_is_tried_once_until_its_file_changes(lab, assay, hsm):
    module, events = mock_module(lab, "flaky")
    hsm.attach(assay, module)
    hsm.pin_file.write_text("wrong pin\n")
    signing(assay, IN_TOKEN)
    assay.start(wait_for_zones=False)
    for _ in range(2):
        result = assay.control("reload", "--wait", ZONE, check=False)
        assert "rejected the PIN" in result.stdout + result.stderr
    assert events.read_text().split() == ["login"] and "wrong pin" not in assay.log()
    hsm.pin_file.write_text(hsm.pin)
    assay.wait_until(lambda: assay.serial(ZONE))


@pytest.mark.parametrize("kind", ["create", "write", "sync"])
def test_no_pin_is_tried_while_its_rejection_could_not_be_noted(lab, assay, hsm, kind):
    module, events = mock_module(lab, "flaky")
    hsm.attach(assay, module)
    hsm.pin_file.write_text("wrong pin\n")
    signing(assay, IN_TOKEN)
    disk = FaultyDisk(lab, assay)
    disk.on_call = lambda call: errno.ENOSPC * (call.kind == kind and "pin-rejected" in call.path)
    assay.start(wait_for_zones=False)
    results = [assay.control("reload", "--wait", ZONE, check=False) for _ in range(2)]
    assert not events.exists()
    assert all("No space left" in result.stdout for result in results)
    disk.on_call = lambda call: 0
    for _ in range(2):
        assert "rejected the PIN" in assay.control("reload", "--wait", ZONE, check=False).stdout
    assert events.read_text().split() == ["login"]
    assay.stop()
    disk.close()


def test_a_full_key_directory_stops_neither_a_login_nor_the_note_of_a_rejection(lab, assay, hsm):
    module, events = mock_module(lab, "flaky")
    hsm.attach(assay, module)
    signing(assay, IN_TOKEN)
    disk = FaultyDisk(lab, assay)
    assay.start()
    disk.on_call = lambda call: errno.ENOSPC * (call.kind == "create" and ".keys/" in call.path)
    assert deploy(assay, version(2, "new A 192.0.2.1")).returncode == 0
    events.unlink()
    hsm.tokens.rename(hsm.folder / "away")
    hsm.pin = "another pin"
    hsm.make_token()
    for serial in 3, 4:
        assert "rejected the PIN" in deploy(assay, version(serial, "more A 192.0.2.1")).stdout
    assert events.read_text().split() == ["login"]
    assay.stop()
    disk.close()


def test_zones_that_are_signed_at_once_try_a_wrong_pin_once(lab, assay, hsm):
    module, events = mock_module(lab, "flaky")
    hsm.attach(assay, module)
    hsm.pin_file.write_text("wrong pin\n")
    use_verifier(lab, assay, "/bin/true", "verifier-count: 4")
    signing(assay, IN_TOKEN)
    for name in "a.", "b.", "c.":
        assay.add_zone(name, make_zone(name, 1), options="sign-zone: p")
    assay.start(wait_for_zones=False)
    for name in assay.zones:
        assay.wait_for_log(f"zone {name} .*rejected the PIN")
    assert events.read_text().split() == ["login"]


def test_each_pin_file_of_a_label_has_its_own_rejection(lab, assay, hsm):
    module, events = mock_module(lab, "flaky")
    assay.environment.update(hsm.environment)
    for name in "a", "b":
        assay.configure(f'key-store:\n name: {name}\n module: "{module}"\n'
                        f' token-label: {hsm.label}\n pin-file: "{lab.write(name, "wrong pin")}"\n'
                        f'dnssec-policy:\n name: {name}\n store-keys-in: {name}')
        assay.add_zone(f"{name}.", make_zone(f"{name}.", 1), options=f"sign-zone: {name}")
    assay.start(wait_for_zones=False)
    for name in "abab":
        result = assay.control("reload", "--wait", name, check=False)
        assert "rejected the PIN" in result.stdout + result.stderr
    assert events.read_text().split() == ["login", "login"]


def test_a_module_that_cannot_read_its_own_files_gets_a_hint(lab, assay, hsm):
    hsm.attach(assay)
    assay.environment["SOFTHSM2_CONF"] = str(lab.folder / "missing")
    signing(assay, IN_TOKEN)
    assay.start(wait_for_zones=False)
    assay.wait_for_log("the module failed; can the daemon's user read")


def holders(server, secrets):
    return {(pid, secret) for pid in server.pids() for memory in [writable_memory(pid)]
            for secret in secrets if secret in memory}


@pytest.mark.parametrize("policy", [*map(of_algorithm, (8, 13, 14, 15, 16)), IN_TOKEN])
def test_no_process_has_a_key_or_a_pin_while_a_verifier_runs(lab, assay, hsm, policy):
    keeper = Gatekeeper(lab, assay)
    hsm.attach(assay)
    signing(assay, policy)
    for serial in 2, 3:  # the keys are made, and then read
        keeper.hold(ZONE, serial)
        if serial == 2:
            assay.start(wait_for_zones=False)
        else:
            assay.update_zone(ZONE, version(2, "new A 192.0.2.1"))
        keeper.wait_for(ZONE, serial)
        secrets = [hsm.pin.encode()]
        for file in key_folder(assay).glob("*.private"):
            for text in re.findall(rb"(?:Private[KE]\w+|Prime\d): (\S+)", file.read_bytes()):
                number = base64.b64decode(text)
                secrets += [text[20:40], number[-16:], number[:16][::-1]]
        assert len(secrets) > 1 or policy == IN_TOKEN
        assert len(holders(assay, [str(hsm.pin_file).encode()])) >= 4
        assert not holders(assay, secrets)
        keeper.release(ZONE, serial)
        assay.wait_for_serial(ZONE, serial)


def test_unbound_validates_throughout_a_zsk_rollover(assay, unbound):
    signing(assay, f"{HASTY} zsk-lifetime: 4", version(1, "* A 192.0.2.1", ttl=1))
    assay.start()
    ksk = next(key for key in keys(assay) if key.flags == 257)
    zsk = next(key for key in keys(assay) if key.flags == 256)
    ds = dns.dnssec.make_ds(ZONE, ksk, "SHA256")
    unbound.add_stub(ZONE, assay, f"{ZONE} DS {ds}")
    unbound.start()
    names = iter(range(1 << 30))

    def validates_until_it_has_left():
        for name, rdtype in (f"n{next(names)}.{ZONE}", "A"), (ZONE, "SOA"), (ZONE, "TXT"):
            response = unbound.query(name, rdtype, dnssec=True)
            assert response.rcode() == dns.rcode.NOERROR and response.flags & dns.flags.AD
        return zsk not in keys(assay)

    assay.wait_until(validates_until_it_has_left)
    assert assay.lookup(ZONE, "CDS") == [ds.to_text()]
    assert "warning" not in assay.log()


def test_other_tools_accept_the_steps_of_an_algorithm_rollover(lab, assay):
    signing(assay, HASTY, version(1, ttl=1))
    assay.start()
    signing(assay, f"{HASTY} algorithm: 15")
    reconfig(assay)
    assay.wait_until(lambda: len(signers_of(assay, ZONE, "SOA")) == 2)
    presigned = lab.write("presigned", assay.axfr_text(ZONE))
    assert len(keys(assay)) == 2
    run(peer("dnssec-verify"), "-o", ZONE, presigned)
    run(peer("kzonecheck"), "-o", ZONE, presigned)
    run("ldns-verify-zone", presigned)
    assay.wait_until(lambda: [cds.split()[1] for cds in assay.lookup(ZONE, "CDS")] == ["15"])
    assert len(keys(assay)) == 4 and "warning" not in assay.log()
    check_signatures(assay)


def test_dnskey_validity_holds_for_all_that_the_ksk_signs(assay):
    signing(assay, "dnskey-ttl: 1 propagation-delay: 0 publish-safety: 0 dnskey-validity: 30d",
            version(1, ttl=1))
    assay.start()
    assay.wait_until(lambda: assay.lookup(ZONE, "CDS"))
    for rdtype, days in ("DNSKEY", 30), ("CDS", 30), ("CDNSKEY", 30), ("NS", 14):
        rrsig = assay.query(ZONE, rdtype, dnssec=True, tcp=True).answer[1][0]
        assert days - 1 <= (rrsig.expiration - rrsig.inception) / 86400 < days + 1, rdtype
    assert "signature-lifetime" not in assay.log()
