"""DNS over TLS: real clients, padding, tickets, OCSP, new certificates, and idle connections."""
import contextlib
import os
import re
import signal
import socket
import ssl
import time

import dns.edns
import dns.exception
import dns.message
import dns.query
import pytest

from harness import Key, make_zone, own, peer, run, wait_until
from harness.certificates import install, listen
from harness.frames import framed, receive
from operating import debian_control, reconfig
from privileges import as_root
from tls_records import DATA, Records

NAME = "ns.example"
PADDING = dns.edns.GenericOption(dns.edns.PADDING, bytes(20))
LARGE = [f'large TXT "{number:0>200}"' for number in range(250)]


class Service:
    """Assay with a TLS port, not yet started."""

    def __init__(self, lab, assay, issuer):
        self.assay, self.issuer, self.certificate = assay, issuer, issuer.issue(NAME)
        self.port = listen(assay, lab.port(), "tls-port")
        install(assay, self.certificate)
        assay.add_zone("example.", make_zone("example.", 1, "www A 192.0.2.1", *LARGE))

    def plain(self):
        return self.assay.connect(self.port)

    def connect(self, context=None, session=None):
        context = context or self.issuer.client()
        return context.wrap_socket(self.plain(), server_hostname=NAME, session=session)

    def served(self):
        with self.connect() as connection:
            return connection.getpeercert(binary_form=True)

    def status(self):
        return run("openssl", "s_client", "-connect", f"{self.assay.address}:{self.port}",
                   "-status", "-CAfile", self.issuer.pem).stdout

    def reload(self, until):
        mark = self.assay.log_mark()
        self.assay.control("reload")
        self.assay.wait_for_log(until, since=mark)


@pytest.fixture
def service(lab, assay, issuer):
    return Service(lab, assay, issuer)


def exchange(connection, query):
    dns.query.send_tcp(connection, query)
    return receive(connection)


def works(connection):
    wire = exchange(connection, dns.message.make_query("www.example.", "A"))
    return dns.message.from_wire(wire).answer[0][0].address == "192.0.2.1"


def test_dig_and_kdig_get_answers_and_transfers(service, assay, issuer):
    assay.start()
    for program in "dig", peer("kdig"):
        command = (program, "@127.0.0.1", "-p", service.port, f"+tls-ca={issuer.pem}")
        named = (*command, f"+tls-hostname={NAME}")
        assert run(*named, "+short", "www.example.").stdout == "192.0.2.1\n"
        assert run(*named, "example.", "AXFR").stdout.count("TXT") == len(LARGE)
        wrong = run(*command, "+tls-hostname=other.example", "www.example.", check=False)
        assert "192.0.2.1" not in wrong.stdout


def test_only_tls_from_1_2_on_and_only_for_dns(service, assay, issuer):
    assay.start()
    for version in ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3:
        for alpn in "dot", "":
            context = issuer.client(alpn=alpn)
            context.maximum_version = version
            with service.connect(context) as connection:
                assert (connection.selected_alpn_protocol() or "") == alpn and works(connection)
    with pytest.raises(ssl.SSLError, match="(?i)no.application.protocol"):
        service.connect(issuer.client(alpn="h2"))
    old = run("openssl", "s_client", "-connect", f"127.0.0.1:{service.port}", "-tls1_1",
              "-cipher", "ALL:@SECLEVEL=0", check=False)
    assert "alert protocol version" in old.stderr
    with pytest.raises((EOFError, ConnectionError, dns.exception.DNSException)):
        assay.query("www.example.", tcp=True, port=service.port)


def test_a_reply_is_padded_if_the_query_was_and_only_over_tls(service, assay):
    key = Key()
    assay.add_zone("signed.", make_zone("signed.", 1), key=key)
    assay.start()
    with service.connect() as connection:
        for name in "www.example.", "large.example.", "nowhere.":
            query = dns.message.make_query(name, "TXT", payload=65535, options=[PADDING])
            assert len(exchange(connection, query)) % 468 == 0
            assert dns.edns.PADDING not in [o.otype for o in assay.ask(query, tcp=True).options]
            query.use_tsig(key.for_dnspython())
            wire = exchange(connection, query)
            assert len(wire) % 468 == 0
            assert dns.message.from_wire(wire, query.keyring, query.mac).had_tsig
        unpadded = exchange(connection, dns.message.make_query("www.example.", "A", use_edns=0))
        assert not dns.message.from_wire(unpadded).options
        first = exchange(connection, dns.message.make_query("example.", "AXFR", options=[PADDING]))
        assert [len(first) % 468, len(receive(connection)) % 468] == [0, 0]


