"""DNS messages on a stream, or in a file, each with a 16-bit length in front."""
import socket
from collections.abc import Iterator


def framed(message: bytes) -> bytes:
    return len(message).to_bytes(2, "big") + message


def unframed(data: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(data):
        end = start + 2 + int.from_bytes(data[start:start + 2], "big")
        yield data[start + 2:end]
        start = end


def _exactly(connection: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := connection.recv(size - len(data))):
            raise EOFError("the connection was closed")
        data += more
    return data


def receive(connection: socket.socket) -> bytes:
    """The next message, and no byte beyond it. Raises EOFError if the stream ends before."""
    return _exactly(connection, int.from_bytes(_exactly(connection, 2), "big"))
