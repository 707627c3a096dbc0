"""A client of DNS over HTTPS that can overstep."""
import socket
from collections.abc import Callable
from typing import Any

import h2.config  # type: ignore[import]
import h2.connection  # type: ignore[import]
import h2.events  # type: ignore[import]

from harness.certificates import Issuer
from harness.programs import TIMEOUT

NAME = "ns.example"
TYPE = "application/dns-message"


class Client:
    """Its tables are by stream. `ends` has the error code of a reset, or None."""

    def __init__(self, issuer: Issuer, port: int) -> None:
        self.socket = issuer.client(alpn="h2").wrap_socket(
            socket.create_connection(("127.0.0.1", port), TIMEOUT), server_hostname=NAME)
        self.http = h2.connection.H2Connection(h2.config.H2Configuration(header_encoding="ascii"))
        self.http.initiate_connection()
        self.headers: dict[int, dict[str, str]] = {}
        self.bodies: dict[int, bytes] = {}
        self.ends: dict[int, int | None] = {}
        self.farewell: h2.events.ConnectionTerminated | None = None

    def send(self, body: bytes | None = None, path: str = "/dns-query", method: str = "",
             end: bool = True, **headers: str) -> int:
        stream: int = self.http.get_next_available_stream_id()
        fields = {":method": method or ("GET" if body is None else "POST"), ":scheme": "https",
                  ":authority": NAME, ":path": path}
        if body is not None:
            fields["content-type"] = TYPE
        fields.update((name.replace("_", "-"), value) for name, value in headers.items())
        self.http.send_headers(stream, list(fields.items()), end_stream=body is None and end)
        if body is None:
            return stream
        for start in range(0, len(body), 8192):
            self.wait(lambda: stream in self.ends
                      or self.http.local_flow_control_window(stream) >= 8192)
            if stream not in self.ends:
                self.http.send_data(stream, body[start:start + 8192])
        if end and stream not in self.ends:
            self.http.end_stream(stream)
        return stream

    def wait(self, condition: Callable[[], object]) -> None:
        while not condition():
            self.socket.sendall(self.http.data_to_send())
            data = self.socket.recv(65536)
            assert data, "the connection was closed"
            for event in self.http.receive_data(data):
                self._note(event)

    def _note(self, event: h2.events.Event) -> None:
        if isinstance(event, h2.events.ResponseReceived):
            self.headers[event.stream_id], self.bodies[event.stream_id] = dict(event.headers), b""
        elif isinstance(event, h2.events.DataReceived):
            self.bodies[event.stream_id] += event.data
            self.http.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
        elif isinstance(event, (h2.events.StreamEnded, h2.events.StreamReset)):
            self.ends.setdefault(event.stream_id, getattr(event, "error_code", None))
        elif isinstance(event, h2.events.ConnectionTerminated):
            self.farewell = event

    def ask(self, *arguments: Any, **keywords: Any) -> tuple[dict[str, str], bytes]:
        stream = self.send(*arguments, **keywords)
        self.wait(lambda: stream in self.ends)
        return self.headers[stream], self.bodies[stream]
