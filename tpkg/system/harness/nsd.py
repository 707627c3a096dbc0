"""Debian's NSD and Assay, which take the same configuration and commands."""
import contextlib
import re
from collections.abc import Callable
from pathlib import Path

from .programs import TIMEOUT, Failure, Result, own, peer, run
from .server import Authority, Zone

MEMORY_FAULT = re.compile(r"^.*(?:Sanitizer|runtime error: |Assertion .* failed|\*\*\* .* detected"
                          r"|double free|(?:free|malloc|realloc)\(\): ).*", re.MULTILINE)
CHILD_DEATH = re.compile(r"^.*(?:died unexpectedly|the reload process (?:was killed|exited)).*",
                         re.MULTILINE)


class Nsd(Authority):
    reload_closes_connections = True

    def __init__(self, folder: Path, new_port: Callable[[], int]) -> None:
        super().__init__(folder, new_port)
        self.config_file = folder / "nsd.conf"
        # The server clause. Change or delete entries before a start; a list repeats the option.
        self.settings: dict[str, object] = {
            "ip-address": [self.address],
            "port": self.port,
            "username": '""',
            "database": '""',
            "zonesdir": f'"{folder}"',
            "pidfile": f'"{folder}/nsd.pid"',
            "logfile": f'"{self.log_file}"',
            "xfrdfile": f'"{folder}/xfrd.state"',
            "xfrdir": f'"{folder}"',
            "zonelistfile": f'"{folder}/zone.list"',
            "verbosity": 2,
            "xfrd-reload-timeout": 0,
            "rrl-ratelimit": 0,
            "rrl-whitelist-ratelimit": 0,
        }
        self.control_clause = ("remote-control:\n\tcontrol-enable: yes\n"
                               f'\tcontrol-interface: "{folder}/control"')

    def program(self, name: str) -> Path:
        """This server's own nsd-checkconf, nsd-checkzone and so on."""
        return peer(name)

    def control(self, *arguments: object, check: bool = True, timeout: float = TIMEOUT) -> Result:
        return run(self.program("nsd-control"), "-c", self.config_file, *arguments, check=check,
                   env=self.environment, timeout=timeout)

    def reload(self, origin: str) -> None:
        self.control("reload", origin)

    def lookup(self, name: str, rdtype: str = "A") -> list[str]:
        for _ in range(3 if self.reload_closes_connections else 0):
            with contextlib.suppress(ConnectionResetError, EOFError):
                return super().lookup(name, rdtype)
        return super().lookup(name, rdtype)

    def _command(self) -> list[object]:
        return [self.program("nsd"), "-d", "-c", self.config_file]

    def _started_pattern(self) -> str:
        return "nsd started"

    def _config(self) -> str:
        lines = ["server:"]
        for option, values in self.settings.items():
            lines += [f"\t{option}: {value}"
                      for value in (values if isinstance(values, list) else [values])]
        lines.append(self.control_clause)
        lines += [key.clause() for key in self._keys()]
        return "\n".join([*lines, *self.clauses, *map(self._zone_clause, self.zones.values())])

    def _zone_clause(self, zone: Zone) -> str:
        key = zone.key.name if zone.key else "NOKEY"
        lines = ["zone:", f'name: "{zone.origin}"', f'zonefile: "{zone.file}"',
                 f"provide-xfr: 127.0.0.0/8 {key}", f"provide-xfr: ::1 {key}"]
        if zone.primaries:
            lines.append(f"allow-notify: 127.0.0.0/8 {key}")
        lines += [f"request-xfr: {other.address}@{other.port} {key}" for other in zone.primaries]
        lines += [f"notify: {other.address}@{other.port} {key}" for other in zone.notify]
        return "\n\t".join([*lines, *zone.options.splitlines()])


class Assay(Nsd):
    """Fails its lab by a sanitizer report, a crash, or a stop that is not clean."""

    reload_closes_connections = False
    expect_deaths = False  # set by a test that kills single processes

    def program(self, name: str) -> Path:
        return own(name)

    def preload(self, source: Path, **variables: object) -> None:
        """Compiles a library, which the daemon then starts with."""
        library = self.folder.parent / f"{source.stem}.so"
        run("cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", library, source)
        self.launcher = ["env", f"LD_PRELOAD={library}",
                         *(f"{name}={value}" for name, value in variables.items())]

    def finish(self) -> list[str]:
        faults = []
        if self.process:
            was_running = self.process.poll() is None
            try:
                status = self.stop()
            except Failure as failure:
                faults.append(str(failure))
            else:
                if status != 0 and (was_running or status < 0) and not self.expect_deaths:
                    faults.append(f"ended with status {status}")
        faults += MEMORY_FAULT.findall(self.log())
        if not self.expect_deaths:
            faults += CHILD_DEATH.findall(self.log())
        return faults + super().finish()
