"""DNS over HTTPS, with real clients and with a raw one that oversteps."""
import base64
import email.utils
import time

import dns.edns
import dns.message
import dns.rcode
import h2.config
import h2.connection
import h2.errors
import h2.events
import h2.settings
import pytest

from harness import make_zone, peer, run, wait_until
from harness.certificates import install, listen
from https_client import NAME, TYPE, Client

ZONE = make_zone("example.", 1, "www 77 A 192.0.2.1", "alias 33 CNAME www",
                 *(f'large TXT "{number:0>200}"' for number in range(250)))


def query(name="www.example.", rdtype="A", **keywords):
    return dns.message.make_query(name, rdtype, **keywords).to_wire()


def parameter(wire):
    return "dns=" + base64.urlsafe_b64encode(wire).decode().rstrip("=")


@pytest.fixture
def port(lab, assay, issuer):
    install(assay, issuer.issue(NAME))
    assay.add_zone("example.", ZONE)
    return listen(assay, lab.port(), "https-port")


@pytest.fixture
def connect(issuer, port):
    clients = []
    yield lambda: clients.append(Client(issuer, port)) or clients[-1]
    for client in clients:
        client.socket.close()


def test_dig_kdig_and_curl_get_answers(lab, assay, issuer, port):
    assay.settings["http-endpoint"] = "/ask"
    assay.start()
    common = ("@127.0.0.1", "-p", port, f"+tls-ca={issuer.pem}", f"+tls-hostname={NAME}", "+short")
    for program, *flags in (("dig", "+https=/ask"), ("dig", "+https-get=/ask"),
                            (peer("kdig"), "+https=/ask"),
                            (peer("kdig"), "+https=/ask", "+https-get")):
        assert run(program, *common, *flags, "www.example.").stdout == "192.0.2.1\n"
        assert run(program, *common, *flags, "large.example.", "TXT").stdout.count("\n") == 250

    def curl(path, *flags):
        return run("curl", "-s", "--noproxy", "*", "--cacert", issuer.pem, "--resolve",
                   f"{NAME}:{port}:127.0.0.1", "-o", reply, "-w", "%{http_code}", *flags,
                   f"https://{NAME}:{port}{path}", check=False).stdout

    reply, request = lab.folder / "reply", lab.folder / "request"
    request.write_bytes(query())
    for flags in ([f"/ask?{parameter(query())}"],
                  ["/ask", "-H", f"content-type: {TYPE}", "--data-binary", f"@{request}"]):
        assert curl(*flags) == "200"
        assert dns.message.from_wire(reply.read_bytes()).answer[0][0].address == "192.0.2.1"
        reply.unlink()
    assert curl(f"/dns-query?{parameter(query())}") == "404"
    assert curl(f"/ask?{parameter(query())}", "--http1.1") == "000"


def test_each_fault_has_its_status_and_the_connection_goes_on(assay, connect):
    assay.start()
    client, good = connect(), parameter(query(id=0xfbff))
    response = query()[:2] + b"\x80" + query()[3:]
    for status, request in [
        (200, {"path": f"/dns-query?ct=x&{good}&more"}),
        (200, {"body": query(), "content_type": "Application/DNS-Message; q=1"}),
        (200, {"body": query(), "accept": "text/html, */*;q=0.1"}),
        (400, {}),
        (400, {"path": "/dns-query?dns="}),
        (400, {"path": "/dns-query?dns=!!!!"}),
        (400, {"path": f"/dns-query?x{good}"}),
        (400, {"body": b""}),
        (400, {"body": b"short"}),
        (400, {"body": response}),
        (404, {"path": f"/dns-query/?{good}"}),
        (404, {"path": f"/dns?{good}"}),
        (405, {"body": query(), "method": "PUT"}),
        (406, {"body": query(), "accept": "application/dns-json"}),
        (413, {"body": bytes(65536)}),
        (414, {"path": "/dns-query?dns=" + "A" * 9000}),
        (415, {"body": query(), "content_type": "text/plain"}),
        (431, {"body": query(), "cookie": "x" * 17000}),
        (200, {"body": query()}),
    ]:
        headers, body = client.ask(**request)
        assert headers[":status"] == str(status), str(request)[:80]
        assert int(headers["content-length"]) == len(body)
        assert headers.get("content-type") == (TYPE if status == 200 else None)
        assert headers.get("allow") == ("GET, POST" if status == 405 else None)
        date = email.utils.parsedate_to_datetime(headers["date"])
        assert headers["date"] == email.utils.format_datetime(date, usegmt=True)
        assert abs(date.timestamp() - time.time()) < 60


