"""A verifier as a process: how it is named and started, what it is given, and how it ends."""
import json
import os
import re
import signal
import sys
import time

import pytest

from gatekeeper import (ZONE, Gatekeeper, fails, follow, offer, use_verifier, version,
                        wait_for_status)
from harness import Assay, Nsd, Signer, break_signature, make_zone, run
from harness.processes import process_status, wait_for_end
from operating import deploy

LARGE = 3000  # hosts, whose text is several times what a pipe holds


def script(lab, text):
    return lab.write("verifier", f"#!/bin/sh\ncd {lab.folder}\n{text}\n", executable=True)


def judge(lab, assay, command, options="", text=version(2)):
    """Starts without a version, sends a zone file to the verifier, and gives the client's view."""
    use_verifier(lab, assay, command, options)
    assay.add_zone(ZONE)
    assay.start()
    return deploy(assay, text)


def drop_flood(assay):
    """Spares the lab from searching it for faults."""
    lines = assay.log().splitlines(keepends=True)
    assay.log_file.write_text("".join(line for line in lines if not line.endswith(": y\n")))


def pid_in(lab, name):
    return int((lab.folder / name).read_text())


def test_nsds_spelling_takes_defaults_from_the_clause_and_exceptions_from_zones(lab, assay):
    use_verifier(lab, assay, "/bin/false")
    assay.configure("pattern:\n name: trusting\n verifier: /bin/true")
    zones = {"default.": "", "own.": "verifier: /bin/true", "exempt.": "verify-zone: no",
             "patterned.": "include-pattern: trusting"}
    for origin, options in zones.items():
        assay.add_zone(origin, make_zone(origin), options=options)
    assay.start(wait_for_zones=False)
    assay.control("reload", "--wait", check=False)
    assert [origin for origin in zones if fails(assay, origin)] == ["default."]


def test_with_verify_zones_off_only_zones_that_ask_are_verified(lab, assay):
    use_verifier(lab, assay, "/bin/false", "verify-zones: no")
    assay.add_zone("plain.", make_zone("plain."))
    assay.add_zone("asks.", make_zone("asks."), options="verify-zone: yes")
    assay.start(wait_for_zones=False)
    assay.wait_for_log(r"zone asks\. serial 1 refused")
    assert (assay.serial("plain."), assay.serial("asks.")) == (1, None)


def test_crednss_spelling_needs_only_a_zones_verifier(lab, assay):
    port = lab.port()
    assay.settings.update({"verify-ip-address": "127.0.0.2", "verify-port": port,
                           "verifier-feed-zone": "no", "verifier-timeout": 1, "verifier-count": 2})
    slow = script(lab, 'echo "$VERIFY_IP_ADDRESSES $VERIFY_ZONE_ON_STDIN"; exec sleep 60')
    assay.add_zone("slow.", make_zone("slow."), options=f"verifier: {slow}")
    assay.add_zone("plain.", make_zone("plain."))
    assay.start(wait_for_zones=False)
    assay.wait_for_log(rf"slow\. serial 1 refused.*timed out after 1 s: 127.0.0.2@{port} no$")
    assert (assay.serial("plain."), assay.serial("slow.")) == (1, None)


def test_a_verifier_that_would_never_run_gets_a_warning(assay):
    assay.configure("verify:\n enable: no")
    assay.add_zone(ZONE, version(1), options="verifier: /bin/false")
    assay.start()
    assert re.search("warning: .*verifier", assay.log())


def test_a_zone_without_a_verifier_is_refused_only_if_it_asks_to_be_verified(lab, assay):
    assay.configure(f"verify:\n enable: yes\n port: {lab.port()}")
    assay.add_zone(ZONE, version(1), options="verify-zone: yes")
    assay.add_zone("plain.", make_zone("plain."))
    assay.start(wait_for_zones=False)
    assay.wait_for_serial("plain.", 1)
    assay.wait_for_log(r"warning: .*plain\. has no verifier.*published without one")
    assay.wait_for_log("serial 1 refused.*has no verifier")
    assert fails(assay)


@pytest.mark.parametrize("feed, addresses", [
    ("yes", ["127.0.0.1"]), ("no", ["::1"]), ("yes", ["127.0.0.1", "::1", "127.0.0.2"])])
