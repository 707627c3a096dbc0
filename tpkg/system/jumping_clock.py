"""Sets the time of day for all of a daemon's processes at once, as an operator or NTP would."""
import struct
import time
from pathlib import Path

import pytest

from harness import Assay, Lab

YEAR = 365 * 86400

both_ways = pytest.mark.parametrize("jump", [YEAR, -YEAR], ids=["forward", "back"])


class JumpingClock:
    def __init__(self, lab: Lab, server: Assay) -> None:
        self.offset = 0
        self._passed = 0
        self._file = lab.write("offset", "\0" * 16)
        server.preload(Path(__file__).with_suffix(".c"), JUMPING_CLOCK=self._file)

    def set(self, offset: int) -> None:
        """In seconds from the true time."""
        self.offset = offset
        with self._file.open("r+b") as file:
            file.write(struct.pack("q", offset))

    def let_pass(self, seconds: int) -> None:
        """For timers only, which notice when their process next wakes."""
        self._passed += seconds
        with self._file.open("r+b") as file:
            file.seek(8)
            file.write(struct.pack("q", self._passed))

    def now(self) -> float:
        return time.time() + self.offset


def _under_libfaketime(server: Assay, *variables: str) -> None:
    [library] = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
    server.launcher = ["env", f"LD_PRELOAD={library}", "NO_FAKE_STAT=1", *variables]


def hasten(server: Assay, factor: int) -> None:
    """All of the daemon's clocks and timers run that many times as fast."""
    _under_libfaketime(server, f"FAKETIME=+0 x{factor}", "FAKETIME_DONT_FAKE_MONOTONIC=0")


class FakeTime:
    """The same through libfaketime, as users do it. The library opens its file at every call."""

    def __init__(self, lab: Lab, server: Assay) -> None:
        self._lab = lab
        self._file = lab.write("faketime", "+0\n")
        _under_libfaketime(server, f"FAKETIME_TIMESTAMP_FILE={self._file}", "FAKETIME_NO_CACHE=1",
                           "DONT_FAKE_MONOTONIC=1")

    def set(self, moment: str) -> None:
        """Such as "+3600" or "2077-01-02 03:04:05"."""
        self._lab.write("faketime.new", f"{moment}\n").replace(self._file)