def test_a_reply_may_be_cached_no_longer_than_its_records(assay, connect):
    assay.start()
    client = connect()
    denial = assay.query("none.example.").authority[0].ttl
    for name, seconds in ("www.example.", 77), ("alias.example.", 33), \
            ("none.example.", denial), ("other.", 0):
        headers, _ = client.ask(query(name, use_edns=0))
        assert (headers[":status"], headers["cache-control"]) == ("200", f"max-age={seconds}")


def test_replies_are_padded_and_transfers_declined(assay, connect):
    assay.start()
    client = connect()
    padded = query(options=[dns.edns.GenericOption(dns.edns.PADDING, b"")])
    assert len(client.ask(padded)[1]) == 468
    reply = dns.message.from_wire(client.ask(query("example.", "AXFR"))[1])
    assert (reply.rcode(), reply.answer) == (dns.rcode.NOTIMP, [])


def test_a_busy_connection_lasts_through_a_new_certificate(assay, issuer, port, connect):
    assay.start()
    client = connect()
    for round in range(15):
        streams = [client.send(query(id=id)) for id in range(100)]
        client.wait(lambda: all(stream in client.ends for stream in streams))
        assert [client.bodies[stream][1] for stream in streams] == list(range(100))
        if round == 1:
            install(assay, renewed := issuer.issue(NAME))
            assay.control("reload")
            wait_until(lambda: connect().socket.getpeercert(True) == renewed.der())
    assert client.http.remote_settings.max_concurrent_streams == 100


def test_the_query_limit_ends_the_connection_in_good_order(assay, connect):
    assay.settings["tcp-query-count"] = 3
    assay.start()
    client = connect()
    streams = [client.send(query()) for _ in range(5)]
    client.wait(lambda: client.farewell)
    assert (client.farewell.error_code, client.farewell.last_stream_id) == (0, streams[2])
    assert [stream for stream, body in client.bodies.items() if body] == streams[:3]


@pytest.mark.parametrize("cause", ["timeout", "newcomer", "stop"])
def test_a_client_that_must_go_is_told_which_requests_were_taken(assay, connect, cause):
    assay.settings.update({"server-count": 1, "tcp-count": 1,
                           "tcp-timeout": 2 if cause == "timeout" else 120})
    assay.start()
    client = connect()
    answered = client.send(query())
    client.send(query(), end=False)
    client.wait(lambda: answered in client.ends)
    if cause == "newcomer":
        connect().ask(query())
    elif cause == "stop":
        assay.stop()
    client.wait(lambda: client.farewell)
    assert (client.farewell.error_code, client.farewell.last_stream_id) == (0, answered)


@pytest.mark.parametrize("flood", [
    lambda client: client.http.reset_stream(client.send(b"", end=False)),
    lambda client: client.http.ping(bytes(8)),
], ids=["resets", "pings"])
def test_frames_that_ask_nothing_are_bounded(assay, connect, flood):
    assay.start()
    client = connect()
    for _ in range(1100):
        flood(client)
    client.wait(lambda: client.farewell)
    assert client.farewell.error_code == h2.errors.ErrorCodes.ENHANCE_YOUR_CALM
    assert connect().ask(query())[0][":status"] == "200"


@pytest.mark.parametrize("in_trailers", [False, True])
def test_headers_that_expand_are_not_read_to_their_end(assay, connect, in_trailers):
    assay.start()
    client = connect()
    fields = [("filler", "x" * 3000)] * 200  # all but the first take one byte
    if in_trailers:
        stream = client.send(query(), end=False)
    else:
        stream = client.http.get_next_available_stream_id()
        fields[:0] = (":method", "GET"), (":scheme", "https"), (":authority", NAME), (":path", "/")
    client.http.send_headers(stream, fields, end_stream=True)
    client.wait(lambda: stream in client.ends)
    assert client.ends[stream] == h2.errors.ErrorCodes.ENHANCE_YOUR_CALM
    assert client.ask(query())[0][":status"] == "200"


def test_unfinished_requests_hold_bounded_memory(assay, connect):
    assay.start()
    client = connect()
    streams = [client.send(bytes(60000), end=False) for _ in range(12)]
    client.wait(lambda: streams[-1] in client.ends)
    assert client.ends[streams[-1]] == h2.errors.ErrorCodes.REFUSED_STREAM
    assert streams[0] not in client.ends


def test_pings_do_not_keep_an_idle_connection(assay, connect):
    def is_closed():
        client.http.ping(bytes(8))
        try:
            client.socket.sendall(client.http.data_to_send())
            return not client.socket.recv(1000)
        except OSError:
            return True

    assay.settings["tcp-timeout"] = 1
    assay.start()
    client = connect()
    wait_until(is_closed, "the server to hang up", timeout=15)
