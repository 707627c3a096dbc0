"""nsd-checkconf reads what Debian's reads, and answers as it does."""
import re

import pytest

from harness import own, peer, run

SAMPLE = """\
# Größe: a comment that is not ASCII
server:
\tip-address: 127.0.0.1@5300
\tinterface: lo
\tport: 5301 server-count: 2
\tidentity: "two words # and no comment"
\tnsid: ascii_ns1
\tusername: ""
\tdatabase: ""
\tip4-only: yes
\trrl-slip: 3
remote-control:
\tcontrol-enable: yes
\tcontrol-interface: /run/nsd/control
verify:
\tenable: yes
\tip-address: ::1@5347
\tverifier: /bin/check "two words" -x
\tverifier-timeout: 5
key:
\tname: "k."
\talgorithm: hmac-sha512
\tsecret: "YWJj"
pattern:
\tname: secondary
\tzonefile: "%z/%s.zone"
\tallow-notify: 192.0.2.0&255.255.255.0 k.
\trequest-xfr: AXFR 192.0.2.1@5300 k.
\trequest-xfr: UDP 2001:db8::1 NOKEY
\tmax-retry-time: 60
\trrl-whitelist: nodata
zone:
\tname: "Example.org"
\tnotify: 192.0.2.7 NOKEY
\tinclude-pattern: secondary
\tprovide-xfr: 192.0.2.1-192.0.2.9 BLOCKED
\toutgoing-interface: 192.0.2.2@5399
\tmin-expire-time: 600
\tsize-limit-xfr: 2000000000
\tstore-ixfr: yes
\tverifier: /bin/other
zone:
\tname: example.com.
\tzonefile: "a file.zone"
"""

TRANSPORTS = """server: server-count: 3 ip-address: ::1@853 servers="1 2-3" bindtodevice=yes
cpu-affinity: 0 1 server-2-cpu-affinity: 1 xfrd-cpu-affinity: 0
tls-service-key: k tls-service-pem: p tls-auth-port: 8853 proxy-protocol-port: 53 allow-proxy: ::1
tls-auth: name: t auth-domain-name: ns.example client-cert: c client-key: k
zone: name: a request-xfr: ::1 NOKEY t provide-xfr: ::1 NOKEY t
"""

GLOBAL_CLAUSES = 4

# Paths of Debian's build, features that are off here, and what only NSD has.
OWN_DEFAULTS = re.compile(
    r"\t#?(pidfile|zonesdir|xfrdfile|zonelistfile|database|(server|control)-\w+-file"
    r"|(cookie|dnstap|tls)-[\w-]+):")


@pytest.fixture
def conf(tmp_path):
    path = tmp_path / "nsd.conf"
    path.write_text(SAMPLE, encoding="utf-8")
    return path


def ours(*arguments):
    return run(own("nsd-checkconf"), *arguments, check=False)


def both(*arguments):
    return ours(*arguments), run(peer("nsd-checkconf"), *arguments, check=False)


def test_the_whole_configuration_is_printed_as_nsd_prints_it(conf):
    def is_compared(line, clause):
        """Where defaults are printed, options that NSD lacks are printed too."""
        option = re.match(r"\t#?([\w-]+):", line)
        is_ours_alone = option and not re.search(f"\t#?{option[1]}:", theirs.stdout)
        return not OWN_DEFAULTS.match(line) and not (is_ours_alone and clause < GLOBAL_CLAUSES)

    def paragraphs(result):
        assert (result.returncode, result.stderr) == (0, "")
        return [sorted(line for line in paragraph.splitlines() if is_compared(line, clause))
                for clause, paragraph in enumerate(result.stdout.split("\n\n"))]

    mine, theirs = both("-v", conf)
    assert paragraphs(mine) == paragraphs(theirs)


@pytest.mark.parametrize("text", [SAMPLE, "", "zone: name: a zonefile: a verifier: v\n"
                                              "zone: name: b zonefile: b", TRANSPORTS],
                         ids=["sample", "empty", "credns", "transports"])
def test_the_printed_configuration_means_the_same(conf, text):
    conf.write_text(text, encoding="utf-8")
    printed = ours("-v", conf).stdout
    conf.write_text(printed)
    again = ours("-v", conf)
    assert (again.returncode, again.stdout, again.stderr) == (0, printed, "")