def test_environment_and_input_are_nsds(lab, feed, addresses):
    seen = []
    for kind in Nsd, Assay:
        server = lab.add(kind)
        port = use_verifier(lab, server, script(lab, "env >env; cat >input"), "\n".join(
            [f"verifier-feed-zone: {feed}", *(f"ip-address: {each}" for each in addresses)]))
        if feed == "no":  # NSD does not end the input that it does not feed
            script(lab, "env >env; : >input")
        follow(lab, server, make_zone(ZONE, 1, 'a.b TXT "x y" "\\255"', "* MX 1 ns"))
        text = (lab.folder / "env").read_text().replace(str(port), "PORT")
        seen.append(({line for line in text.splitlines() if line.startswith("VERIFY_")},
                     (lab.folder / "input").read_text()))
    (their_variables, their_input), (variables, our_input) = seen
    assert variables == their_variables | {"VERIFY_SERIAL=1", "VERIFY_PREVIOUS_SERIAL="}
    assert our_input == their_input


def test_serials_are_the_candidates_and_the_served_and_inherited_values_are_dropped(lab, assay):
    assay.environment.update(VERIFY_IPV6_ADDRESS="stale", VERIFY_SERIAL="stale", KEPT="kept")
    use_verifier(lab, assay, script(
        lab, 'echo "<$VERIFY_PREVIOUS_SERIAL $VERIFY_SERIAL ${VERIFY_IPV6_ADDRESS-unset} $KEPT>"'),
        "ip-address: 127.0.0.1")
    offer(follow(lab, assay), assay, 7)
    assay.wait_for_serial(ZONE, 7)
    assert re.findall("<(.*)>", assay.log()) == [" 1 unset kept", "1 7 unset kept"]


def test_arguments_reach_the_verifier_as_written_and_no_shell_reads_them(lab, assay):
    program = lab.write("v.py", "import json, sys; print(json.dumps(sys.argv[1:]))")
    judge(lab, assay, f'{sys.executable} -S {program} "two words" $HOME * ;id %s')
    assert json.loads(assay.wait_for_log(r"info: (\[.*\])$")[1]) == [
        "two words", "$HOME", "*", ";id", "%s"]


def test_a_verifier_leads_a_group_with_three_descriptors_and_ordinary_signals(lab, assay):
    assay.launcher = ["sh", "-c", 'trap "" QUIT USR2; exec "$@" 7</dev/null', "sh"]
    use_verifier(lab, assay, "sleep 60")
    assay.add_zone(ZONE, version(1))
    assay.start(wait_for_zones=False)
    pid = int(assay.wait_for_log(r"verify: started verifier for zone example\. \(pid (\d+)\)")[1])
    assay.wait_until(lambda: sorted(os.listdir(f"/proc/{pid}/fd")) == ["0", "1", "2"])
    status = process_status(pid)
    ordinary = (1 << 31) - 1  # the C library keeps the next two to itself
    assert os.getpgid(pid) == pid
    assert int(status["SigIgn"], 16) & ordinary == int(status["SigBlk"], 16) == 0


def test_a_large_zone_is_fed_whole(lab, assay):
    judge(lab, assay, script(lab, "cat >input"), text=version(2, hosts=LARGE))
    fed, original = (sorted(run("ldns-read-zone", path).stdout.splitlines())
                     for path in (lab.folder / "input", assay.zones[ZONE].file))
    assert fed == original and len(fed) > LARGE


def test_without_the_feed_input_is_empty(lab, assay):
    assert judge(lab, assay, script(lab, "cat >input"), "verifier-feed-zone: no").returncode == 0
    assert (lab.folder / "input").read_text() == ""


@pytest.mark.parametrize("text", [
    "exit 0", "head -c 10 >/dev/null", "exec <&- >&- 2>&-; sleep 0.1",
    "head -c 300000 /dev/zero | tr '\\0' x; cat >/dev/null",
], ids=["never reads", "reads a little", "closes its pipes", "writes before it reads"])
def test_a_verifier_may_treat_a_large_input_as_it_likes(lab, assay, text):
    assert judge(lab, assay, script(lab, text), text=version(2, hosts=LARGE)).returncode == 0
    assert assay.serial(ZONE) == 2


def test_output_and_errors_are_logged_by_line(lab, assay_or_nsd):
    use_verifier(lab, assay_or_nsd, script(lab, "echo one; echo two %s%n; echo three >&2"))
    follow(lab, assay_or_nsd)
    for line in ("info: one", "info: two %s%n", "error: three",
                 r"info: verify: verifier for zone example\. \(pid \d+\) exited with 0"):
        assay_or_nsd.wait_for_log(rf"\]: {line}$")


