"""AF_XDP, over a veth pair between namespaces of the test's own."""
import contextlib
import functools
import os
import signal
import socket
import struct
import sys
from pathlib import Path

import dns.edns
import dns.flags
import dns.message
import dns.opcode
import dns.query
import dns.rcode
import pytest

from harness import Assay, Lab, make_zone, wait_until
from harness.wire import Wire, ip
from monitoring import stats
from updating import make_update

V4, V6 = Wire.SERVER
RECORDS = ["www A 192.0.2.80", *(f't{size} TXT {" ".join(["x" * 99] * (size // 100))}'
                                 for size in (900, 1300, 1500))]
both_families = pytest.mark.parametrize("address", Wire.SERVER, ids=["ipv4", "ipv6"])


@functools.cache
def obstacle():
    return Wire.obstacle()


@pytest.fixture
def wire(request):
    if obstacle():
        pytest.skip(obstacle())
    with Wire(getattr(request, "param", 1)) as wire, wire.server_side():
        yield wire


@pytest.fixture
def server(wire):
    with Lab(show_logs=True) as lab:
        server = lab.add(Assay)
        server.settings.update({"ip-address": [server.address, V4, V6], "xdp-interface": "server",
                                "ipv4-edns-size": 4096, "ipv6-edns-size": 4096})
        server.add_zone("example.", make_zone("example.", 1, *RECORDS),
                        options=f"allow-update: {Wire.CLIENT[0]} NOKEY")
        yield server


@pytest.fixture
def catch_all():
    """libxdp's own program, which sends every frame to the sockets."""
    [program] = Path("/usr/lib").glob("*/bpf/xsk_def_xdp_prog.o")
    return program


def query(name="www.example.", rdtype="A", **options):
    return dns.message.make_query(name, rdtype, **{"payload": 4096, **options})


def client(wire, server, address=V4):
    with wire.client_side():
        end = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET,
                            socket.SOCK_DGRAM)
    end.settimeout(10)
    end.connect((address, server.port))
    return end


def exchange(end, message):
    end.send(message.to_wire())
    response = dns.message.from_wire(end.recv(65535))
    assert response.id == message.id
    return response


def ask(wire, server, message, address=V4, by="xdp"):
    """The client's kernel checks the reply's lengths and checksums."""
    before = wire.kernel_datagrams()
    with client(wire, server, address) as end:
        response = exchange(end, message)
    assert ("kernel" if wire.kernel_datagrams() > before else "xdp") == by
    return response


def is_attached():
    return "prog/xdp" in ip("link show server")


def checksum(data):
    whole_words = data + b"\0" * (len(data) % 2)
    return struct.pack("!H", 0xffff - int.from_bytes(whole_words, "big") % 0xffff)


def frame(port, payload, source=Wire.CLIENT[0], udp_extra=0, ip_extra=0, udp_sum=None, ip_sum=None):
    """From the client's port 5300."""
    family = socket.AF_INET6 if ":" in source else socket.AF_INET
    ends = b"".join(socket.inet_pton(family, each) for each in (source, Wire.SERVER[":" in source]))
    size = 8 + len(payload)
    udp = struct.pack("!3H", 5300, port, size + udp_extra)
    udp += (udp_sum or checksum(ends + struct.pack("!HH", 17, size) + udp + payload)) + payload
    macs = bytes.fromhex((Wire.SERVER_MAC + Wire.CLIENT_MAC).replace(":", ""))
    if family == socket.AF_INET6:
        return macs + struct.pack("!HIHBB", 0x86dd, 6 << 28, size + ip_extra, 17, 64) + ends + udp
    start = struct.pack("!BBHIBB", 0x45, 0, 20 + size + ip_extra, 0, 64, 17)
    return macs + b"\x08\0" + start + (ip_sum or checksum(start + ends)) + ends + udp


def test_answers_are_those_of_the_sockets(wire, server):
    server.settings.update({"username": "nobody", "ip-address": [], "xdp-force-copy": "yes"})
    server.folder.chmod(0o777)
    # Those of the systemd unit, and those that the manual adds.
    server.launcher = ["setpriv", "--bounding-set=-all,+chown,+net_admin,+setgid,+setuid,"
                                  "+bpf,+perfmon,+net_raw,+ipc_lock"]
    server.start()
    for address in Wire.SERVER:
        for name in "www", "t900", *("n" * length for length in range(1, 9)):
            message = query(f"{name}.example.", "ANY")
            assert ask(wire, server, message, address).to_text() == server.ask(message).to_text()
    counts = stats(server)
    assert (counts["num.udp"], counts["num.udp6"]) == (30, 10)


