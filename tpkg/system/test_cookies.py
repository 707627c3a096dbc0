"""DNS cookies, their secrets, and the commands that roll those."""
import os
import re
import signal
import stat

import dns.edns
import dns.message
import dns.rcode
import pytest

from harness import make_zone, own, peer, run
from harness.processes import children
from jumping_clock import both_ways

OLD, NEW, OTHER = "0123456789abcdef" * 2, "fedcba9876543210" * 2, "5a" * 16
CLIENT = b"a client"


def prepare(server, secret=OLD):
    server.settings.update({"answer-cookie": "yes", "cookie-secret-file": "secrets"})
    if secret:
        server.settings["cookie-secret"] = secret
    server.add_zone("example.", make_zone("example."))
    return server.folder / "secrets"


def ask(server, cookie, question=True, **options):
    message = dns.message.make_query("example.", "SOA") if question else dns.message.Message()
    message.use_edns(0, options=[dns.edns.GenericOption(10, cookie)])
    return server.ask(message, **options)


def cookie_of(server, cookie=CLIENT):
    (option,) = ask(server, cookie).options
    return option.to_wire()


def accepts(server, cookie):
    """Asked as RFC 7873, 5.4 says."""
    return {dns.rcode.NOERROR: True,
            dns.rcode.BADCOOKIE: False}[ask(server, cookie, question=False).rcode()]


def test_cookies_are_off_by_default(assay_or_nsd):
    assay_or_nsd.add_zone("example.", make_zone("example."))
    assay_or_nsd.start()
    for cookie in CLIENT, b"bad":
        reply = ask(assay_or_nsd, cookie)
        assert reply.answer and not reply.options


def test_any_well_formed_cookie_gets_an_answer_and_a_good_cookie(assay_or_nsd):
    prepare(assay_or_nsd)
    assay_or_nsd.start()
    for size, tcp, question in [(8, False, True), (16, True, True), (40, False, True),
                                (8, False, False)]:
        reply = ask(assay_or_nsd, CLIENT.ljust(size), question, tcp=tcp)
        assert (reply.rcode(), bool(reply.answer)) == (dns.rcode.NOERROR, question)
        assert re.fullmatch(CLIENT + b"\1\0\0\0.{12}", reply.options[0].to_wire(), re.DOTALL)
    for size in 0, 7, 9, 15, 41:
        assert ask(assay_or_nsd, bytes(size)).rcode() == dns.rcode.FORMERR


def test_dig_and_kdig_take_our_cookies(assay):
    prepare(assay)
    assay.start()
    where = f"@{assay.address}", "-p", assay.port
    for question in ["example.", "SOA"], ["+header-only"], ["example.", "AXFR", "+comments"]:
        assert re.search(r"COOKIE: \w{48} \(good\)", run("dig", *where, *question).stdout), question
    found = re.search(r"COOKIE: (\w{48})", run(peer("kdig"), *where, "+cookie", "example.").stdout)
    assert accepts(assay, bytes.fromhex(found[1]))


def test_one_secret_makes_one_anycast_set_with_nsd_and_knot(assay, nsd, knot):
    prepare(assay)
    prepare(nsd)
    nsd.settings.update({"rrl-ratelimit": 1, "rrl-slip": 1})
    knot.configure(f"mod-cookies:\n  - id: shared\n    secret: 0x{OLD}")
    knot.add_zone("example.", make_zone("example."), options="module: mod-cookies/shared")
    for server in assay, nsd, knot:
        server.start()
    assert accepts(assay, cookie_of(nsd)) and accepts(assay, cookie_of(knot))
    ours = cookie_of(assay)
    forged = ours[:-1] + bytes([ours[-1] ^ 1])
    assert not accepts(assay, forged)
    assert [ask(knot, each).rcode() for each in (ours, forged)] == [0, dns.rcode.BADCOOKIE]
    assert all(ask(nsd, ours).answer for _ in range(10))
    assert not all(ask(nsd, forged).answer for _ in range(10))


def test_the_commands_and_the_file_are_nsds(assay, nsd):
    files = [prepare(server) for server in (assay, nsd)]
    assay.start()
    nsd.start()
    for command in ["print_cookie_secrets", "drop_cookie_secret", "activate_cookie_secret",
                    "add_cookie_secret", f"add_cookie_secret {OTHER.upper()}",
                    "print_cookie_secrets", f"add_cookie_secret {NEW}", "activate_cookie_secret",
                    "print_cookie_secrets", "drop_cookie_secret", "print_cookie_secrets"]:
        mine, theirs = (server.control(*command.split(), check=False) for server in (assay, nsd))
        assert (mine.returncode, mine.stdout) == (theirs.returncode, theirs.stdout), command
        assert len({file.exists() and file.read_text() for file in files}) == 1, command


