"""Finding programs, running them, and waiting."""
import contextlib
import functools
import os
import shlex
import subprocess
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

TOP = Path(__file__).resolve().parents[3]
PROGRAMS = ["nsd", *sorted(path.stem for path in TOP.glob("tools/*.c"))]
TIMEOUT = 30.0  # generous: only a test that fails waits this long

T = TypeVar("T")
Result = subprocess.CompletedProcess[str]


class Failure(AssertionError):
    """A program or a server did not do what was expected of it."""


def own(name: str) -> Path:
    """One of Assay's programs: in the checkout, or in ASSAY_BUILD for a build made elsewhere."""
    path = Path(os.environ.get("ASSAY_BUILD") or TOP).resolve() / name
    if not path.is_file():
        raise Failure(f"{path} is missing: build it with ./run build")
    return path


@functools.cache
def _peers() -> Path:
    folder = Path(os.environ.get("ASSAY_PEERS") or TOP / "build/peers").resolve()
    run(TOP / "tpkg/fetch-peers", folder, timeout=900)
    return folder


def peer(name: str) -> Path:
    """A program of Debian's NSD, Knot, BIND or Unbound. Never an installed copy."""
    path = _peers() / "bin" / name
    if not path.is_file():
        raise Failure(f"{name} is in none of the packages that tpkg/fetch-peers unpacks")
    return path


@functools.cache
def monitor(name: str) -> Path:
    """Debian's promtool or fstrm_capture. They are unpacked when a test first needs one."""
    folder = _peers() / "monitors"
    run(TOP / "tpkg/fetch-peers", folder, "prometheus", "fstrm-bin", timeout=900)
    return folder / "bin" / name


def run(*command: object, check: bool = True, stdin: str = "", cwd: Path | None = None,
        env: Mapping[str, str] | None = None, timeout: float = TIMEOUT) -> Result:
    """Runs a program to its end, without a shell. `env` adds to the environment."""
    words = [str(word) for word in command]
    result = subprocess.run(words, input=stdin, capture_output=True, errors="surrogateescape",
                            cwd=cwd, env={**os.environ, **(env or {})}, timeout=timeout)
    if check and result.returncode != 0:
        raise Failure(f"{shlex.join(words)} exited with {result.returncode}:\n"
                      f"{result.stdout}{result.stderr}")
    return result


def send_signal(pid: int, number: int) -> None:
    """To a process that may have ended."""
    with contextlib.suppress(ProcessLookupError):
        os.kill(pid, number)


def wait_until(condition: Callable[[], T | None], what: str = "a condition",
               timeout: float = TIMEOUT) -> T:
    """Returns the first true value that `condition` gives."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise Failure(f"waited {timeout:g} s in vain for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
    return value
