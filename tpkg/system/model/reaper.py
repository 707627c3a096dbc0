"""Finds a daemon's processes by their kind, and kills them."""
import re
import signal
import time
from pathlib import Path

from harness import Assay
from harness.programs import send_signal

RESIDENTS = "xfrd", "server", "verify server", "dnstap collector"
KINDS = *RESIDENTS, "reload child", "verifier", "main", "all"
PATIENCE = 0.15  # seconds to lie in wait for a kind that comes and goes


def children_of(pid: int) -> list[int]:
    try:
        return list(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))
    except OSError:
        return []


class Reaper:
    def __init__(self, assay: Assay) -> None:
        self._assay = assay
        self._residents: dict[str, int] = {}
        self._mark = 0

    def take_stock(self) -> bool:
        """Whether the residents are all alive. It must have been so before each kill()."""
        news = self._assay.log(self._mark).rpartition("\n")[0]
        self._mark += len(news)
        for kind, pid in re.findall(r": ([a-z ]+) (\d+) started$", news, re.MULTILINE):
            self._residents[kind] = int(pid)
        return {self._residents.get(kind) for kind in RESIDENTS} <= set(children_of(self._main))

    def kill(self, kind: str, delay: float, linger: float) -> bool:
        """After `delay`, finds a process, and kills it after `linger`. False if there was none."""
        time.sleep(delay)
        deadline = time.monotonic() + PATIENCE
        while not (found := self._find(kind)) and time.monotonic() < deadline:
            time.sleep(0.0005)
        time.sleep(linger)
        if kind == "all":
            found = self._freeze(self._main)
        else:
            found = [pid for pid in found[:1] if pid in self._find(kind)]
        for pid in found:
            send_signal(pid, signal.SIGKILL)
        if kind in RESIDENTS:
            del self._residents[kind]
        return bool(found)

    @property
    def _main(self) -> int:
        assert self._assay.process
        return self._assay.process.pid

    def _freeze(self, pid: int) -> list[int]:
        """Children come first in the list, so that none is woken by its parent's death."""
        send_signal(pid, signal.SIGSTOP)
        return [*(each for child in children_of(pid) for each in self._freeze(child)), pid]

    def _find(self, kind: str) -> list[int]:
        if kind in RESIDENTS:
            return [self._residents[kind]]
        if kind in ("main", "all"):
            return [self._main]
        others = [pid for pid in children_of(self._main) if pid not in self._residents.values()]
        if kind == "reload child":
            return others
        return [pid for other in others for pid in children_of(other)]
