"""What every server can do, and what the authoritative ones add."""
import base64
import os
import re
import secrets
import signal
import socket
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol
from urllib.parse import quote

import dns.exception
import dns.flags
import dns.message
import dns.query
import dns.rdatatype
import dns.tsig
import dns.zone

from .programs import TIMEOUT, Failure, Result, send_signal, wait_until


@dataclass(frozen=True)
class Key:
    """A TSIG key."""

    name: str = "key.example."
    algorithm: str = "hmac-sha256"
    secret: str = field(default_factory=lambda: base64.b64encode(secrets.token_bytes(32)).decode())

    def clause(self) -> str:
        """For nsd.conf."""
        return (f'key:\n\tname: "{self.name}"\n\talgorithm: {self.algorithm}\n'
                f'\tsecret: "{self.secret}"')

    def for_dnspython(self) -> dns.tsig.Key:
        algorithm = dns.tsig.HMAC_MD5 if self.algorithm == "hmac-md5" else self.algorithm
        return dns.tsig.Key(self.name, self.secret, algorithm)  # type: ignore[no-untyped-call]


class Remote(Protocol):
    """Where a zone comes from or NOTIFY goes: a Server, or a stand-in that a test has written."""

    address: str
    port: int


class Server(ABC):
    """A server on 127.0.0.1, made by Lab.add(). Its configuration is written at each start."""

    address = "127.0.0.1"

    def __init__(self, folder: Path, new_port: Callable[[], int]) -> None:
        self.folder = folder
        self.name = folder.name
        self.port = new_port()
        self.config_file = folder / "server.conf"
        self.log_file = folder / "log"
        self.log_file.touch()
        self.clauses: list[str] = []
        # The mark finds the server's processes even after they leave its session.
        self.environment = {"ASSAY_HARNESS": str(folder)}
        self.launcher: list[str] = []  # goes before the command, like ["taskset", "-c", "0"]
        self.process: subprocess.Popen[bytes] | None = None

    @abstractmethod
    def _command(self) -> list[object]:
        """Runs the server in the foreground."""

    @abstractmethod
    def _config(self) -> str:
        """The whole configuration."""

    @abstractmethod
    def _started_pattern(self) -> str:
        """What the log says once queries and commands are taken."""

    def configure(self, text: str) -> None:
        """Adds whole clauses, in the server's own syntax, after the harness's settings."""
        self.clauses.append(text)

    def write_config(self) -> Path:
        self.config_file.write_text(self._config() + "\n")
        return self.config_file

    def launch(self, *arguments: str) -> None:
        """Starts the process, and waits for nothing."""
        if self.process and self.process.poll() is None:
            raise Failure(f"{self.name} is running already")
        self.write_config()
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                [*self.launcher, *map(str, self._command()), *arguments], cwd=self.folder,
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True,
                env={**os.environ, **self.environment})

    def start(self) -> None:
        mark = self.log_mark()
        self.launch()
        self.wait_for_log(self._started_pattern(), since=mark)

    def stop(self) -> int:
        """Sends SIGTERM, waits until all of the server's processes are gone, gives its status."""
        if not self.process:
            raise Failure(f"{self.name} is not running")
        self.process.terminate()
        return self.wait_for_exit()

    def wait_for_exit(self) -> int:
        """For an end that the test brought about, with nsd-control stop for one."""
        wait_until(lambda: not self.pids(), f"all processes of {self.name} to end")
        assert self.process
        status, self.process = self.process.wait(), None
        return status

    def restart(self) -> None:
        self.stop()
        self.start()

    def kill(self) -> None:
        """SIGKILL for every process. They are frozen first, so that none sees another die."""
        def send(number: int) -> list[int]:
            pids = self.pids()
            for pid in pids:
                send_signal(pid, number)
            return pids

        send(signal.SIGSTOP)
        wait_until(lambda: not send(signal.SIGKILL), f"{self.name} to die")
        if self.process:
            self.wait_for_exit()

    def send_signal(self, number: int) -> None:
        assert self.process
        self.process.send_signal(number)

    def pids(self) -> list[int]:
        """The live processes that came from this server, verifiers included."""
        return [int(name) for name in os.listdir("/proc") if name.isdigit() and self._owns(name)]

    def _owns(self, pid: str) -> bool:
        try:
            status = Path("/proc", pid, "stat").read_bytes()
            state, _, _, session = status.rpartition(b")")[2].split()[:4]
            if state == b"Z":
                return False
            if self.process and int(session) == self.process.pid:
                return True
            mark = f"ASSAY_HARNESS={self.folder}\0".encode()
            return mark in Path("/proc", pid, "environ").read_bytes()
        except (OSError, ValueError):
            return False

    def finish(self) -> list[str]:
        """Ends the server for good, and lists what it did that must fail a test."""
        self.kill()
        return []

    def log(self, since: int = 0) -> str:
        """The log file, standard output and standard error, of all runs."""
        return self.log_file.read_bytes()[since:].decode(errors="backslashreplace")

    def log_mark(self) -> int:
        """The log's present end, to pass as `since`."""
        return self.log_file.stat().st_size

    def wait_until(self, condition: Callable[[], object], what: str = "a condition",
                   timeout: float = TIMEOUT) -> None:
        """Gives up at once if the server exits."""
        def check() -> object:
            status = self.process.poll() if self.process else None
            if not (value := condition()) and status is not None:
                raise Failure(f"{self.name} exited with {status} before {what}:\n"
                              + self.log()[-2000:])
            return value

        wait_until(check, f"{what} at {self.name}", timeout)

    def wait_for_log(self, pattern: str, since: int = 0,
                     timeout: float = TIMEOUT) -> re.Match[str]:
        def search() -> re.Match[str] | None:
            return re.search(pattern, self.log(since), re.MULTILINE)

        self.wait_until(search, f"the log line /{pattern}/", timeout)
        return wait_until(search)

    def connect(self, port: int | None = None, tcp: bool = True) -> socket.socket:
        """A socket on which no call blocks for ever."""
        client = socket.socket(type=socket.SOCK_STREAM if tcp else socket.SOCK_DGRAM)
        client.settimeout(TIMEOUT)
        try:
            client.connect((self.address, port or self.port))
        except OSError:
            client.close()
            raise
        return client

    def ask(self, message: dns.message.Message, tcp: bool = False, port: int | None = None,
            timeout: float = 10) -> dns.message.Message:
        """Sends any message once, and returns the response as it is, even if truncated."""
        if tcp:
            return dns.query.tcp(message, self.address, timeout, port or self.port)
        return dns.query.udp(message, self.address, timeout, port or self.port)

    def query(self, name: str, rdtype: str = "A", dnssec: bool = False, tcp: bool = False,
              payload: int | None = 1232, port: int | None = None,
              timeout: float = 10) -> dns.message.Message:
        """A `payload` of None leaves EDNS off. `port` is for the server's other sockets."""
        message = dns.message.make_query(name, rdtype, want_dnssec=dnssec, payload=payload)
        return self.ask(message, tcp, port, timeout)

    def lookup(self, name: str, rdtype: str = "A") -> list[str]:
        """The data of the answer's records of that type, as sorted text."""
        return sorted(record.to_text() for rrset in self.query(name, rdtype, tcp=True).answer
                      if rrset.rdtype == dns.rdatatype.from_text(rdtype) for record in rrset)


