"""The daemon as a system service: its user, its chroot, its supervisor and what it leaves."""
import calendar
import os
import re
import shutil
import signal
import socket
import struct
import time
from pathlib import Path

import pytest

from gatekeeper import ZONE, follow, use_verifier, version
from harness import TOP, Assay, Signer, own, run
from privileges import NOBODY, as_root, jail, run_as_nobody, with_systemd
from storage import store_of


@pytest.fixture
def supervisor():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.settimeout(30)
        yield listener


def supervise(server, listener, name):
    listener.bind(name.replace("@", "\0"))
    server.environment["NOTIFY_SOCKET"] = name


@pytest.mark.parametrize("where", ["path", "abstract", pytest.param("chroot", marks=as_root)])
def test_the_supervisor_hears_of_start_reload_and_stop(lab, assay, supervisor, where):
    supervise(assay, supervisor, f"{'@' * (where == 'abstract')}{lab.folder}/notify")
    if where == "chroot":
        jail(assay)
    assay.add_zone(ZONE, version(1))
    assay.launch()
    ready = f"READY=1\nMAINPID={assay.process.pid}".encode()
    assert supervisor.recv(99) == ready and assay.serial(ZONE) == 1
    assay.write_zone(ZONE, version(2, hosts=5000))
    before = time.monotonic()
    assay.send_signal(signal.SIGHUP)
    moment = re.fullmatch(rb"RELOADING=1\nMONOTONIC_USEC=(\d+)", supervisor.recv(99))[1]
    assert before <= int(moment) / 1e6 <= time.monotonic()
    assert supervisor.recv(99) == ready and assay.serial(ZONE) == 2
    assert assay.stop() == 0 and supervisor.recv(99) == b"STOPPING=1"


def test_a_daemon_that_detaches_is_named_by_the_process_that_was_started(lab, assay, supervisor):
    supervise(assay, supervisor, f"{lab.folder}/notify")
    run(own("nsd"), "-c", assay.write_config(), env=assay.environment)
    pid = int((assay.folder / "nsd.pid").read_text())
    assert {supervisor.recv(99).decode() for _ in range(2)} == \
        {f"MAINPID={pid}", f"READY=1\nMAINPID={pid}"}


def test_verifiers_get_the_first_file_limit_and_no_way_to_the_supervisor(lab, assay, supervisor):
    supervise(assay, supervisor, f"{lab.folder}/notify")
    assay.launcher = ["prlimit", "--nofile=200:900"]
    script = '#!/bin/sh\necho "got $(ulimit -Sn) $(ulimit -Hn) ${NOTIFY_SOCKET-nothing}"\n'
    use_verifier(lab, assay, lab.write("verifier", script, executable=True))
    follow(lab, assay)
    assert "got 200 900 nothing" in assay.log()
    assert re.search(r"open files +900 +900", Path(f"/proc/{assay.process.pid}/limits").read_text())


@as_root
def test_verifiers_get_none_of_the_capabilities_that_a_unit_gave_the_user(lab, assay):
    run_as_nobody(assay)
    os.chown(assay.log_file, NOBODY.pw_uid, -1)
    program = shutil.copy(own("nsd"), lab.folder)
    assay.program = lambda name: program
    assay.launcher = ["setpriv", f"--reuid={NOBODY.pw_uid}", f"--regid={NOBODY.pw_gid}",
                      "--clear-groups", "--inh-caps=+net_bind_service",
                      "--ambient-caps=+net_bind_service"]
    use_verifier(lab, assay, "grep CapEff /proc/self/status")
    follow(lab, assay)
    assert re.search(r"CapEff:\s0+$", assay.log(), re.MULTILINE)


@pytest.mark.parametrize("user", ["", pytest.param("nobody", marks=as_root)])
def test_a_start_removes_the_temporary_stores_of_killed_daemons_only(lab, assay, user):
    def stores():
        return set(shared.glob("nsd-store-??????"))

    other, shared = lab.add(Assay), lab.write("shared/nsd-store-of-mine/file", "").parents[1]
    for server in assay, other:
        server.settings.update(xfrdfile='""', xfrdir=shared, username=f'"{user}"')
        server.add_zone(ZONE, version(1))
    (shared / "nsd-store-linked").symlink_to("nsd-store-of-mine")
    other.start()
    lasting = stores()
    assay.start()
    (abandoned,) = stores() - lasting
    assay.kill()
    assay.start()
    assert len(stores()) == 3 and lasting < stores() and not abandoned.exists()
    assert (shared / "nsd-store-of-mine/file").exists()


