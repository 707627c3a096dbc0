"""What the servers can reach, as /proc shows it. tpkg/unit/seccomp.c tries the forbidden calls."""
import base64
import contextlib
import os
import re
import signal
import socket
import sys
from pathlib import Path

import dns.message
import dns.tsig
import pytest

from gatekeeper import ZONE, use_verifier, version
from harness import Key, own, run
from harness.certificates import install, listen
from harness.processes import children, open_files, process_status, sockets, writable_memory
from jumping_clock import FakeTime
from operating import reconfig
from privileges import as_root
from storage import store_of

# Runs a program where prctl(PR_SET_SECCOMP) fails as on a kernel that has no filters.
WITHOUT_SECCOMP = """
import ctypes, errno, os, sys
library = ctypes.CDLL("libseccomp.so.2")
library.seccomp_init.restype = ctypes.c_void_p
rules = ctypes.c_void_p(library.seccomp_init(ctypes.c_uint32(0x7FFF0000)))
first_is_22 = (ctypes.c_uint64 * 3)(4 << 32, 22, 0)
library.seccomp_rule_add_array(rules, 0x50000 | errno.EINVAL,
                               library.seccomp_syscall_resolve_name(b"prctl"), 1, first_is_22)
assert library.seccomp_load(rules) == 0
os.execv(sys.argv[1], sys.argv[1:])
"""


def filters(pid):
    return int(process_status(pid)["Seccomp_filters"])


def servers(assay, count):
    """The children that have a filter more than main, once there are so many."""
    def found():
        with contextlib.suppress(KeyError):
            return [pid for pid in children(assay) if filters(pid) > filters(assay.process.pid)]
        return []

    assay.wait_until(lambda: len(found()) == count, f"{count} servers with a filter")
    return found()


def replace_servers(assay, count):
    """So that they are forked from main as it is now."""
    assay.expect_deaths = True
    old = servers(assay, count)
    for pid in old:
        os.kill(pid, signal.SIGKILL)
    assay.wait_until(lambda: not set(old) & set(assay.pids()))
    return servers(assay, count)


def test_servers_have_a_filter_and_no_way_to_write_the_store(lab, assay):
    def check(pid):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            status = process_status(int(thread.name))
            assert (status["Seccomp"], status["NoNewPrivs"]) == ("2", "1")
        assert {name for name in open_files(pid) if name.startswith("/")} == \
            {"/dev/null", str(assay.log_file)}
        # Without "mw", not even mprotect() makes a mapping writable.
        flags = re.findall(rf"{re.escape(str(store_of(assay)))}/.*\n(?s:.*?)VmFlags:(.*)",
                           Path(f"/proc/{pid}/smaps").read_text())
        assert flags and not any({"wr", "mw"} & set(each.split()) for each in flags)

    assay.settings["server-count"] = 2
    use_verifier(lab, assay, "/bin/true")
    assay.add_zone(ZONE, version(1))
    assay.start()
    assay.write_zone(ZONE, version(2))
    assay.control("reload", "--wait")
    for pid in servers(assay, 3):
        check(pid)
    for pid in replace_servers(assay, 3):
        check(pid)
    assert assay.serial(ZONE) == 2


