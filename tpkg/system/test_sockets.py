"""Which process has which socket and which CPU."""
import contextlib
import os
import re
from pathlib import Path

import pytest

from fake_primary import FakePrimary
from harness import make_zone, own, run, wait_until
from harness.processes import sockets


@pytest.mark.parametrize("reuseport", ["no", "yes"])
def test_servers_have_only_their_addresses_and_cpus(lab, assay, reuseport):
    def answering(port):
        """The servers whose loop watches a socket of the port."""
        inodes = {int(inode) for inode in re.findall(r"ino:(\d+)", sockets(port, "-lte"))}
        found = set()
        for pid in assay.pids():
            for name in os.listdir(f"/proc/{pid}/fdinfo"):
                with contextlib.suppress(FileNotFoundError):  # a connection that has just ended
                    text = Path(f"/proc/{pid}/fdinfo/{name}").read_text()
                    watched = re.findall(r"^tfd:.* ino:(\w+)", text, re.MULTILINE)
                    found.update(pid for inode in watched if int(inode, 16) in inodes)
        return found

    first, rest = lab.port(), lab.port()
    cpus = sorted(os.sched_getaffinity(0))[:2]
    assay.settings.update({
        "server-count": 3, "reuseport": reuseport, "cpu-affinity": " ".join(map(str, cpus)),
        "server-1-cpu-affinity": cpus[-1], "xfrd-cpu-affinity": cpus[0]})
    assay.settings["ip-address"] += [f"127.0.0.1@{first} servers=1",
                                     f'127.0.0.1@{rest} servers="2-3 9"']
    assay.add_zone("example.", make_zone("example.", 1))
    assay.start()
    assay.control("--", "reload", "--wait")
    wait_until(lambda: len(assay.pids()) == 5, "the reload child to end")
    assert all(assay.serial("example.", port) == 1 for port in (first, rest) for _ in range(10))
    wait_until(lambda: len(answering(assay.port)) == 3, "all servers")
    (one,), others = answering(first), answering(rest)
    assert len(others) == 2 and one not in others
    (xfrd,) = set(assay.pids()) - others - {one, assay.process.pid}
    assert [os.sched_getaffinity(pid) for pid in (one, xfrd, *others, assay.process.pid)] == \
        [{cpus[-1]}, {cpus[0]}, set(cpus), set(cpus), {cpus[0]}]


def test_the_device_and_the_queue_reach_the_kernel(assay):
    assay.settings.update({"ip-address": "127.0.0.1 bindtodevice=yes", "tcp-listen-queue": 17})
    assay.add_zone("example.", make_zone("example.", 1))
    assay.start()
    assert sockets(assay.port, "-lt").split()[2:4] == ["17", f"127.0.0.1%lo:{assay.port}"]


@pytest.mark.parametrize("option, value, message", [
    ("ip-address", "127.0.0.1 servers=2", "none of its servers= exists"),
    ("ip-address", "127.0.0.77 bindtodevice=yes", "no interface has the address 127.0.0.77"),
    ("cpu-affinity", "1023", "cpu 1023 does not exist"),
])
def test_what_cannot_be_had_stops_the_start(assay, option, value, message):
    assay.settings[option] = value
    result = run(own("nsd"), "-d", "-c", assay.write_config(), check=False)
    assert result.returncode == 1 and message in result.stderr


def test_connections_leave_descriptors_for_a_new_version(assay):
    assay.launcher = ["prlimit", "--nofile=100"]
    assay.settings["tcp-count"] = 1000
    assay.add_zone("example.", make_zone("example.", 1))
    assay.start()
    with contextlib.ExitStack() as stack:
        for _ in range(120):
            stack.enter_context(assay.connect())
        assert assay.query("example.", "SOA", tcp=True).answer
        assay.update_zone("example.", make_zone("example.", 2))
        assay.wait_for_serial("example.", 2)
    assert "tcp-count is 1000, but the limit of 100 open files allows only" in assay.log()
    assert "error" not in assay.log()


def test_transfers_leave_descriptors_for_a_new_version(lab, assay):
    assay.launcher = ["prlimit", "--nofile=100"]
    silent = lab.add(FakePrimary)
    silent.script = lambda request: None
    silent.start()
    assay.add_zone("example.", make_zone("example.", 1))
    for number in range(120):
        assay.add_zone(f"z{number}.", primary=silent)
    assay.start(wait_for_zones=False)
    assay.wait_until(lambda: len(silent.requests) >= 16)
    assay.write_zone("example.", make_zone("example.", 2))
    assay.control("reload", "--wait", "example.", timeout=10)
    assert "xfrd-tcp-max is 128, but the limit of 100 open files allows only 16" in assay.log()
    assert "error" not in assay.log()