def test_a_rollover_breaks_no_cookie_and_logs_no_secret(assay):
    file = prepare(assay, secret=None)
    file.write_text(OLD + "\n")
    file.chmod(0o644)
    assay.settings.update({"server-count": 3, "reuseport": "yes", "cookie-secret": OTHER})
    assay.start()
    old = cookie_of(assay)
    assay.control("add_cookie_secret", NEW)
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert cookie_of(assay, old) == old
    assay.control("activate_cookie_secret")
    new = cookie_of(assay, old)
    assert new != old and all(accepts(assay, each) for each in [old, new] * 10)
    assay.control("drop_cookie_secret")
    assert not any(accepts(assay, old) for _ in range(10))
    for mistake in ["add_cookie_secret", NEW + "0"], ["activate_cookie_secret", NEW]:
        assert assay.control(*mistake, check=False).returncode == 1
    assay.restart()
    assert accepts(assay, new) and not accepts(assay, old)
    assert not re.search(f"{OLD}|{NEW}|{OTHER}", assay.log())


def test_a_random_secret_outlives_the_children_but_not_the_daemon(assay):
    prepare(assay, secret=None)
    assay.expect_deaths = True
    assay.start()
    cookie = cookie_of(assay)
    for pid in children(assay):
        os.kill(pid, signal.SIGKILL)
    assay.wait_for_log("server .* died unexpectedly")
    assay.wait_for_serial("example.", 1)
    assert accepts(assay, cookie)
    assay.restart()
    assert not accepts(assay, cookie)


def test_the_configured_staging_secret_is_accepted(assay):
    prepare(assay)
    assay.start()
    cookie = cookie_of(assay)
    assay.settings.update({"cookie-secret": NEW, "cookie-staging-secret": OLD})
    assay.restart()
    assert accepts(assay, cookie) and cookie_of(assay, cookie) != cookie


@pytest.mark.parametrize("path", ["missing/secrets", '""'])
def test_a_secret_that_cannot_be_stored_is_not_used(assay, path):
    prepare(assay)
    assay.settings["cookie-secret-file"] = path
    assay.start()
    result = assay.control("add_cookie_secret", NEW, check=False)
    assert result.returncode == 1 and "cookie-secret-file" in result.stdout
    assert assay.control("print_cookie_secrets").stdout == f"active : {OLD}\n"


def test_a_damaged_file_stops_the_start(assay):
    prepare(assay).write_text(f"{OLD}\n{NEW[:-2]}\n")
    assay.launch()
    assert assay.wait_for_exit() == 1
    assert "cookie-secret-file secrets: secret 2 is not 32 hexadecimal digits" in assay.log()
    assert NEW[:-2] not in assay.log()


@pytest.mark.parametrize("text, complaint", [
    (f"cookie-secret: {OLD}00", "32 hexadecimal digits"),
    (f"cookie-staging-secret: {OLD}", "needs a cookie-secret"),
])
def test_a_wrong_secret_is_refused_and_not_repeated(tmp_path, text, complaint):
    (tmp_path / "nsd.conf").write_text("server: " + text)
    result = run(own("nsd-checkconf"), tmp_path / "nsd.conf", check=False)
    assert result.returncode and complaint in result.stderr and OLD not in result.stderr


def test_a_malformed_secret_gets_a_readable_error(assay):
    assay.start()
    assert assay.control("add_cookie_secret", "abc", check=False).stdout == (
        "error: invalid cookie secret: please provide a 128bit hex encoded secret\n")


@both_ways
def test_a_cookie_from_before_a_jump_of_the_clock_is_replaced(assay, clock, jump):
    prepare(assay, OLD)
    assay.start()
    before = cookie_of(assay)
    clock.set(jump)
    assert not accepts(assay, before)
    after = cookie_of(assay, before)
    assert accepts(assay, after)
    clock.set(0)
    assert not accepts(assay, after) and accepts(assay, cookie_of(assay, after))


def test_the_default_file_is_beside_the_state_unless_a_chroot_shuts_that_out(lab):
    def value(option, text=""):
        return run(own("nsd-checkconf"), "-o", option, lab.write("conf", text)).stdout.strip()

    folder = os.path.dirname(value("server-key-file"))
    earlier = f"{folder}/nsd_cookiesecrets.txt"
    assert value("cookie-secret-file", f'server: chroot: {folder} zonesdir: {folder} pidfile: "" '
                 f'xfrdfile: "" zonelistfile: "" xfrdir: {folder}') == earlier
    assert (os.path.exists(earlier)
            or value("cookie-secret-file").endswith("/lib/nsd/cookiesecrets.txt"))