def test_long_lines_are_split_and_odd_ones_stay_text(lab, assay):
    long = "".join(f"{n:05}" for n in range(1000))
    judge(lab, assay, script(lab, rf"echo {long}; printf 'a\0b\033[2J\r\n'; printf unfinished"))
    parts = re.findall(r"info: (\d+)$", assay.log(), re.MULTILINE)
    assert "".join(parts) == long and max(map(len, parts)) == 1024
    assert "info: a b\\027[2J\n" in assay.log() and "info: unfinished\n" in assay.log()


def test_a_flood_of_output_is_cut_off_in_the_log_and_does_not_delay_the_timeout(lab, assay):
    result = judge(lab, assay, "yes", "verifier-timeout: 1")
    assert "timed out" in result.stdout
    assert 0 < assay.log().count("info: y\n") <= 100000
    drop_flood(assay)


def test_a_flood_without_newlines_on_both_outputs_is_cut_off_by_its_size(lab, assay):
    flood = "head -c 20000000 /dev/zero | tr '\\0' y"
    result = judge(lab, assay, script(lab, f"{flood} & {flood} >&2; wait"))
    assay.wait_until(lambda: assay.log().count("is not logged") == 2)
    assert result.returncode == 0 and assay.log_mark() < 2 * 18000000
    assert len(assay.control("verdicts", ZONE).stdout) < 20000
    assay.log_file.write_text("")


@pytest.mark.parametrize("text, reason", [
    ("echo fine; echo first >&2; echo last >&2; exit 3", "verifier exited with 3: first; last"),
    ("exit 255", "verifier exited with 255"),
    ("kill -KILL $$", "verifier was killed by signal 9"),
    ("kill -TERM 0", "verifier was killed by signal 15"),
])
def test_any_end_but_exit_0_is_bad(lab, assay, text, reason):
    result = judge(lab, assay, script(lab, text))
    assert result.returncode == 1 and reason in result.stdout and fails(assay)


@pytest.mark.parametrize("name, reason", [("absent", "No such file"), ("plain", "Permission"),
                                          ("crlf", "Windows line end")])
def test_a_verifier_that_cannot_be_executed_is_bad(lab, assay, name, reason):
    lab.write("plain", "#!/bin/sh\n")
    lab.write("crlf", "#!/bin/sh\r\n", executable=True)
    result = judge(lab, assay, lab.folder / name)
    assert result.returncode == 1 and reason in result.stdout and fails(assay)


@pytest.mark.parametrize("child", ["sleep 60", "yes >&2", "(trap '' TERM; exec sleep 60)"])
def test_a_child_left_on_the_pipes_delays_no_verdict_and_is_ended(lab, assay, child):
    result = judge(lab, assay, script(lab, f"exec 3<&0; {child} <&3 & echo $! >child"),
                   text=version(2, hosts=LARGE))
    assert result.returncode == 0 and assay.serial(ZONE) == 2
    wait_for_end(pid_in(lab, "child"))
    drop_flood(assay)


@pytest.mark.parametrize("status", [0, 1])
def test_only_the_verifiers_own_status_counts_and_all_that_it_forked_is_ended(lab, assay, status):
    result = judge(lab, assay, script(lab, f"""
        for each in $(seq 20); do (sleep 60 & echo $! >>children); ( (exit {1 - status}) & ); done
        exit {status}"""))
    assert result.returncode == status and fails(assay) == status
    for pid in (lab.folder / "children").read_text().split():
        wait_for_end(int(pid))


def test_a_child_that_leaves_the_group_with_the_pipes_holds_up_nothing(lab, assay):
    result = judge(lab, assay, script(lab, """
        [ -e child ] && exit 0
        exec 3<&0; setsid sh -c 'echo $$ >child; exec sleep 60' <&3 &
        until [ -s child ]; do sleep 0.01; done"""), text=version(2, hosts=LARGE))
    assert result.returncode == 0
    assay.update_zone(ZONE, version(3))
    assay.wait_for_serial(ZONE, 3)
    assay.control("stop")
    assay.process.wait(30)
    assay.start()
    assert assay.serial(ZONE) == 3 and process_status(pid_in(lab, "child"))
    os.kill(pid_in(lab, "child"), signal.SIGKILL)


