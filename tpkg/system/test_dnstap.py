"""dnstap into fstrm_capture, as BIND's dnstap-read and kdig decode it."""
import contextlib
import os
import re
import select
import signal
import socket
import ssl
import subprocess
import threading

import dns.message
import pytest

from gatekeeper import Gatekeeper
from harness import make_zone, own, peer, run, wait_until
from harness.certificates import Issuer, install, listen
from harness.frames import framed, receive
from harness.programs import monitor
from monitoring import Metrics

ZONE = make_zone("example.", 1, *(f'large TXT "{number:0>200}"' for number in range(250)),
                 *(f'host{number} TXT "{number:0>200}"' for number in range(250)))
BOTH = ["log-auth-query-messages: yes", "log-auth-response-messages: yes"]


class Capture:
    def __init__(self, lab):
        self.socket, self.file = lab.folder / "dnstap.sock", lab.folder / "capture"
        self.process = None

    def start(self, port=None):
        where = ["-a", "127.0.0.1", "-p", str(port)] if port else ["-u", self.socket]
        self.socket.unlink(missing_ok=True)
        self.process = subprocess.Popen(
            [monitor("fstrm_capture"), "-t", "protobuf:dnstap.Dnstap", *where, "-w", self.file])
        if not port:
            wait_until(self.socket.exists)

    def stop(self):
        if self.process:
            self.process.send_signal(signal.SIGCONT)
            self.process.terminate()
            self.process.wait()
        self.process = None

    def messages(self, server):
        """Stops both, and gives the fields of each message."""
        server.stop()
        self.stop()
        documents = run("dnstap-read", "-y", self.file).stdout.split("\n---\n")
        return [dict(re.findall(r'^(?:  )?(\w+): +"?(.*?)"?$', document, re.M))
                for document in documents if document.strip()]


@pytest.fixture
def capture(lab):
    capture = Capture(lab)
    yield capture
    capture.stop()


@pytest.fixture
def metrics(lab, assay):
    assay.add_zone("example.", ZONE)
    return Metrics(lab, assay)


def tap(server, capture, *options):
    lines = ["enable: yes", f'socket-path: "{capture.socket}"', *options]
    server.configure("dnstap:\n" + "".join(f" dnstap-{line}\n" for line in lines))


def start(server, metrics):
    server.start()
    metrics.wait_for("assay_dnstap_connected", 1)


def test_queries_and_responses_arrive_with_their_circumstances(lab, assay, capture, issuer):
    install(assay, issuer.issue("ns.example"))
    ports = {"UDP": assay.port, "TCP": assay.port, "DOT": listen(assay, lab.port(), "tls-port"),
             "DOH": listen(assay, lab.port(), "https-port")}
    tap(assay, capture, *BOTH, "send-identity: yes", "identity: anycast-7", "send-version: yes")
    keeper = Gatekeeper(lab, assay)
    assay.add_zone("example.", ZONE)
    capture.start()
    assay.start(wait_for_zones=False)
    assay.wait_for_log("zone example. read with success")
    assay.wait_for_log("dnstap: connected")
    assay.query("verifier.example.", port=keeper.port)
    for (protocol, port), flag in zip(ports.items(), ["+notcp", "+tcp", "+tls", "+https"]):
        run(peer("kdig"), "@127.0.0.1", "-b", "127.0.0.9", "-p", port, flag, f"{protocol}.example.")
    assay.query("elsewhere.")
    *messages, outside, _ = capture.messages(assay)

    assert [message["type"] for message in messages] == ["AUTH_QUERY", "AUTH_RESPONSE"] * 4
    assert [int(message["response_port"]) for message in messages[::2]] == list(ports.values())
    for message in messages:
        assert message["identity"] == "anycast-7" and message["version"].startswith("Assay")
        assert (message["query_address"], message["response_address"]) == ("127.0.0.9", "127.0.0.1")
        assert message["socket_family"] == "INET" and message["query_zone"] == "example."
    assert "query_zone" not in outside
    # Neither reader has names for the later protocols, so their numbers are read in place.
    assert re.findall(b"\x08\x01\x10\x01\x18(.)\x22\x04", capture.file.read_bytes()) == [
        b"\1", b"\2", b"\3", b"\4", b"\1"]
    decoded = run(peer("kdig"), "-G", capture.file).stdout
    assert decoded.count("status: NXDOMAIN") == 4 and "verifier" not in decoded


