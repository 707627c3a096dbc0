"""The nsd program: its flags, its life as a daemon, and the deaths of its processes."""
import os
import signal
import socket

import dns.edns
import dns.message
import pytest

from gatekeeper import ZONE, Gatekeeper, follow, offer, use_verifier, version
from harness import run, wait_until
from harness.processes import children, parent_of, process_status, wait_for_end
from privileges import NOBODY, as_root, jail, run_as_nobody
from storage import store_of


def daemonize(server, *flags, check=True):
    """Also shows that the daemon lets go of its standard output, whose end run() waits for."""
    return run(server.program("nsd"), "-c", server.write_config(), *flags, check=check,
               env=server.environment)


def read_pid(path):
    return int(wait_until(lambda: path.exists() and path.read_text(), "the pidfile"))


@pytest.mark.parametrize("flags, status, text", [
    (["-h"], 0, "Usage: nsd"), (["-v"], 0, " version "), (["-Z"], 1, "Usage: nsd"),
    (["stray"], 1, "Usage: nsd"), ([], 1, "could not read config"),
])
def test_help_version_and_wrong_usage_end_as_with_nsd(assay_or_nsd, flags, status, text):
    result = run(assay_or_nsd.program("nsd"), "-c", "/nonexistent/nsd.conf", *flags, check=False)
    assert result.returncode == status and text in result.stderr


@pytest.mark.parametrize("flags", [["-p", "http"], ["-N", "0"], ["-I", "xyz"], ["-u", "no one"]])
def test_a_wrong_value_stops_the_start(assay, flags):
    result = daemonize(assay, *flags, check=False)
    assert result.returncode == 1 and result.stderr and not assay.pids()


def test_flags_override_the_configuration(lab, assay):
    port, log, pidfile = lab.port(), assay.folder / "other.log", assay.folder / "other.pid"
    assay.add_zone(ZONE, version(1))
    assay.launch("-4", "-p", str(port), "-a", "127.0.0.2", "-i", "me", "-I", "ascii_id", "-N", "3",
                 "-l", str(log), "-P", str(pidfile), "-V", "0", "-n", "5")
    assay.wait_until(lambda: log.exists() and "nsd started" in log.read_text())
    assay.address, assay.port = "127.0.0.2", port
    reply = assay.ask(dns.message.make_query(
        "id.server.", "TXT", "CH", options=[dns.edns.GenericOption(dns.edns.NSID, b"")]))
    assert reply.answer[0][0].strings == (b"me",) and reply.options[0].to_wire() == b"id"
    assert read_pid(pidfile) == assay.process.pid
    assert "read with success" not in log.read_text()
    assay.wait_until(lambda: len(children(assay)) == 4, "xfrd and three servers")


def test_it_detaches_writes_its_pidfile_and_removes_it_on_sigterm(assay_or_nsd):
    server, pidfile = assay_or_nsd, assay_or_nsd.folder / "nsd.pid"
    server.add_zone(ZONE, version(1))
    daemonize(server)
    pid = read_pid(pidfile)
    server.wait_for_log(rf"notice: nsd started \(.+\), pid {pid}$")
    assert server.serial(ZONE) == 1 and os.getsid(pid) != os.getsid(0)
    os.kill(pid, signal.SIGTERM)
    wait_until(lambda: not server.pids(), "the daemon to end")
    assert not pidfile.exists() and "warning: signal received, shutting down..." in server.log()


def test_it_starts_with_closed_descriptors_and_blocked_signals(assay):
    assay.launcher = ["sh", "-c", 'exec env --block-signal "$@" <&- >&- 2>&-', "sh"]
    assay.add_zone(ZONE, version(1))
    assay.start()
    assert assay.stop() == 0


def test_nsd_control_starts_and_stops_it(assay):
    assay.add_zone(ZONE, version(1))
    assay.write_config()
    assert assay.control("status", check=False).returncode == 3
    assay.control("start")
    assert "version" in assay.control("status").stdout and assay.serial(ZONE) == 1
    assert assay.control("stop").stdout == "ok\n"
    wait_until(lambda: not assay.pids(), "the daemon to end")
    assert assay.control("status", check=False).returncode == 3


def test_a_port_in_use_fails_the_start_and_leaves_nothing(assay_or_nsd):
    with socket.create_server((assay_or_nsd.address, assay_or_nsd.port)):
        assert daemonize(assay_or_nsd, check=False).returncode == 1
    assert "nsd could not be started" in assay_or_nsd.log()
    assert not (assay_or_nsd.folder / "nsd.pid").exists()