def test_a_reply_never_exceeds_the_mtu(wire, server):
    def is_truncated(size, address):
        response = ask(wire, server, query(f"t{size}.example.", "TXT"), address)
        return bool(response.flags & dns.flags.TC)

    server.start()
    assert [is_truncated(size, V4) for size in (900, 1300, 1500)] == [False, False, True]
    assert [is_truncated(size, V6) for size in (900, 1300, 1500)] == [False, True, True]
    ip("link set server mtu 1280")
    wait_until(lambda: is_truncated(1300, V4), "the new MTU to count")


def test_the_rest_goes_to_the_kernel(wire, server):
    ip("address add 192.0.2.54/24 dev server")
    server.start()
    with wire.client_side():
        assert dns.query.tcp(query(), V4, 10, server.port).answer
    for address, port in ("192.0.2.54", server.port), (V4, server.port + 1):
        with socket.socket(type=socket.SOCK_DGRAM) as other, client(wire, server) as end:
            other.settimeout(10)
            other.bind((address, port))
            end.sendto(bytes(20), (address, port))
            assert other.recv(100) == bytes(20)
    for address, option in [(V4, (socket.IPPROTO_IP, socket.IP_OPTIONS, b"\1\1\1\0")),
                            (V6, (socket.IPPROTO_IPV6, socket.IPV6_DSTOPTS, b"\0\0\1\4\0\0\0\0"))]:
        fragmented = query(options=[dns.edns.GenericOption(65001, bytes(2000))])
        assert ask(wire, server, fragmented, address, by="kernel").answer
        with client(wire, server, address) as end:
            end.setsockopt(*option)
            assert exchange(end, query()).answer
    assert wire.kernel_datagrams() == 6
    notify = query("example.", "SOA")
    notify.set_opcode(dns.opcode.NOTIFY)
    assert ask(wire, server, notify, by="kernel").opcode() == dns.opcode.NOTIFY
    update = make_update("add new 60 A 192.0.2.7", zone="example.")
    assert ask(wire, server, update, by="kernel").rcode() == dns.rcode.NOERROR


def test_an_address_of_only_some_servers_is_left_to_them(wire, server):
    server.settings.update({"server-count": 2, "reuseport": "yes",
                            "ip-address": [server.address, f'{V4} servers="2"', V6]})
    server.start()
    assert ask(wire, server, query(), V4, by="kernel").answer
    assert ask(wire, server, query(), V6).answer


@both_families
def test_unsound_frames_are_counted_and_not_answered(wire, server, address):
    source = Wire.CLIENT[address == V6]
    faults = [{"udp_sum": b"\x12\x34"}, {"udp_extra": 1}, {"udp_extra": -30}, {"ip_extra": 1},
              {"ip_extra": -1}, {"source": address}]
    faults += ([{"udp_sum": b"\0\0"}, {"source": "::1"}, {"source": "::ffff:127.0.0.1"}]
               if address == V6 else [{"ip_sum": b"\x12\x34"}, {"source": "127.0.0.2"}])
    server.start()
    with wire.client_side(), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw, \
            socket.socket(socket.AF_INET6 if address == V6 else socket.AF_INET,
                          socket.SOCK_DGRAM) as end:
        end.settimeout(10)
        end.bind((source, 5300))
        raw.bind(("client", 0))
        for fault in faults:
            raw.send(frame(server.port, query(id=1).to_wire(), **{"source": source, **fault}))
        raw.send(frame(server.port, query(id=2).to_wire(), source) + b"padding")
        assert dns.message.from_wire(end.recv(512)).id == 2
    counts = stats(server)
    assert (counts["num.rxerr"], counts["num.udp"] + counts["num.udp6"]) == (len(faults), 1)


def test_acls_and_rate_limits_see_the_client(wire, server):
    server.zones["example."].options = (f"allow-query: {Wire.CLIENT[0]} NOKEY\n"
                                        "allow-query: 127.0.0.1 NOKEY")
    server.settings.update({"rrl-ratelimit": 5, "rrl-slip": 1})
    server.start()
    assert ask(wire, server, query(), V6).rcode() == dns.rcode.REFUSED
    assert ask(wire, server, query()).answer
    assert any(ask(wire, server, query()).flags & dns.flags.TC for _ in range(100))


