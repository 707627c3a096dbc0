"""Transfers over TLS (RFC 9103) with BIND, NSD and ourselves. Debian's Knot 3.2 has none."""
import contextlib
import select
import socket
import ssl

import dns.message
import dns.query
import dns.rcode
import pytest

from harness import Assay, Key, Nsd, make_zone
from harness.certificates import Issuer, install, listen
from harness.frames import receive
from operating import reconfig

PRIMARY, SECONDARY = "primary.example", "secondary.example"
PASSWORD = "open sesame 4711"


def zone(serial):
    return make_zone("example.", serial, *(f'r{n} TXT "{n:0>200}"' for n in range(1000 + serial)))


def follow(secondary, port, issuer, certificate=None, name=PRIMARY, key=None, password=""):
    """Makes Assay or NSD fetch the zone over TLS."""
    secondary.settings["tls-cert-bundle"] = issuer.pem
    clause = f"tls-auth:\n name: upstream\n auth-domain-name: {name}\n"
    if certificate:
        clause += f" client-cert: {certificate.pem}\n client-key: {certificate.key}\n"
    secondary.configure(clause + (f' client-key-pw: "{password}"' if password else ""))
    secondary.add_zone("example.", key=key, options=(
        f"request-xfr: 127.0.0.1@{port} {key.name if key else 'NOKEY'} upstream"))


def provide(lab, primary, issuer, only=True):
    """Makes Assay give the zone to SECONDARY, on the port that it returns."""
    install(primary, issuer.issue(PRIMARY))
    primary.settings["tls-cert-bundle"] = issuer.pem
    primary.settings["tls-auth-xfr-only"] = "yes" if only else "no"
    primary.configure(f"tls-auth:\n name: downstream\n auth-domain-name: {SECONDARY}.")
    primary.add_zone("example.", zone(1), key=Key("unused."), options=(
        "provide-xfr: 127.0.0.1 NOKEY downstream\nstore-ixfr: yes\ncreate-ixfr: yes"))
    return listen(primary, lab.port(), "tls-auth-port")


def bind_tls(issuer, certificate, more=""):
    return (f'tls mutual {{ key-file "{certificate.key}"; cert-file "{certificate.pem}";'
            f' ca-file "{issuer.pem}"; protocols {{ TLSv1.3; }}; {more} }};')


def bind_primary(lab, bind, issuer):
    port = lab.port()
    bind.configure(bind_tls(issuer, issuer.issue(PRIMARY)))
    bind.settings["listen-on"] += f"; listen-on port {port} tls mutual {{ 127.0.0.1; }}"
    return port


def check_follows(primary, secondary, refresh=("transfer", "example."), key=None):
    primary.start()
    secondary.start()
    if type(secondary) is Nsd:
        # NSD 4.6 shows no certificate on its first connection, and is slow to try again.
        secondary.wait_for_log("xfrd: failed|updated to 1")
        secondary.control(*refresh)
    secondary.wait_for_serial("example.", 1)
    primary.update_zone("example.", zone(2))
    primary.wait_for_serial("example.", 2)
    secondary.control(*refresh)
    secondary.wait_for_serial("example.", 2)
    assert len(secondary.axfr("example.", key).nodes) > 1002


def test_assay_follows_bind_with_a_client_certificate_and_tsig(lab, assay, bind, issuer):
    key = Key()
    bind.add_zone("example.", zone(1), key=key)
    follow(assay, bind_primary(lab, bind, issuer), issuer,
           issuer.issue(SECONDARY, password=PASSWORD), key=key, password=PASSWORD)
    check_follows(bind, assay, key=key)
    assert "IXFR ended" in bind.log()
    assert PASSWORD not in assay.log()


def test_bind_refuses_assay_without_a_certificate(lab, assay, bind, issuer):
    bind.add_zone("example.", zone(1))
    follow(assay, bind_primary(lab, bind, issuer), issuer)
    bind.start()
    assay.start()
    assay.wait_for_log("error: xfrd: zone example.*no reply")
    assert assay.serial("example.") is None


def test_assay_follows_nsd(lab, assay, nsd, issuer):
    install(nsd, issuer.issue(PRIMARY))
    nsd.add_zone("example.", zone(1))
    follow(assay, listen(nsd, lab.port(), "tls-port"), issuer)
    check_follows(nsd, assay)


def test_nsd_and_assay_follow_assay(lab, assay_or_nsd, issuer):
    primary = lab.add(Assay)
    follow(assay_or_nsd, provide(lab, primary, issuer), issuer, issuer.issue(SECONDARY))
    check_follows(primary, assay_or_nsd)
    assert "ixfr for example. from 127.0.0.1\n" in primary.log()


def test_bind_follows_assay(lab, assay, bind, issuer):
    port = provide(lab, assay, issuer)
    bind.configure(bind_tls(issuer, issuer.issue(SECONDARY), f'remote-hostname "{PRIMARY}";'))
    bind.configure('zone "example." { type secondary; file "copy"; allow-transfer { 127.0.0.1; };'
                   f" primaries {{ 127.0.0.1 port {port} tls mutual; }}; }};")
    check_follows(assay, bind, refresh=("refresh", "example."))


def transfer_rcode(port, context=None, source="127.0.0.1", key=None):
    query = dns.message.make_query("example.", "AXFR")
    if key:
        query.use_tsig(key.for_dnspython())
    with socket.create_connection(("127.0.0.1", port), 20, (source, 0)) as plain:
        with context.wrap_socket(plain, server_hostname=PRIMARY) if context else plain as line:
            dns.query.send_tcp(line, query)
            return receive(line)[3] & 0xf