def test_each_message_of_a_transfer_has_an_opt_record_if_the_request_had(service, assay):
    assay.start()
    for edns in -1, 0:
        with service.connect() as connection:
            first = exchange(connection, dns.message.make_query("example.", "AXFR", use_edns=edns))
            for wire in first, receive(connection), receive(connection):
                assert dns.message.from_wire(wire).edns == edns


def test_a_client_that_reads_late_gets_every_answer(service, assay):
    assay.settings["tcp-query-count"] = 200
    assay.start()
    queries = [dns.message.make_query("large.example.", "TXT", id=id) for id in range(210)]
    with service.connect() as connection:
        connection.suppress_ragged_eofs = False
        connection.sendall(b"".join(framed(query.to_wire()) for query in queries))
        assert assay.lookup("www.example.") == ["192.0.2.1"]
        replies = [receive(connection) for _ in range(200)]
        assert connection.recv(1) == b""
    assert [int.from_bytes(reply[:2], "big") for reply in replies] == list(range(200))
    assert all(reply[2:] == replies[0][2:] and len(reply) > 50000 for reply in replies)


@contextlib.contextmanager
def amid_a_key_update(lab, service):
    """A connection on which the server has read a query, and the first part of a KeyUpdate."""
    service.assay.settings["server-count"] = 1
    service.assay.start()
    context = service.issuer.client()
    context.keylog_filename = lab.folder / "keys"
    with service.connect(context) as connection, \
            socket.socket(fileno=os.dup(connection.fileno())) as raw:
        raw.settimeout(20)
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # each write is read by itself
        records = Records(connection, lab.folder / "keys", "CLIENT")
        query = dns.message.make_query("www.example.", "A").to_wire()
        raw.sendall(records.seal(DATA, framed(query)) + records.begin_key_update())
        with service.connect() as other:
            assert works(other)
        yield connection, raw, records


def test_a_reply_waits_for_the_rest_of_a_key_update(lab, service):
    with amid_a_key_update(lab, service) as (connection, raw, records):
        raw.sendall(records.end_key_update())
        assert dns.message.from_wire(receive(connection)).answer


def test_input_does_not_pile_up_behind_key_updates(lab, service):
    with amid_a_key_update(lab, service) as (_, raw, records), service.connect() as other:
        for _ in range(100):
            try:
                raw.sendall(records.end_key_update() + records.seal(DATA, bytes(8000))
                            + records.begin_key_update())
            except ConnectionError:
                return
            assert works(other)  # so each read ends within an update
        pytest.fail("the connection is still open")


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_a_ticket_from_one_server_process_is_good_at_another(service, assay, issuer, version):
    assay.settings["server-count"] = 2
    assay.settings["ip-address"][1:] = [f"127.0.0.{n}@{service.port} servers={n}" for n in (1, 2)]
    assay.start()
    context = issuer.client()
    context.maximum_version = version
    for _ in "as forked", "as sent over the channel":
        with service.connect(context) as first:
            assert works(first) and not first.session_reused
            session = first.session
        with context.wrap_socket(socket.create_connection(("127.0.0.2", service.port), 20),
                                 server_hostname=NAME, session=session) as second:
            assert works(second) and second.session_reused
        install(assay, issuer.issue(NAME))
        assay.control("--", "reload", "--wait")


def test_a_new_certificate_is_served_and_connections_stay(service, assay, issuer):
    assay.start()
    pids = assay.pids()
    with service.connect() as old:
        for reload in lambda: assay.send_signal(signal.SIGHUP), lambda: assay.control("reload"):
            install(assay, renewed := issuer.issue(NAME))
            reload()
            wait_until(lambda: service.served() == renewed.der(), "the new certificate")
            assert works(old)
    wait_until(lambda: set(assay.pids()) <= set(pids), "only the old processes to be left")


