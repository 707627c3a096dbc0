"""Fixtures of the system tests. harness/__init__.py shows how to write one.

The servers come configured but not started. They share the test's lab, which stops them, shows
their logs if the test failed, and fails the test if Assay crashed.
"""
import signal
import threading
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pytest
from _pytest.terminal import TerminalReporter

from effort import Effort
from harness import Assay, Bind, Knot, Lab, Nsd, Unbound
from harness.certificates import Issuer
from harness.sanitizers import SanitizerLog, is_sanitized, sanitizer_log
from harness.softhsm import SoftHsm
from jumping_clock import JumpingClock
from privileges import need_mounts

DEADLINE = 420  # seconds, for one test with its fixtures


def pytest_configure() -> None:
    """A run that is told to end unwinds as at Ctrl-C, so that its servers end too."""
    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGTERM, signal.SIGHUP:
            signal.signal(number, signal.default_int_handler)


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.get_closest_marker("unsanitized") and is_sanitized():
        pytest.skip("the sanitizers' own memory is in its way")


def pytest_terminal_summary(terminalreporter: TerminalReporter) -> None:
    """Adds up what the trials have put in `figures`."""
    sums: Counter[str] = Counter()
    for report in terminalreporter.getreports(""):
        if report.when == "teardown":
            sums.update(dict(report.user_properties))
    if sums:
        terminalreporter.section("figures")
    for what, count in sorted(sums.items()):
        terminalreporter.line(f"{count:7,} {what}")


@pytest.fixture(scope="session", autouse=True)
def sanitizers() -> Iterator[SanitizerLog]:
    with sanitizer_log() as log:
        yield log


@pytest.fixture(autouse=True)
def no_sanitizer_report(sanitizers: SanitizerLog) -> Iterator[None]:
    """Any report fails the test, from whatever program or child, and however that ends."""
    yield
    sanitizers.check()


@pytest.fixture(autouse=True)
def deadline() -> Iterator[None]:
    """A test that hangs fails with its traceback, and the others still run."""
    def give_up(*details: object) -> None:
        pytest.fail(f"the test has not ended in {DEADLINE} s")

    if threading.current_thread() is threading.main_thread() and not Effort.from_environment().long:
        signal.signal(signal.SIGALRM, give_up)
        signal.alarm(DEADLINE)
    yield
    signal.alarm(0)


@pytest.fixture
def effort() -> Effort:
    effort = Effort.from_environment()
    print(f"To repeat, set ASSAY_SEED={effort.seed}")  # pytest shows it only for a test that failed
    return effort


@pytest.fixture
def figures(request: pytest.FixtureRequest) -> Iterator[Counter[str]]:
    """What a trial has done, and how often. ./run torture ends with the sums."""
    counts: Counter[str] = Counter()
    yield counts
    if Effort.from_environment().long:
        request.node.user_properties.extend(counts.items())


@pytest.fixture
def lab() -> Iterator[Lab]:
    with Lab(show_logs=True) as lab:  # pytest shows them only for a test that failed
        yield lab


@pytest.fixture
def assay(lab: Lab) -> Assay:
    return lab.add(Assay)


@pytest.fixture
def nsd(lab: Lab) -> Nsd:
    return lab.add(Nsd)


@pytest.fixture
def knot(lab: Lab) -> Knot:
    return lab.add(Knot)


@pytest.fixture
def bind(lab: Lab) -> Bind:
    return lab.add(Bind)


@pytest.fixture
def unbound(lab: Lab) -> Unbound:
    return lab.add(Unbound)


@pytest.fixture(params=[Assay, Nsd], ids=["assay", "nsd"])
def assay_or_nsd(lab: Lab, request: pytest.FixtureRequest) -> Nsd:
    """Runs the test on both, to show that what it expects is what NSD does."""
    kind: type[Nsd] = request.param
    return lab.add(kind)


@pytest.fixture
def issuer(lab: Lab) -> Issuer:
    return Issuer(lab.folder)


@pytest.fixture
def hsm(lab: Lab) -> SoftHsm:
    return SoftHsm(lab.folder / "hsm")


@pytest.fixture
def clock(lab: Lab, assay: Assay) -> JumpingClock:
    return JumpingClock(lab, assay)


@pytest.fixture
def devices(lab: Lab, assay: Assay) -> Path:
    """The folder that `assay` has for /dev, where a test can put a syslog socket."""
    need_mounts()
    devices = lab.write("dev/null", "").parent
    assay.launcher = ["unshare", "--mount", "sh", "-c", 'mount --bind /dev/null "$0/null" && '
                      'mount --rbind "$0" /dev && exec "$@"', str(devices)]
    return devices