@pytest.mark.parametrize("switch", ["query", "response"])
def test_each_switch_logs_its_own_kind_and_a_transfer_whole(assay, capture, metrics, switch):
    tap(assay, capture, f"log-auth-{switch}-messages: yes")
    capture.start()
    start(assay, metrics)
    parts = len(assay.transfer("example."))
    messages = capture.messages(assay)
    assert {message["type"] for message in messages} == {f"AUTH_{switch.upper()}"}
    assert not any("identity" in message or "version" in message for message in messages)
    # dnstap-read leaves out the messages that have no question, and kdig the queries.
    responses = run(peer("kdig"), "-G", capture.file).stdout.count("->>HEADER<<-")
    assert parts > 1 and len(messages) == 2
    assert responses == (1 + parts if switch == "response" else 0)


def test_an_absent_reader_costs_only_messages_and_is_found_again(assay, capture, metrics):
    tap(assay, capture, *BOTH)
    assay.start()
    metrics.wait_for("assay_dnstap_dropped_total", 2)
    assert assay.log().count("dnstap: cannot connect") == 1
    capture.start()
    metrics.wait_for("assay_dnstap_connected", 1)
    capture.stop()
    assay.wait_for_log("dnstap: lost the reader")
    capture.start()
    metrics.wait_for("assay_dnstap_connected", 1)
    assay.query("later.example.")
    assert len(capture.messages(assay)) == 2


def test_another_cause_of_failure_is_logged_too(assay, capture, metrics):
    tap(assay, capture, *BOTH)
    assay.start()
    assay.wait_for_log("dnstap: cannot connect .*No such file")
    with socket.socket(socket.AF_UNIX) as deaf:
        deaf.bind(str(capture.socket))
        assay.wait_for_log("dnstap: cannot connect .*refused")


def test_a_stalled_reader_holds_up_nothing_and_every_message_is_accounted_for(assay, capture,
                                                                              metrics):
    tap(assay, capture, *BOTH)
    capture.start()
    start(assay, metrics)
    capture.process.send_signal(signal.SIGSTOP)
    wire = dns.message.make_query("large.example.", "TXT").to_wire()
    with assay.connect() as client:
        for _ in range(150):
            client.sendall(framed(wire))
            assert len(receive(client)) > 50000
    assay.update_zone("example.", make_zone("example.", 2))
    assay.wait_for_serial("example.", 2)
    assert metrics["assay_dnstap_dropped_total"] > 0
    capture.process.send_signal(signal.SIGCONT)
    total = 2 * metrics['nsd_queries_total{server="0"}']
    metrics.wait_for("assay_dnstap_sent_total", total - metrics["assay_dnstap_dropped_total"])
    sent = metrics["assay_dnstap_sent_total"]
    assay.stop()
    capture.stop()
    assert len(run("dnstap-read", capture.file).stdout.splitlines()) == sent


def test_a_dead_collector_is_replaced(assay, capture, metrics):
    assay.expect_deaths = True
    tap(assay, capture, *BOTH)
    capture.start()
    start(assay, metrics)
    pid = assay.wait_for_log(r"nsd\[(\d+)\]: info: dnstap: connected")[1]
    metrics.wait_for("assay_dnstap_sent_total", 2)
    os.kill(int(pid), signal.SIGKILL)
    assay.wait_for_log(f"dnstap collector {pid} died")
    assay.query("meanwhile.example.")
    metrics.wait_for("assay_dnstap_sent_total", 4)