def test_a_bad_certificate_leaves_the_old_one_serving(service, assay, issuer):
    assay.start()
    key, pem = assay.settings["tls-service-key"], assay.settings["tls-service-pem"]
    other = issuer.issue(NAME)
    for damage, message in [
        (lambda: pem.write_text(other.pem.read_text()), "is not the key of the first certificate"),
        (lambda: pem.write_text(""), "no certificate in PEM format"),
        (lambda: pem.write_text((2 * pem.read_text())[:-200]), "certificate 2 is damaged"),
        (lambda: key.write_text(key.read_text()[:90]), "no private key"),
        (key.unlink, "No such file"),
        (lambda: install(assay, issuer.issue(NAME, password="sesame")), "the key is encrypted"),
        (lambda: install(assay, issuer.issue(NAME, days=-1)), "has expired"),
    ]:
        install(assay, service.certificate)
        damage()
        service.reload(until=f"{message}.*the previous certificates stay in use")
        assert service.served() == service.certificate.der()
    assert service.certificate.key.read_text().splitlines()[1][40:60] not in assay.log()


def test_a_bad_certificate_is_told_to_whoever_waits(service, assay):
    assay.start()
    assay.settings["tls-service-pem"].write_text("")
    for result in (assay.control("reload", "--wait", check=False),
                   debian_control(assay, "--", "reload", "--wait")):
        assert result.returncode == 1 and "certificates not replaced: " in result.stdout
    assert "warning certificates not replaced: " in reconfig(assay).stdout
    assay.control("reload", "--wait", "example.")
    install(assay, service.certificate)
    assay.control("reload", "--wait")


def test_a_reconfig_can_name_other_certificates(service, assay, issuer):
    assay.start()
    renewed = issuer.issue(NAME)
    assay.settings["tls-service-pem"] = renewed.pem
    result = reconfig(assay, check=False)
    assert result.returncode == 1 and "is not the key of" in result.stdout
    assay.control("reload", "--wait")
    assert service.served() == service.certificate.der()

    assay.settings["tls-service-key"] = renewed.key
    for _ in range(3):
        assert "warning" not in reconfig(assay).stdout
        assay.control("reload", "--wait")
        assert service.served() == renewed.der()

    del assay.settings["tls-service-key"], assay.settings["tls-service-pem"]
    assert "tls-service-key: has changed, and takes effect only at a" in reconfig(assay).stdout
    assert service.served() == renewed.der()


def test_a_bad_certificate_stops_the_start(service, assay, issuer):
    assay.settings["tls-service-key"] = issuer.issue(NAME).key
    result = run(own("nsd"), "-d", "-c", assay.write_config(), check=False)
    assert result.returncode == 1 and "is not the key of" in result.stderr


@as_root
def test_a_key_that_only_root_can_read_is_renewed_only_in_place(service, assay, issuer):
    key, pem = assay.settings["tls-service-key"], assay.settings["tls-service-pem"]
    key.chmod(0o600)
    assay.folder.chmod(0o777)
    assay.settings["username"] = "nobody"
    assay.start()
    in_place = issuer.issue(NAME)
    key.write_text(in_place.key.read_text())
    pem.write_text(in_place.pem.read_text())
    service.reload(until="new certificates for tls-port")
    wait_until(lambda: service.served() == in_place.der(), "the new certificate")
    install(assay, issuer.issue(NAME))
    key.chmod(0o600)
    service.reload(until="(?s)Permission denied.*restart nsd or let its user read it.*stay in use")
    assert service.served() == in_place.der()


@as_root
def test_a_key_outside_the_chroot_is_renewed_in_place(service, assay, issuer):
    key = assay.settings["tls-service-key"] = service.certificate.key
    assay.settings["chroot"] = assay.folder
    assay.start()
    renewed = issuer.issue(NAME)
    key.write_text(renewed.key.read_text())
    renewed.pem.replace(assay.settings["tls-service-pem"])
    service.reload(until="(?s)outside the chroot.*new certificates for tls-port")
    wait_until(lambda: service.served() == renewed.der(), "the new certificate")