@as_root
@pytest.mark.parametrize("roots", ["", "ledger"])
def test_a_store_that_root_left_is_named_with_the_way_out(assay, roots):
    assay.add_zone(ZONE, version(1))
    assay.start()
    assay.stop()
    run_as_nobody(assay)
    if roots:
        run("chown", "-R", "nobody", store_of(assay))
        os.chown(store_of(assay) / roots, 0, 0)
    result = run(own("nsd"), "-c", assay.write_config(), check=False, env=assay.environment)
    assert result.returncode == 1
    run(*re.search(r"hand it over: (chown -R \S+ \S+)\)", result.stderr)[1].split())
    assay.start()
    assay.write_zone(ZONE, version(2))
    assay.control("reload", "--wait")


@as_root
@pytest.mark.parametrize("xfrdfile", ["xfrd.state", '""'])
def test_a_root_without_power_over_files_reaches_the_users_own(assay, xfrdfile):
    run_as_nobody(assay)
    assay.launcher = ["setpriv", "--bounding-set=-dac_override,-dac_read_search,-fowner"]
    assay.control_clause = f"remote-control: control-interface: {assay.folder.parent}/control"
    assay.settings.update({"xfrdfile": xfrdfile, "answer-cookie": "yes",
                           "cookie-secret-file": "secrets"})
    assay.start()
    assay.control("add_cookie_secret", "ab" * 16)
    assay.restart()
    assert "ab" * 16 in assay.control("print_cookie_secrets").stdout
    assert int((assay.folder / "nsd.pid").read_text()) == assay.process.pid
    assert "error" not in assay.log()


def copy_into(root, program):
    for path in [program, *re.findall(r"/\S+", run("ldd", program).stdout)]:
        (root / path[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, root / path[1:])


@as_root
def test_in_a_chroot_paths_may_start_with_it_and_the_gate_works(lab, assay):
    jail(assay)
    root = assay.folder
    copy_into(root, "/bin/sh")
    (root / "verifier").write_text('#!/bin/sh\n[ -e /nsd.conf ] && echo "inside: $VERIFY_ZONE"\n')
    (root / "verifier").chmod(0o755)
    use_verifier(lab, assay, root / "verifier")
    (root / "more").write_text(Signer(lab.folder, "signed.").sign(version(1, "signed.")))
    assay.add_zone("signed.", f"$INCLUDE {root}/more\n", options="audit: yes")
    follow(lab, assay)
    assert f"inside: {ZONE}" in assay.log() and "inside: signed." in assay.log()
    assay.log_file.rename(root / "log.1")
    assay.control("log_reopen")
    assay.wait_until(assay.log_file.exists)
    assert assay.stop() == 0 and "error" not in assay.log() + (root / "log.1").read_text()
    assert (root / "xfrd.state").stat().st_uid == NOBODY.pw_uid
    assert not (root / "control").exists() and not (root / "nsd.pid").exists()


@as_root
def test_a_log_and_a_socket_outside_the_chroot_stay_in_use(lab, assay):
    jail(assay)
    assay.log_file = lab.write("outside.log", "")
    assay.settings["logfile"] = assay.log_file
    assay.control_clause = f"remote-control: control-interface: {lab.folder}/control"
    assay.start()
    assay.send_signal(signal.SIGHUP)
    assay.wait_for_log("SIGHUP received")
    assay.restart()
    assay.control("status")
    assert "outside the chroot, so it cannot be reopened" in assay.log()
    assert "error" not in assay.log()


@as_root
def test_in_a_chroot_the_time_zone_and_openssls_configuration_still_hold(lab, assay):
    jail(assay)
    thirteen_hours_east = struct.pack("!4s16x6lLBB4s", b"TZif", 0, 0, 0, 0, 1, 4, 13 * 3600, 0, 0,
                                      b"FAR")
    (lab.folder / "zone").write_bytes(thirteen_hours_east)
    assay.environment["TZ"] = f":{lab.folder}/zone"
    assay.environment["OPENSSL_CONF"] = str(lab.write(
        "openssl.cnf", "openssl_conf = a\n[a]\nproviders = b\n[b]\ndefault = c\nlegacy = c\n"
                       "[c]\nactivate = 1\n"))
    follow(lab, assay)
    assay.control("write")
    assay.wait_for_log("writing zone")
    moments = [calendar.timegm(time.strptime(text, "%Y-%m-%d %H:%M:%S"))
               for text in re.findall(r"^\[(.{19})", assay.log(), re.MULTILINE)]
    assert {round((moment - time.time()) / 3600) for moment in moments} == {13}
    assert "legacy.so" in Path(f"/proc/{assay.process.pid}/maps").read_text()


@with_systemd
def test_the_unit_is_sound_and_hardened(tmp_path):
    unit = tmp_path / "nsd.service"
    unit.write_text((TOP / "contrib/nsd.service").read_text().replace(
        "/usr/sbin/nsd", str(own("nsd"))))
    assert run("systemd-analyze", "verify", "--man=no", unit).stderr == ""
    run("systemd-analyze", "security", "--offline=true", "--threshold=35", unit)