def test_a_reader_is_reached_over_plain_tcp(lab, assay, capture, metrics):
    port = lab.port()
    tap(assay, capture, *BOTH, f"ip: 127.0.0.1@{port}", "tls: no")
    capture.start(port)
    start(assay, metrics)
    assay.query("example.")
    assert capture.messages(assay)[-1]["type"] == "AUTH_RESPONSE"


def relay(listener, context, path):
    """TLS in front of the capture's socket, for one client."""
    with contextlib.suppress(OSError), listener.accept()[0] as plain, \
            context.wrap_socket(plain, server_side=True) as outer, \
            socket.socket(socket.AF_UNIX) as inner:
        inner.connect(str(path))
        while ready := select.select([outer, inner], [], [], 20)[0]:
            if not (data := ready[0].recv(65536)):
                return
            (inner if ready[0] is outer else outer).sendall(data)


@pytest.mark.parametrize("name, trusted, has_key, works", [
    ("reader.example.", True, True, True), ("", True, True, True), ("", None, True, True),
    ("other.example", True, True, False), ("reader.example", False, True, False),
    ("", False, True, False), ("reader.example", True, False, False),
    ("", None, False, False)])
def test_tls_checks_both_sides(lab, assay, capture, metrics, issuer, name, trusted, has_key, works):
    port, reader, client = lab.port(), issuer.issue("reader.example"), issuer.issue("ns.example")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=issuer.pem)
    context.load_cert_chain(reader.pem, reader.key)
    context.verify_mode = ssl.CERT_REQUIRED
    bundle = {True: issuer.pem, False: Issuer(lab.folder, "other").pem, None: ""}[trusted]
    keys = [f"tls-client-key-file: {client.key}", f"tls-client-cert-file: {client.pem}"]
    tap(assay, capture, *BOTH, f"ip: 127.0.0.1@{port}", f'tls-server-name: "{name}"',
        f'tls-cert-bundle: "{bundle}"', *(keys if has_key else []))
    capture.start()
    with socket.create_server(("127.0.0.1", port)) as listener:
        threading.Thread(target=relay, args=(listener, context, capture.socket),
                         daemon=True).start()
        assay.start()
        outcome = assay.wait_for_log("dnstap: (connected|cannot connect)")[1]
        assert (outcome == "connected") == works
        assert len(capture.messages(assay)) == (2 if works else 0)
    assert trusted is not None or "the peer's certificate" not in assay.log()
    assert ("not authenticated" in assay.log()) == (trusted is None)


def test_what_is_no_reader_gets_no_messages(lab, assay, capture, metrics):
    tap(assay, capture, *BOTH)
    with socket.create_server(str(capture.socket), family=socket.AF_UNIX) as listener:
        listener.settimeout(20)
        assay.start()
        with listener.accept()[0] as connection:
            connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            assay.wait_for_log("does not speak Frame Streams")
            assert connection.makefile("rb").read().endswith(b"protobuf:dnstap.Dnstap")


@pytest.mark.parametrize("options, complaint", [
    (["ip: reader.example@6000"], "dnstap-ip: "),
    (["ip: 127.0.0.1@6000", "tls-server-name: ."], "dnstap-tls-server-name: .* not a host name"),
    (["ip: 127.0.0.1@6000", "tls-server-name: .example"], "not a host name"),
    (['socket-path: ""'], "dnstap-socket-path: expected"),
    (["ip: 127.0.0.1@6000", "tls-client-key-file: key"], "both a key and a certificate")])
def test_a_mistake_is_named_with_its_line(assay, capture, options, complaint):
    tap(assay, capture, *BOTH, *options)
    result = run(own("nsd-checkconf"), assay.write_config(), check=False)
    assert result.returncode and re.search(rf"nsd.conf:\d+.*{complaint}", result.stderr)


def test_a_reader_without_a_port_loads_with_a_warning(assay, capture):
    tap(assay, capture, *BOTH, "ip: 127.0.0.1")
    assert "so 6000 is used" in run(own("nsd-checkconf"), assay.write_config()).stderr