def test_a_transfer_needs_the_right_issuer_name_and_address(lab, assay, issuer):
    port = provide(lab, assay, issuer, only=False)
    open_port = listen(assay, lab.port(), "tls-port")
    assay.start()
    right = issuer.client(issuer.issue(SECONDARY))
    for good in (issuer.issue(SECONDARY), issuer.issue("other.example", SECONDARY.upper()),
                 issuer.issue(common_name=SECONDARY)):
        assert transfer_rcode(port, issuer.client(good)) == dns.rcode.NOERROR
    for wrong in (issuer.issue("other.example"), issuer.issue(f"a.{SECONDARY}"),
                  issuer.issue("other.example", common_name=SECONDARY)):
        assert transfer_rcode(port, issuer.client(wrong)) == dns.rcode.REFUSED
    assay.wait_for_log("refused, no acl matches; its certificate is for other.example")
    assert transfer_rcode(port, right, source="127.0.0.2") == dns.rcode.REFUSED
    assert transfer_rcode(open_port, right) == dns.rcode.REFUSED
    assert transfer_rcode(assay.port) == dns.rcode.REFUSED

    right.maximum_version = ssl.TLSVersion.TLSv1_2
    for context, alert in [
        (issuer.client(), "CERTIFICATE_REQUIRED"),
        (issuer.client(Issuer(lab.folder, "stranger").issue(SECONDARY)), "UNKNOWN_CA"),
        (issuer.client(issuer.issue(SECONDARY, days=-1)), "CERTIFICATE_EXPIRED"),
        (right, "PROTOCOL_VERSION"),
    ]:
        with pytest.raises(ssl.SSLError, match=alert), \
                socket.create_connection(("127.0.0.1", port), 20) as plain, \
                context.wrap_socket(plain, server_hostname=PRIMARY) as line:
            line.recv(1)


@pytest.mark.parametrize("only, rcode", [(False, dns.rcode.NOERROR), (True, dns.rcode.REFUSED)])
def test_xfr_only_shuts_out_entries_without_tls_auth(lab, assay, issuer, only, rcode):
    port = provide(lab, assay, issuer, only)
    key = assay.zones["example."].key
    assay.start()
    assert transfer_rcode(assay.port, key=key) == rcode
    assert transfer_rcode(port, issuer.client(issuer.issue("other.example")), key=key) == rcode


@pytest.mark.parametrize("fault, message", [
    ("name", "hostname mismatch"),
    ("issuer", "unable to get local issuer"),
    ("expired", "certificate has expired"),
    ("password", "(?s)the password is wrong.*no usable key"),
])
def test_a_primary_that_cannot_be_trusted_is_not_asked(lab, assay, issuer, fault, message):
    primary = lab.add(Assay)
    signer = Issuer(lab.folder, "stranger") if fault == "issuer" else issuer
    install(primary, signer.issue("other.example" if fault == "name" else PRIMARY,
                                  days=-1 if fault == "expired" else 1))
    primary.add_zone("example.", make_zone("example.", 1))
    follow(assay, listen(primary, lab.port(), "tls-port"), issuer,
           issuer.issue(SECONDARY, password="right" if fault == "password" else PASSWORD),
           password=PASSWORD)
    primary.start()
    assay.start()
    assay.wait_for_log(message)
    assert assay.serial("example.") is None
    assert "axfr" not in primary.log() and PASSWORD not in assay.log()


def test_a_reload_brings_the_bundle_that_lets_the_transfer_pass(lab, assay, issuer):
    primary = lab.add(Assay)
    follow(assay, provide(lab, primary, issuer), issuer, issuer.issue(SECONDARY))
    bundle = assay.settings["tls-cert-bundle"] = lab.write("bundle", "")
    primary.start()
    assay.start()
    assay.wait_for_log("(?s)no certificate in PEM format.*Could not tcp connect")
    bundle.write_text(issuer.pem.read_text())
    assay.control("--", "reload", "--wait")
    assay.control("transfer")
    assay.wait_for_serial("example.", 1)


def test_a_reconfig_brings_a_tls_auth_unless_it_is_unusable(lab, assay, issuer):
    primary = lab.add(Assay)
    port = provide(lab, primary, issuer)
    assay.settings["tls-cert-bundle"] = issuer.pem
    primary.start()
    assay.start()
    for password, status in ("wrong 0815", 1), (PASSWORD, 0):
        assay.clauses.clear()
        follow(assay, port, issuer, issuer.issue(SECONDARY, password=PASSWORD), password=password)
        result = reconfig(assay, check=False)
        assert result.returncode == status and password not in result.stdout + assay.log()
    assay.wait_for_serial("example.", 1)


def test_not_even_the_serial_is_asked_in_the_clear(lab, assay, issuer):
    """A zone that is served and may only use AXFR would begin with an SOA query over UDP."""
    port = lab.port()
    follow(assay, port, issuer)
    options = assay.zones["example."].options.replace("request-xfr:", "request-xfr: AXFR")
    assay.add_zone("example.", make_zone("example.", 1), options=options)
    with socket.socket(type=socket.SOCK_DGRAM) as udp, \
            socket.create_server(("127.0.0.1", port)) as tcp:
        udp.bind(("127.0.0.1", port))
        tcp.settimeout(20)
        assay.start()
        for _ in range(2):
            mark = assay.log_mark()
            assay.control("transfer")
            with tcp.accept()[0] as connection:
                hello = connection.recv(4096)
                assert hello[0] == 0x16 and b"\3dot" in hello and PRIMARY.encode() in hello
                with contextlib.suppress(ConnectionError):
                    connection.sendall(bytes(14))
                assay.wait_for_log("TLS handshake failed", since=mark)
        assert not select.select([udp], [], [], 0)[0]