@dataclass
class Zone:
    origin: str
    file: Path
    primaries: Sequence[Remote]
    notify: Sequence[Remote]
    key: Key | None
    options: str


class Authority(Server):
    """An authoritative server. It sends NOTIFY only to the servers that add_zone() names."""

    def __init__(self, folder: Path, new_port: Callable[[], int]) -> None:
        super().__init__(folder, new_port)
        self.zones: dict[str, Zone] = {}

    @abstractmethod
    def control(self, *arguments: object, check: bool = True, timeout: float = TIMEOUT) -> Result:
        """Runs the server's control program. With `check`, it must succeed."""

    @abstractmethod
    def reload(self, origin: str) -> None:
        """Tells the server to read a zone's file again."""

    def add_zone(self, origin: str, text: str | Path | None = None,
                 primary: Remote | Sequence[Remote] = (), notify: Sequence[Remote] = (),
                 key: Key | None = None, options: str = "") -> Path:
        """Configures a zone, and returns the path of its file. A Path is used where it lies.

        Loopback may transfer the zone, and NOTIFY it if it has a `primary`. With `key`, both must
        be signed, in each direction. `options` go into the zone's clause.
        """
        file = self.folder / f"{quote(origin.rstrip('.'), safe='') or 'root'}.zone"
        if isinstance(text, Path):
            file = text
        elif text is not None:
            file.write_text(text)
        primaries = primary if isinstance(primary, Sequence) else [primary]
        self.zones[origin] = Zone(origin, file, primaries, notify, key, options)
        return file

    def _keys(self) -> set[Key]:
        return {zone.key for zone in self.zones.values() if zone.key}

    def start(self, wait_for_zones: bool = True) -> None:
        """By default, also waits until each zone that has a file and no primary is served."""
        super().start()
        for zone in self.zones.values():
            if wait_for_zones and not zone.primaries and zone.file.exists():
                self.wait_until(lambda: self.serial(zone.origin) is not None,
                                f"zone {zone.origin} was served")

    def write_zone(self, origin: str, text: str) -> None:
        draft = self.folder / "draft"
        draft.write_text(text)
        draft.replace(self.zones[origin].file)

    def update_zone(self, origin: str, text: str) -> None:
        """Replaces the file and asks for a reload, without waiting for the outcome."""
        self.write_zone(origin, text)
        self.reload(origin)

    def serial(self, origin: str, port: int | None = None, timeout: float = 10) -> int | None:
        """None if the zone is not served, or the server does not answer."""
        try:
            response = self.query(origin, "SOA", tcp=True, port=port, timeout=timeout)
        except (OSError, EOFError, dns.exception.Timeout):
            return None
        for rrset in response.answer:
            if rrset.rdtype == dns.rdatatype.SOA and response.flags & dns.flags.AA:
                return int(rrset[0].serial)
        return None

    def wait_for_serial(self, origin: str, serial: int, timeout: float = TIMEOUT) -> None:
        self.wait_until(lambda: self.serial(origin) == serial, f"serial {serial} of {origin}",
                        timeout)

    def transfer(self, origin: str, serial: int | None = None, key: Key | None = None,
                 port: int | None = None) -> list[dns.message.Message]:
        """The messages of an AXFR, or of an IXFR from `serial`."""
        return list(dns.query.xfr(
            self.address, origin, "AXFR" if serial is None else "IXFR", serial=serial or 0,
            port=port or self.port, relativize=False, lifetime=TIMEOUT,
            keyring=key.for_dnspython() if key else None))  # type: ignore[arg-type]

    def axfr(self, origin: str, key: Key | None = None, port: int | None = None) -> dns.zone.Zone:
        """The zone, with absolute names. Two of them compare with ==."""
        return dns.zone.from_xfr(self.transfer(origin, key=key, port=port), relativize=False)

    def axfr_text(self, origin: str) -> str:
        """The same as a zone file, with one record a line."""
        return str(self.axfr(origin).to_text(relativize=False))
