"""TLS 1.3 records that a library would not make, for a connection that it has set up."""
import re
import ssl
from pathlib import Path

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

HANDSHAKE, DATA = b"\x16", b"\x17"
KEY_UPDATE = b"\x18\x00\x00\x01\x00"


class Records:
    """For the CLIENT or the SERVER `side`, which has sent nothing since the handshake."""

    def __init__(self, connection: ssl.SSLSocket, key_log: Path, side: str) -> None:
        assert connection.cipher() == ("TLS_AES_256_GCM_SHA384", "TLSv1.3", 256)
        found = re.findall(rf"{side}_TRAFFIC_SECRET_0 \w+ (\w+)", key_log.read_text())
        self._secret, self._count = bytes.fromhex(found[-1]), 0

    def _derive(self, label: bytes, size: int) -> bytes:
        info = bytes([0, size, 6 + len(label)]) + b"tls13 " + label + b"\0"
        return HKDFExpand(hashes.SHA384(), size, info).derive(self._secret)

    def seal(self, kind: bytes, content: bytes) -> bytes:
        head = DATA + b"\3\3" + (len(content) + 17).to_bytes(2, "big")
        nonce = (int.from_bytes(self._derive(b"iv", 12), "big") ^ self._count).to_bytes(12, "big")
        self._count += 1
        return head + AESGCM(self._derive(b"key", 32)).encrypt(nonce, content + kind, head)

    def begin_key_update(self) -> bytes:
        return self.seal(HANDSHAKE, KEY_UPDATE[:-1])

    def end_key_update(self) -> bytes:
        record = self.seal(HANDSHAKE, KEY_UPDATE[-1:])
        self._secret, self._count = self._derive(b"traffic upd", 48), 0
        return record