@pytest.mark.parametrize("same_port", [True, False])
def test_a_second_start_leaves_the_running_daemon_as_it_is(lab, assay, same_port):
    assay.add_zone(ZONE, version(1))
    assay.start()
    flags = [] if same_port else ["-p", lab.port()]
    assert daemonize(assay, *flags, check=False).returncode == 1
    assert read_pid(assay.folder / "nsd.pid") == assay.process.pid
    assert assay.control("status").stdout and assay.serial(ZONE) == 1


def test_log_lines_have_nsds_shape(lab, assay_or_nsd):
    assay_or_nsd.add_zone("file", version(1, "file."))
    offer(follow(lab, assay_or_nsd), assay_or_nsd, 2)
    for line in (r"notice: nsd starting \(.+\)", "info: zone file read with success",
                 r"info: zone example\. serial 1 is updated to 2"):
        assay_or_nsd.wait_for_log(
            rf"^\[\d{{4}}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{{3}}\] nsd\[\d+\]: {line}$")


def test_sighup_reads_changed_files_and_reopens_the_log(lab, assay):
    assay.add_zone("file.", version(1, "file."))
    primary = follow(lab, assay)
    assay.write_zone("file.", version(2, "file."))
    old = assay.log_file.rename(assay.folder / "log.1")
    assay.send_signal(signal.SIGHUP)
    assay.wait_for_serial("file.", 2)
    offer(primary, assay, 2)
    for line in r"file\. serial 1 is updated to 2", "notify for example", "xfrd: zone example":
        assay.wait_for_log(line)
    assert "SIGHUP received, reloading..." in old.read_text()


def test_sighup_leaves_files_alone_without_zonefiles_check(assay):
    assay.settings["zonefiles-check"] = "no"
    assay.add_zone(ZONE, version(1))
    assay.add_zone("other.", version(1, "other."))
    assay.start()
    assay.write_zone(ZONE, version(2))
    assay.send_signal(signal.SIGHUP)
    assay.wait_for_log("SIGHUP received")
    assay.control("reload", "--wait", "other.")
    assert "serial 2 is good" in assay.control("reload", "--wait", ZONE).stdout


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_the_whole_group_is_a_clean_stop(lab, assay, number):
    keeper = Gatekeeper(lab, assay)
    keeper.hold(ZONE, 2)
    offer(follow(lab, assay), assay, 2)
    keeper.wait_for(ZONE, 2)
    os.killpg(assay.process.pid, number)
    assert assay.wait_for_exit() == 0 and "error" not in assay.log()


@as_root
def test_every_process_and_verifier_runs_as_the_user(lab, assay):
    run_as_nobody(assay)
    use_verifier(lab, assay, "id")
    follow(lab, assay)
    assert f"info: uid={NOBODY.pw_uid}(nobody) gid={NOBODY.pw_gid}" in assay.log()
    for status in filter(None, map(process_status, assay.pids())):
        assert status["Uid"].split() == [str(NOBODY.pw_uid)] * 4
        assert status["Gid"].split() == [str(NOBODY.pw_gid)] * 4
        assert "0" not in status["Groups"].split()
    assert assay.stop() == 0 and "error" not in assay.log()


@as_root
@pytest.mark.parametrize("xfrdfile", [True, False])
def test_in_a_chroot_it_reloads_transfers_writes_and_cleans_up(lab, assay, xfrdfile):
    jail(assay)
    if not xfrdfile:
        assay.settings["xfrdfile"] = '""'
    (assay.folder / "more").write_text("more A 192.0.2.9\n")
    assay.add_zone("file.", version(1, "file."))
    follow(lab, assay)
    assert os.readlink(f"/proc/{assay.process.pid}/root") == str(assay.folder)
    assay.write_zone("file.", version(2, "file.") + "$INCLUDE /more\n")
    assay.send_signal(signal.SIGHUP)
    assay.wait_for_serial("file.", 2)
    assay.control("write")
    assay.wait_until(assay.zones[ZONE].file.exists)
    assert assay.stop() == 0 and "error" not in assay.log()
    assert not (assay.folder / "nsd.pid").exists() and store_of(assay).exists() == xfrdfile