def test_no_signing_key_or_pin_is_in_the_memory_of_a_server(lab, assay, issuer, hsm):
    key, control = Key(), issuer.issue("control")
    hsm.attach(assay)
    listen(assay, lab.port(), "tls-port")
    install(assay, issuer.issue("ns.example"))
    assay.control_clause += (f"\ncontrol-interface: 127.0.0.1 control-port: {lab.port()}\n"
                             f"server-key-file: {control.key} server-cert-file: {control.pem}")
    assay.configure("dnssec-policy: name: files\ndnssec-policy: name: token store-keys-in: hsm")
    assay.add_zone(ZONE, version(1), key=key, options="sign-zone: files")
    assay.add_zone("token.", version(1, "token."), options="sign-zone: token")
    assay.start()
    assay.control("reload", "--wait")
    texts = [re.search(r"PrivateKey: (\S+)", file.read_text())[1]
             for file in assay.folder.rglob("K*.private")]
    numbers = [*map(base64.b64decode, texts),
               control.private.private_numbers().private_value.to_bytes(32, "big")]
    texts += [hsm.pin, *control.key.read_text().splitlines()[1:3]]
    assert len(numbers) == 3
    for find in servers, replace_servers:
        memory = writable_memory(*find(assay, 1), largest=17 << 20)
        assert base64.b64decode(key.secret) in memory  # which a server needs
        assert not [text for text in texts if text.encode() in memory]
        assert not [number for number in numbers if number in memory or number[::-1] in memory]


def provoke_log_line(assay):
    query = dns.message.make_query(ZONE, "SOA")
    query.use_tsig(Key("unknown.").for_dnspython())
    with contextlib.suppress(dns.tsig.PeerBadKey):
        assay.ask(query)


def test_a_server_logs_to_the_file_that_main_has_reopened(assay):
    assay.start()
    (pid,) = servers(assay, 1)
    assay.log_file.rename(assay.folder / "log.1")
    assay.control("log_reopen")
    provoke_log_line(assay)
    assay.wait_for_log(rf"nsd\[{pid}\]: .*unknown")


@as_root
def test_a_server_reaches_a_syslog_that_has_restarted(assay, devices):
    del assay.settings["logfile"]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as syslog:
        syslog.bind(str(devices / "log"))
        assay.start()
    (devices / "log").unlink()
    (pid,) = servers(assay, 1)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as syslog:
        syslog.bind(str(devices / "log"))
        syslog.settimeout(30)
        provoke_log_line(assay)
        assert re.fullmatch(rf"<2\d>.* nsd\[{pid}\]: .*unknown.*", syslog.recv(4096).decode())


def test_a_server_follows_a_clock_that_libfaketime_moves(lab, assay):
    clock = FakeTime(lab, assay)
    assay.start()
    (pid,) = servers(assay, 1)
    clock.set("2077-01-02 03:04:05")
    provoke_log_line(assay)
    assay.wait_for_log(rf"^\[2077-.* nsd\[{pid}\]")
    assert "may read any file" in assay.log()


def test_a_server_follows_a_reconfig_that_names_an_interface(assay):
    assay.start()
    before = servers(assay, 1)
    assay.configure("pattern: name: unused notify: fe80::1%lo NOKEY")
    assay.add_zone(ZONE, version(1))
    reconfig(assay)
    assay.wait_for_serial(ZONE, 1)
    assert servers(assay, 1) == before


def test_where_there_is_no_filter_only_the_option_lets_nsd_start(assay):
    assay.launcher = [sys.executable, "-c", WITHOUT_SECCOMP]
    assay.add_zone(ZONE, version(1))
    result = run(*assay.launcher, own("nsd"), "-d", "-c", assay.write_config(), check=False)
    assert result.returncode == 1
    assert re.search('takes no system call filter.*"seccomp: no"', result.stderr)
    assay.settings["seccomp"] = "no"
    assay.start()
    assert "warning: seccomp: no" in assay.log() and not servers(assay, 0)


@pytest.mark.parametrize("gate", ["verify: enable: yes port: {} verifier: /bin/true",
                                  "server: verify-port: {}\npattern: name: p verifier: /bin/true"],
                         ids=["verify", "credns"])
def test_verify_sockets_are_on_loopback_unless_others_are_named(lab, assay, gate):
    port = lab.port()
    assay.configure(gate.format(port))
    assay.add_zone(ZONE, version(1))
    assay.start()
    lines = sockets(port, "-ltu").splitlines()
    assert {line.split()[4].rpartition(":")[0] for line in lines} - {"[::1]"} == {"127.0.0.1"}
    assert assay.serial(ZONE, port) == 1