def test_questions_get_nsds_answers(conf):
    server = ("ip-address port server_count identity version nsid username do-ip6 tcp-timeout "
              "zonefiles-write control-enable control-interface rrl-ratelimit zones nonsense")
    zone = ("name zonefile allow-notify request-xfr notify provide-xfr outgoing-interface "
            "max-retry-time max-refresh-time min-expire-time size-limit-xfr store-ixfr ixfr-size "
            "allow-axfr-fallback rrl-whitelist multi-master-check nonsense")
    questions = [f"-o {option}" for option in server.split()]
    questions += [f"{whose} -o {option}" for option in zone.split()
                  for whose in ("-z Example.org", "-p secondary")]
    questions += ["-z EXAMPLE.COM -o zonefile", "-z none -o name", "-p none -o name", "-z none",
                  "-s k.", "-a k.", "-s none", "-t none", "-h", "-x"]
    for question in questions:
        mine, theirs = both(*question.split(), conf)
        assert (mine.returncode, mine.stdout) == (theirs.returncode, theirs.stdout), question


def test_tls_auth_questions_get_nsds_answers(conf):
    conf.write_text("tls-auth: name: t auth-domain-name: ns.example\n"
                    "zone: name: a request-xfr: ::1 NOKEY t request-xfr: AXFR ::2 NOKEY t")
    for question in "-t t", "-z a -o request-xfr", "-o tls-port", "-o server-key-file":
        mine, theirs = both(*question.split(), conf)
        assert (mine.returncode, mine.stdout) == (0, theirs.stdout), question


def test_full_paths_are_those_that_the_daemon_opens(conf):
    conf.write_text(SAMPLE + "server: zonesdir: /zones pidfile: nsd.pid", encoding="utf-8")
    assert ours("-f", "-o", "pidfile", conf).stdout == "/zones/nsd.pid\n"
    assert ours("-f", "-o", "zonefile", "-z", "example.org", conf).stdout == \
        "/zones/org/Example.org.zone\n"


@pytest.mark.parametrize("text", [
    "port: 53",
    "server: prot: 53",
    "server: port:53",
    "server: port: 0",
    "server: port: 53 54",
    "server: identity: 'a b'",
    "server: hide-version: true",
    "server: server-count: 0",
    "server: nsid: abc",
    "server: chroot: /elsewhere",
    "server: zonefile: a",
    "verify: verifier: enable: yes",
    "zone: name: a",
    "zone: zonefile: a",
    "zone: name: a zonefile: a allow-notify: ::1 NOKEY",
    "zone: name: a zonefile: a zone: name: A. zonefile: b",
    "zone: name: a zonefile: a notify: ::1",
    "zone: name: a zonefile: a notify: ::1 BLOCKED",
    "zone: name: a request-xfr: 192.0.2.0/24 NOKEY",
    "zone: name: a request-xfr: ::1 missing",
    "zone: name: a include-pattern: p pattern: name: p",
    "pattern: name: p pattern: name: p",
    "key: name: k",
    "key: name: k secret: YWJj algorithm: rot13",
    "include: /nonexistent/file",
    "include: /nonexistent/*.conf",
])
def test_what_nsd_refuses_is_refused_with_its_place(conf, text):
    conf.write_text(f"\n{text}\n")
    mine, theirs = both(conf)
    assert mine.returncode == theirs.returncode == 2
    assert mine.stderr.startswith(f"{conf}:2: error: ")
    assert mine.stdout == ""


@pytest.mark.parametrize("saved", [
    SAMPLE.replace("\n", "\r\n").encode(),
    SAMPLE.replace("\n", "\r").encode(),
    SAMPLE.rstrip().encode(),
    SAMPLE.encode("utf-8-sig"),
    SAMPLE.encode("latin-1"),
    SAMPLE.replace("\n", "\r\n").encode("utf-16"),
    SAMPLE.encode("utf-16-be"),
], ids=["crlf", "cr", "no-final-newline", "bom", "latin-1", "utf-16", "utf-16-be-no-bom"])
def test_a_file_means_the_same_however_it_was_saved(conf, saved):
    clean = ours("-v", conf).stdout
    conf.write_bytes(saved)
    result = ours("-v", conf)
    assert (result.returncode, result.stdout) == (0, clean)


def test_a_warning_is_shown_but_is_no_failure(conf):
    conf.write_text("verify:\n verifier: check\nzone: name: a zonefile: a\n")
    result = ours(conf)
    assert result.returncode == 0
    assert result.stderr.startswith(f"{conf}:2: warning: verifier check will never run")
