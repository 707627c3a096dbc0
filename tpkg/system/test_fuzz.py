"""The fuzz targets of tpkg/fuzz: their seeds replayed, or under ./run torture, libFuzzer."""
import ctypes
import functools
import os
import re
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from fuzz_seeds import MAKERS, dictionary, write_seeds
from harness import TOP, own, run

BUILD = TOP / "build/fuzz"
SECONDS = float(os.environ.get("ASSAY_FUZZ_SECONDS") or 600)
CORPORA = Path(os.environ.get("ASSAY_FUZZ_CORPORA") or TOP / "build/corpora").resolve()


@pytest.fixture
def scratch():
    """In memory if possible, since some targets sync files."""
    with tempfile.TemporaryDirectory(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else "/tmp",
                                     prefix="assay-") as folder:
        yield Path(folder)


def replay(target, files, scratch):
    run(own("build/replay"), target, *files, env={"TMPDIR": str(scratch)}, timeout=300)


@functools.cache
def fuzzer():
    BUILD.mkdir(parents=True, exist_ok=True)
    if not (BUILD / "Makefile").exists():
        run("../../configure", "-q", "--enable-sanitizers", "CC=clang",
            "CFLAGS=-O1 -g -fsanitize=fuzzer-no-link", cwd=BUILD, timeout=600)
    run("make", "-s", f"-j{os.cpu_count()}", "build/fuzzer", cwd=BUILD, timeout=3600)
    return BUILD / "build/fuzzer"


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def fuzz(target, seeds, scratch, seed):
    """For SECONDS of CPU time, going on from the corpus of earlier runs. Returns the figures."""
    corpus, log = CORPORA / target, CORPORA / f"{target}.log"
    corpus.mkdir(parents=True, exist_ok=True)
    (scratch / "words").write_text(dictionary(target))
    command = [fuzzer(), f"--target={target}", f"-seed={seed}", f"-dict={scratch}/words",
               "-max_len=4096", "-timeout=0", f"-artifact_prefix={corpus}-", "-print_final_stats=1",
               corpus, seeds]
    with log.open("w") as output, subprocess.Popen(
            command, stderr=output, env={**os.environ, "TMPDIR": str(scratch)}) as process:
        try:
            while process.poll() is None and (spent := cpu_seconds(process.pid)) < SECONDS:
                time.sleep(0.2)
        finally:
            process.send_signal(signal.SIGUSR1)  # libFuzzer ends in good order
    text = log.read_text(errors="replace")
    assert process.returncode == 0, f"{log} ends:\n{text[-6000:]}"
    runs = re.search(r"number_of_executed_units: (\d+)", text)[1]
    edges = re.findall(r" cov: (\d+)", text)[-1]
    return f"{int(runs):,} inputs in {spent:.0f} s of CPU, {int(edges):,} edges"


@pytest.mark.torture
@pytest.mark.parametrize("target", MAKERS)
def test_no_input_breaks_a_target(target, effort, scratch, capsys):
    files = write_seeds(target, scratch / "seeds")
    assert len(files) >= 3
    if effort.long:
        figures = fuzz(target, scratch / "seeds", scratch, effort.seed)
        with capsys.disabled():
            print(figures, end=" ")
    else:
        replay(target, files, scratch)


def test_every_target_has_seeds():
    assert run(own("build/replay"), check=False).stderr.split(":")[1].split() == list(MAKERS)


@pytest.mark.parametrize("target, line", [
    ("zone", "$INCLUDE {}"), ("config", 'include: "{}"'), ("config", 'include: "{}*"'),
    ("config", 'audit-policy: name: a trust-anchor-file: "{}"')])
def test_an_input_opens_no_file_outside_its_folder(target, line, scratch):
    outside, opened = scratch / "outside", 0x20  # IN_OPEN
    outside.write_text("\n")
    inputs = [scratch / "absolute", scratch / "relative"]
    for file, path in zip(inputs, [outside, "../outside"]):
        file.write_text(line.format(path) + "\n")
    libc = ctypes.CDLL(None)
    with open(libc.inotify_init1(os.O_NONBLOCK), "rb", buffering=0) as events:
        libc.inotify_add_watch(events.fileno(), bytes(outside), opened)
        replay(target, inputs, scratch)
        assert not events.read(4096)
        outside.read_text()
        assert events.read(4096)