def test_a_timeout_is_bad_even_if_the_verifier_then_exits_with_0(lab, assay):
    result = judge(lab, assay, script(lab, "trap 'exit 0' TERM; sleep 60 & echo $! >child; wait"),
                   "verifier-timeout: 1", version(2, hosts=LARGE))
    assert result.returncode == 1 and "timed out after 1 s" in result.stdout and fails(assay)
    wait_for_end(pid_in(lab, "child"))


def test_a_timeout_sends_term_to_the_group_and_kill_two_seconds_later(lab, assay):
    stubborn = script(lab, """
        (trap 'echo child got TERM' TERM; while :; do sleep 1; done) 2>&- & echo $! >child
        trap 'echo leader got TERM' TERM; while :; do wait; done""")
    started = time.monotonic()
    result = judge(lab, assay, stubborn, "verifier-timeout: 1")
    assert time.monotonic() - started >= 3 and result.returncode == 1
    for line in "leader got TERM", "child got TERM", "was killed by signal 9":
        assert line in assay.log()
    wait_for_end(pid_in(lab, "child"))


def test_a_zones_timeout_and_feed_replace_the_clauses(lab, assay):
    use_verifier(lab, assay, script(lab, 'echo "fed: $VERIFY_ZONE_ON_STDIN"; exec sleep 60'),
                 "verifier-timeout: 600")
    assay.add_zone(ZONE, version(1), options="verifier-timeout: 1\nverifier-feed-zone: no")
    assay.start(wait_for_zones=False)
    assay.wait_for_log("refused.*timed out after 1 s: fed: no")


@pytest.mark.parametrize("trap", ["exit 0", ""], ids=["passes on TERM", "ignores TERM"])
def test_stopping_ends_the_verifier_and_decides_nothing(lab, assay, trap):
    use_verifier(lab, assay, script(lab, f"""
        [ $VERIFY_SERIAL = 1 ] && exit 0
        [ -e child ] && exit 1
        trap '{trap}' TERM; sleep 60 & echo $! >child; echo waiting; wait"""))
    primary = follow(lab, assay)
    offer(primary, assay, 2)
    assay.wait_for_log("info: waiting")
    assert assay.stop() == 0
    assert not process_status(pid_in(lab, "child"))
    assert "updated to 2" not in assay.log() and "refused" not in assay.log()
    primary.stop()
    assay.start()
    assay.wait_for_log("serial 2 refused, still serving 1: verifier exited with 1")


def test_a_hangup_leaves_the_verifier_alone_and_its_lines_go_to_the_new_log(lab, assay):
    keeper = Gatekeeper(lab, assay)
    keeper.hold(ZONE, 2)
    offer(follow(lab, assay), assay, 2)
    keeper.wait_for(ZONE, 2)
    assay.log_file.rename(assay.folder / "log.1")
    assay.log_file.touch()
    os.killpg(assay.process.pid, signal.SIGHUP)
    assay.wait_until(lambda: not any(
        os.path.realpath(f"/proc/{pid}/fd/{each}").endswith("log.1")
        for pid in assay.pids() for each in range(3, 32)), "every process to reopen the log")
    keeper.release(ZONE, 2, status=1)
    assay.wait_for_log("error: not today")


def test_ldns_verify_zone_passes_a_signed_zone_and_refuses_a_broken_signature(lab, assay):
    signer = Signer(lab.folder, ZONE)
    assert judge(lab, assay, "ldns-verify-zone", text=signer.sign(version(1))).returncode == 0
    assay.write_zone(ZONE, break_signature(signer.sign(version(2)), "v2.example.", "A"))
    result = assay.control("reload", "--wait", check=False)
    assert result.returncode == 1 and "v2.example." in result.stdout
    assert assay.serial(ZONE) == 1


def test_a_verifier_can_query_the_candidate_at_the_address_it_is_given(lab, assay):
    asking = script(lab, 'dig +short -p "$VERIFY_PORT" "@$VERIFY_IP_ADDRESS" v2.example. | grep .')
    assert judge(lab, assay, asking).returncode == 0
    assert "info: 192.0.2.1\n" in assay.log()


def test_a_tab_from_a_verifier_is_a_space_in_zonestatus(lab, assay):
    complains = script(lab, r"[ $VERIFY_SERIAL = 1 ] || { printf 'www\tA\n'; exit 1; }")
    use_verifier(lab, assay, complains)
    offer(follow(lab, assay), assay, 2)
    wait_for_status(assay, 'exited with 1: www A"')