def test_the_ocsp_response_is_stapled_while_it_fits(service, assay, issuer):
    def stapled():
        found = re.search(r"(?s)Serial Number: (\w+)\s+Cert Status: good", service.status())
        return found and int(found[1], 16)

    file = assay.settings["tls-service-ocsp"] = assay.folder / "staple"
    file.write_bytes(issuer.staple(service.certificate))
    assay.start()
    assert stapled() == service.certificate.parsed.serial_number
    for bad in b"half", issuer.staple(service.certificate, days=-1):
        file.write_bytes(bad)
        service.reload(until="the previous response is stapled")
        assert stapled() == service.certificate.parsed.serial_number
    install(assay, renewed := issuer.issue(NAME))
    service.reload(until="about another certificate; nothing is stapled")
    wait_until(lambda: "no response sent" in service.status(), "the staple to go")
    file.write_bytes(issuer.staple(renewed))
    assay.control("reload")
    wait_until(lambda: stapled() == renewed.parsed.serial_number, "the new staple")


def test_an_ocsp_response_that_runs_out_is_no_longer_stapled(service, assay, issuer):
    file = assay.settings["tls-service-ocsp"] = assay.folder / "staple"
    file.write_bytes(issuer.staple(service.certificate))
    assay.start()
    file.write_bytes(issuer.staple(service.certificate, days=4 / 86400))
    service.reload(until="new certificates for tls-port")
    wait_until(lambda: "no response sent" in service.status(), "the staple to go")


def is_closed(connection):
    with contextlib.suppress(ConnectionError):
        return connection.recv(100) == b""
    return True


def hello(issuer):
    outgoing = ssl.MemoryBIO()
    with contextlib.suppress(ssl.SSLWantReadError):
        issuer.client().wrap_bio(ssl.MemoryBIO(), outgoing, server_hostname=NAME).do_handshake()
    return outgoing.read()


@pytest.mark.parametrize("reject", ["no", "yes"])
@pytest.mark.parametrize("size", [0, 6, None], ids=["silent", "begun", "whole hello"])
def test_unfinished_handshakes_take_no_place(service, assay, issuer, size, reject):
    """With a place for each in turn, the last would outwait the connection's timeout."""
    assay.settings.update({"tcp-count": 2, "tcp-reject-overflow": reject})
    assay.start()
    start = hello(issuer)[:size]
    with contextlib.ExitStack() as stack:
        early = stack.enter_context(service.connect())
        for _ in range(60):
            stack.enter_context(service.plain()).sendall(start)
        with service.connect() as late:
            assert works(late) and works(early)


def test_unfinished_handshakes_are_bounded(service, assay):
    assay.settings["tcp-count"] = 2
    assay.start()
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(service.plain()) for _ in range(520)]
        with service.connect() as connection:
            assert works(connection)
        idle[0].settimeout(0)
        assert is_closed(idle[0])


@pytest.mark.parametrize("reject, served", [("no", 3), ("yes", 1)])
def test_handshakes_that_end_together_share_the_places(service, assay, issuer, reject, served):
    def is_served(connection):
        with contextlib.suppress(OSError, EOFError):
            return works(connection)
        return False

    assay.settings.update({"tcp-count": 1, "tcp-reject-overflow": reject})
    assay.start()
    with contextlib.ExitStack() as stack:
        arrived = [service.plain() for _ in range(3)]
        crowd = [stack.enter_context(issuer.client().wrap_socket(each, server_hostname=NAME))
                 for each in arrived]
        assert sum(map(is_served, crowd)) == served
        assert is_served(crowd[0]) == (reject == "yes")


def test_a_trickle_does_not_prolong_a_handshake(service, assay):
    def trickle():
        time.sleep(0.1)
        try:
            connection.sendall(b"\0")
        except ConnectionError:
            return True
        return False

    assay.settings["tcp-timeout"] = 1
    assay.start()
    with service.plain() as connection:
        connection.sendall(b"\x16\x03\x01\x20\x00")
        wait_until(trickle, "the server to hang up")
