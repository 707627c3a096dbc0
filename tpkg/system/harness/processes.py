"""What /proc and ss show of a server's processes. Any of them may end meanwhile."""
import contextlib
import os
from pathlib import Path

from .programs import run, wait_until
from .server import Server

VAST = 128 << 20


def process_status(pid: int) -> dict[str, str]:
    """The fields of /proc/PID/status; none if the process has ended."""
    try:
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    except OSError:
        return {}
    fields = {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}
    return {} if fields["State"].startswith("Z") else fields


def parent_of(pid: int) -> int:
    return int(process_status(pid)["PPid"])


def private_kilobytes(pid: int) -> int:
    return int(process_status(pid)["RssAnon"].split()[0])


def wait_for_end(pid: int) -> None:
    wait_until(lambda: not process_status(pid), f"process {pid} to end")


def children(server: Server) -> list[int]:
    """Those of main, oldest first: xfrd, the servers, the verify server, reload children."""
    assert server.process
    main = str(server.process.pid)
    pids = [pid for pid in server.pids() if process_status(pid).get("PPid") == main]
    wrap = int(Path("/proc/sys/kernel/pid_max").read_text())
    return sorted(pids, key=lambda pid: (pid - int(main)) % wrap)


def open_files(pid: int) -> list[str]:
    """What each descriptor leads to: a path, or a name like socket:[123]."""
    names = []
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        for link in Path(f"/proc/{pid}/fd").iterdir():
            with contextlib.suppress(FileNotFoundError):
                names.append(os.readlink(link))
    return names


def writable_memory(pid: int, largest: int = VAST) -> bytes:
    """Without the vast and empty mappings of counters and sanitizers."""
    pieces = []
    with contextlib.suppress(FileNotFoundError, ProcessLookupError), \
            open(f"/proc/{pid}/mem", "rb", buffering=0) as memory:
        for line in Path(f"/proc/{pid}/maps").read_text().splitlines():
            start, end = (int(bound, 16) for bound in line.split()[0].split("-"))
            if line.split()[1].startswith("rw") and end - start < largest:
                pieces.append(os.pread(memory.fileno(), end - start, start))
    return b"".join(pieces)


def sockets(port: int, *flags: str) -> str:
    """The lines of ss for a local port."""
    return run("ss", "-Hn", *flags, f"sport = :{port}").stdout