@as_root
def test_without_a_logfile_all_processes_reach_syslog_also_from_a_chroot(assay, devices):
    assay.settings["chroot"] = assay.folder
    del assay.settings["logfile"]
    assay.add_zone(ZONE, version(1) + "www A nowhere\n")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as syslog:
        syslog.bind(str(devices / "log"))
        syslog.settimeout(30)
        assay.launch()
        lines = [""]
        while "nsd started" not in lines[-1]:
            lines.append(syslog.recv(4096).decode())
    assert lines[-1].startswith("<29>") and f"nsd[{assay.process.pid}]: " in lines[-1]
    assert any(line.startswith("<27>") and "read with 1 errors" in line for line in lines)


@as_root
@pytest.mark.parametrize("is_journal", [False, True])
def test_the_journal_does_not_get_each_line_twice(assay, devices, is_journal):
    del assay.settings["logfile"]
    stream = assay.log_file.stat()
    assay.environment["JOURNAL_STREAM"] = f"{stream.st_dev}:{stream.st_ino if is_journal else 1}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as syslog:
        syslog.bind(str(devices / "log"))
        syslog.settimeout(30)
        assay.launch()
        while b"nsd started" not in syslog.recv(4096):
            pass
    assert ("nsd starting" in assay.log()) != is_journal


def test_ps_tells_the_processes_apart(lab, assay):
    keeper = Gatekeeper(lab, assay)
    keeper.hold(ZONE, 1)
    assay.settings["server-count"] = 2
    assay.add_zone(ZONE, version(1))
    assay.launch()
    names = {"nsd", "nsd: xfrd", "nsd: server 1", "nsd: server 2", "nsd: verify", "nsd: reload"}
    wait_until(lambda: names <= {process_status(pid).get("Name") for pid in assay.pids()})


@pytest.mark.parametrize("place, name", enumerate(["xfrd", "server", "verify server"]))
def test_a_killed_child_is_replaced_and_the_verification_goes_on(lab, assay, place, name):
    assay.expect_deaths = True
    keeper = Gatekeeper(lab, assay)
    keeper.hold(ZONE, 2)
    primary = follow(lab, assay)
    offer(primary, assay, 2)
    keeper.wait_for(ZONE, 2)
    victim = children(assay)[place]
    os.kill(victim, signal.SIGKILL)
    assay.wait_for_log(f"error: {name} {victim} died unexpectedly")
    assert 'candidate: "2 verifying' in assay.control("zonestatus").stdout
    assay.wait_for_serial(ZONE, 1)
    assert assay.query("v2.example.", port=keeper.port).answer
    keeper.release(ZONE, 2)
    assay.wait_for_serial(ZONE, 2)
    offer(primary, assay, 3)
    assay.wait_for_serial(ZONE, 3)
    assert keeper.runs() == [(ZONE, 1), (ZONE, 2), (ZONE, 3)]
    assert len(primary.transfers()) == 3 and assay.stop() == 0


@pytest.mark.parametrize("source", ["file", "transfer"])
def test_a_killed_reload_child_takes_its_verifier_along_and_is_no_verdict(lab, assay, source):
    assay.expect_deaths = True
    keeper = Gatekeeper(lab, assay)
    keeper.hold(ZONE, 2)
    if source == "file":
        assay.add_zone(ZONE, version(1))
        assay.start()
        assay.update_zone(ZONE, version(2))
    else:
        offer(follow(lab, assay, version(1, retry=1)), assay, 2)
    verifier = keeper.wait_for(ZONE, 2)
    os.kill(parent_of(verifier), signal.SIGKILL)
    wait_for_end(verifier)
    keeper.wait_for(ZONE, 2, times=2)
    assert assay.serial(ZONE) == 1
    keeper.release(ZONE, 2)
    assay.wait_for_serial(ZONE, 2)


def test_when_main_is_killed_all_others_follow_and_a_new_start_works(lab, assay):
    keeper = Gatekeeper(lab, assay)
    keeper.hold(ZONE, 2)
    offer(follow(lab, assay), assay, 2)
    keeper.wait_for(ZONE, 2)
    assay.send_signal(signal.SIGKILL)
    assay.wait_for_exit()
    assay.start()
    keeper.wait_for(ZONE, 2, times=2)
    assert assay.serial(ZONE) == 1


def test_a_frozen_server_does_not_keep_the_daemon_from_stopping(assay):
    assay.start()
    assay.wait_until(lambda: len(children(assay)) == 2)
    os.kill(children(assay)[1], signal.SIGSTOP)
    assert assay.stop() == 0