@both_families
def test_a_cookie_from_tcp_is_good_through_xdp(wire, server, address):
    def with_cookie(data):
        return query(options=[dns.edns.GenericOption(dns.edns.COOKIE, data)])

    server.settings.update({"answer-cookie": "yes", "rrl-ratelimit": 1, "rrl-slip": 1})
    server.start()
    with wire.client_side():
        [cookie] = dns.query.tcp(with_cookie(b"12345678"), address, 10, server.port).options
    assert all(ask(wire, server, with_cookie(cookie.to_wire()), address).answer for _ in range(20))


def servers_of(server):
    """The children that hold an AF_XDP socket."""
    def holds_one(pid):
        with contextlib.suppress(OSError):
            return any(os.getxattr(each, "system.sockprotoname") == b"XDP\0"
                       for each in Path(f"/proc/{pid}/fd").iterdir() if each.is_socket())

    return [pid for pid in server.pids() if pid != server.process.pid and holds_one(pid)]


@pytest.mark.parametrize("wire", [3], indirect=True)
def test_restarted_servers_take_over_all_queues(wire, server):
    def ask_many(rounds):
        """Enough to go round the rings. Some of a batch get no reply."""
        for _ in range(rounds):
            for number, end in enumerate(ends):
                end.send(b"\0\0\x80" + question[3:])
                end.send(struct.pack("!H", number) + question[2:])
            for number, end in enumerate(ends):
                assert end.recv(512) == struct.pack("!H", number) + answer[2:]

    server.settings["server-count"] = 2
    server.expect_deaths = True
    server.start()
    assert "XDP on server: queues 3" in server.log()
    question = query().to_wire()
    with contextlib.ExitStack() as stack:
        ends = [stack.enter_context(client(wire, server)) for _ in range(40)]
        ends[0].send(question)
        answer = ends[0].recv(512)
        ask_many(100)
        victims = servers_of(server)
        assert len(victims) == 2
        for pid in victims:
            os.kill(pid, signal.SIGKILL)
        server.wait_for_log("died unexpectedly(.|\n)*died unexpectedly")
        ask_many(100)
    assert wire.kernel_datagrams() == 0


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_the_program_ends_with_the_daemon(wire, server, end):
    server.start()
    assert is_attached()
    getattr(server, end)()
    assert not is_attached()
    server.start()
    assert ask(wire, server, query()).answer


def test_a_program_from_a_file_may_pass_on_anything(wire, server, catch_all):
    server.settings["xdp-program-path"] = f'"{catch_all}"'
    server.start()
    update = make_update("add new 60 A 192.0.2.7", zone="example.")
    assert ask(wire, server, update).rcode() == dns.rcode.NOERROR
    with client(wire, server) as end:
        end.sendto(query().to_wire(), (V4, server.port + 1))
        assert exchange(end, query("new.example.")).answer
    server.stop()
    assert not is_attached()


def test_a_program_of_the_operator_is_used_and_left_alone(wire, server, catch_all):
    bpffs = server.folder / "bpffs"
    bpffs.mkdir()
    server.launcher = ["unshare", "--mount", sys.executable,
                       Path(__file__).with_name("attach_xdp.py"), catch_all, "server", bpffs]
    server.settings.update({"xdp-program-load": "no", "xdp-bpffs-path": f'"{bpffs}"'})
    server.start()
    assert ask(wire, server, query()).answer
    server.stop()
    server.launcher = []
    server.settings["xdp-program-load"] = "yes"
    server.launch()
    assert server.wait_for_exit() == 1
    assert "it has an XDP program already" in server.log() and is_attached()


@pytest.mark.parametrize("settings, complaint", [
    ({"xdp-interface": "absent"}, "xdp-interface absent: there is no such interface"),
    ({"xdp-interface": "lo"}, "not an Ethernet interface"),
    ({"xdp-program-path": "absent.o"}, "cannot read xdp-program-path absent.o: No such file"),
    ({"xdp-program-load": "no", "xdp-bpffs-path": "absent"}, "no map is pinned at absent/xsks_map"),
])
def test_what_cannot_be_set_up_fails_the_start(server, settings, complaint):
    server.settings.update(settings)
    server.launch()
    assert server.wait_for_exit() == 1
    assert complaint in server.log() and not is_attached()
