"""The files of a daemon's zone store, and damage to them."""
import contextlib
import struct
from pathlib import Path

from harness import Assay

MASK = 2**64 - 1
ROOTS = 0x6a09e667f3bcc909, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b


def store_of(server: Assay) -> Path:
    return server.folder / "xfrd.state.store"


def stored_files(server: Assay, pattern: str) -> list[Path]:
    return sorted(store_of(server).glob(pattern))


def size_of_packs(server: Assay) -> int:
    size = 0
    for path in store_of(server).glob("*.pack"):
        with contextlib.suppress(FileNotFoundError):
            size += path.stat().st_size
    return size


def store_contents(server: Assay) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in store_of(server).rglob("*") if path.is_file()}


def flip(path: Path, position: int) -> None:
    data = bytearray(path.read_bytes())
    data[position] ^= 0x10
    path.write_bytes(data)


def _header_checksum(header: bytes) -> bytes:
    """hash_checksum() of 16 bytes."""
    def absorb(state: int, word: int) -> int:
        state = (state ^ word) * ROOTS[1] & MASK
        return (state << 29 | state >> 35) & MASK

    total = absorb(ROOTS[2], 16)
    for word in (*ROOTS, ~ROOTS[0] & MASK, *struct.unpack("<2Q", header)):
        total = absorb(total, word)
    return struct.pack("!Q", total)


def make_newer(path: Path) -> None:
    """Gives a file the format version 999, under a sound checksum."""
    data = path.read_bytes()
    assert _header_checksum(data[:16]) == data[16:24]
    header = data[:8] + struct.pack("!I", 999) + data[12:16]
    path.write_bytes(header + _header_checksum(header) + data[24:])
