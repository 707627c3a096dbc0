"""PROXYv2 over UDP, TCP and TLS."""
import contextlib
import ipaddress
import socket
import ssl
import struct

import dns.message
import dns.query
import dns.rcode
import pytest

from harness import make_zone
from harness.certificates import install, listen
from harness.frames import framed

SIGNATURE = b"\r\n\r\n\0\r\nQUIT\n"
LOCAL = SIGNATURE + b"\x20\0\0\0"


def header(client, extra=b""):
    host = ipaddress.ip_address(client)
    body = host.packed + bytes(len(host.packed)) + struct.pack("!HH", 4711, 53) + extra
    return SIGNATURE + struct.pack("!BBH", 0x21, 0x11 if host.version == 4 else 0x21,
                                   len(body)) + body


@pytest.fixture(params=["udp", "tcp", "before tls", "within tls"])
def ask(request, lab, assay, issuer):
    """Gives the rcode for a query behind the header, or None if there is no answer."""
    ports = listen(assay, lab.port()), listen(assay, lab.port(), "tls-port")
    assay.settings["proxy-protocol-port"] = list(ports)
    assay.settings["allow-proxy"] = ["127.0.0.0/30", "127.0.0.2 BLOCKED"]
    install(assay, issuer.issue("ns.example"))
    assay.add_zone("example.", make_zone("example.", 1), options="\n".join(
        f"allow-query: {entry}" for entry in (
            "192.0.2.0/24 NOKEY", "192.0.2.66 BLOCKED", "2001:db8::1@4711 NOKEY",
            "127.0.0.1 NOKEY")))
    assay.start()
    query = dns.message.make_query("example.", "SOA", id=1).to_wire()

    def over_udp(prefix, source):
        """A later query from another socket shows that no answer is still to come."""
        with socket.socket(type=socket.SOCK_DGRAM) as line, \
                socket.socket(type=socket.SOCK_DGRAM) as later:
            line.bind((source, 0))
            line.sendto(prefix + query, ("127.0.0.1", ports[0]))
            later.settimeout(20)
            later.sendto(LOCAL + query, ("127.0.0.1", ports[0]))
            later.recv(512)
            with contextlib.suppress(BlockingIOError):
                return dns.message.from_wire(line.recv(512, socket.MSG_DONTWAIT)).rcode()

    def over_stream(prefix, source):
        tls = "tls" in request.param
        with contextlib.ExitStack() as stack, contextlib.suppress(ConnectionError, ssl.SSLError):
            line = stack.enter_context(
                socket.create_connection(("127.0.0.1", ports[tls]), 20, (source, 0)))
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if request.param != "within tls":
                line.sendall(prefix[:5])
                line.sendall(prefix[5:])
                prefix = b""
            if tls:
                line = stack.enter_context(
                    issuer.client().wrap_socket(line, server_hostname="ns.example"))
            line.sendall(prefix + framed(query))
            reply = line.recv(512)
            return dns.message.from_wire(reply[2:]).rcode() if reply else None

    send = over_udp if request.param == "udp" else over_stream
    return lambda prefix, source="127.0.0.1": send(prefix, source)


def test_acls_see_the_client_and_only_allowed_proxies_may_name_one(ask):
    for client in "192.0.2.1", "2001:db8::1", "::ffff:192.0.2.1":
        assert ask(header(client)) == dns.rcode.NOERROR, client
    for client in "198.51.100.1", "192.0.2.66", "::ffff:192.0.2.66", "2001:db8::2":
        assert ask(header(client)) == dns.rcode.REFUSED, client
    assert ask(header("192.0.2.1", extra=b"\x04\x4e\x20" + bytes(20000))) == dns.rcode.NOERROR
    assert ask(LOCAL) == dns.rcode.NOERROR
    assert ask(LOCAL, source="127.0.0.3") == dns.rcode.REFUSED
    assert ask(header("192.0.2.1"), source="127.0.0.3") == dns.rcode.NOERROR
    assert ask(header("192.0.2.1"), source="127.0.0.2") is None
    assert ask(header("192.0.2.1"), source="127.0.0.9") is None


def test_what_has_no_sound_header_gets_no_answer(ask):
    for prefix in (b"", b"PROXY TCP4 192.0.2.1 192.0.2.2 1 53\r\n",
                   SIGNATURE + b"\x11" + header("192.0.2.1")[13:],
                   SIGNATURE + b"\x21\0\0\0",
                   SIGNATURE + b"\x21\x21" + header("192.0.2.1")[14:]):
        assert ask(prefix) is None, prefix
    assert ask(header("192.0.2.1")) == dns.rcode.NOERROR


def test_transfers_are_judged_by_the_client_and_other_ports_take_no_header(lab, assay):
    port = listen(assay, lab.port(), "proxy-protocol-port")
    assay.add_zone("example.", make_zone("example.", 1), options="provide-xfr: 192.0.2.1 NOKEY")
    assay.start()
    for client, rcode in ("192.0.2.1", dns.rcode.NOERROR), ("192.0.2.2", dns.rcode.REFUSED):
        with socket.create_connection(("127.0.0.1", port), 20) as line:
            line.sendall(header(client))
            dns.query.send_tcp(line, dns.message.make_query("example.", "AXFR"))
            assert dns.query.receive_tcp(line)[0].rcode() == rcode
    with socket.socket(type=socket.SOCK_DGRAM) as line:
        line.settimeout(20)
        line.sendto(LOCAL + dns.message.make_query("example.", "SOA").to_wire(),
                    ("127.0.0.1", assay.port))
        assert line.recv(512)[3] & 0xf != dns.rcode.NOERROR
    assert "whoever reaches a proxy-protocol-port can claim any address" in assay.log()
