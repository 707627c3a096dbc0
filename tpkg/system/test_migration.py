"""From Debian's NSD to Assay and back, on the same files, in Debian's layout and under its unit."""
import os
import re
import shutil
import socket
import sys
import threading
from pathlib import Path

import pytest

from fake_primary import FakePrimary
from gatekeeper import ZONE, offer, version
from harness import TOP, Assay, Nsd, own, peer, run
from privileges import as_root, need_mounts, with_systemd

NSD_ID = 953


def debian_file(path):
    return peer("nsd").parents[1] / "root" / path


class Installed(Nsd):
    """Started by a unit, with every default path. `root` holds the host's /etc, /run and /var."""

    root: Path
    unit: Path

    def __init__(self, folder, new_port):
        super().__init__(folder, new_port)
        self.systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.systemd.bind(f"\0{folder}")
        self.environment["NOTIFY_SOCKET"] = f"@{folder}"
        self.ready = threading.Event()
        self.listener = threading.Thread(target=self._listen, daemon=True)
        self.listener.start()

    def _command(self):
        return ["unshare", "--mount", sys.executable, Path(__file__).with_name("sandbox.py"),
                self.root, self.unit, self.program("nsd")]

    def write_config(self):
        shutil.copy(super().write_config(), self.root / "etc/nsd/nsd.conf.d/local.conf")
        return self.config_file

    def start(self):
        """Returns when systemd would."""
        self.ready.clear()
        self.launch()
        self.wait_until(self.ready.is_set, "READY=1")

    def _listen(self):
        while message := self.systemd.recv(999):
            if b"READY=1" in message:
                self.ready.set()

    def finish(self):
        faults = super().finish()
        self.systemd.shutdown(socket.SHUT_RD)
        self.listener.join()
        self.systemd.close()
        return faults


class InstalledAssay(Installed, Assay):
    pass


def make_host(lab):
    root = lab.write("host/etc/passwd", f"root:x:0:0::/:\nnsd:x:{NSD_ID}:{NSD_ID}::/:\n").parents[1]
    lab.write("host/etc/group", f"root:x:0:\nnsd:x:{NSD_ID}:\n")
    shutil.copytree(debian_file("etc/nsd"), root / "etc/nsd")
    for folder in "run/nsd", "tmp", "var/lib/nsd":
        (root / folder).mkdir(parents=True)
    (root / "tmp").chmod(0o1777)
    os.chown(root / "var/lib/nsd", NSD_ID, NSD_ID)
    return root


def install(lab, kind, root, unit, port, primary):
    server = lab.add(kind)
    server.root, server.unit, server.port = root, unit, port
    server.settings = {"ip-address": server.address, "port": port, "verbosity": 2,
                       "log-only-syslog": "no", "logfile": server.log_file,
                       "xfrd-reload-timeout": 0, "xfrdir": root / "tmp"}
    server.control_clause = f"remote-control: control-enable: yes control-interface: {root}/control"
    server.configure(f"""
        pattern: name: secondary zonefile: /var/lib/nsd/%szone store-ixfr: yes
            request-xfr: 127.0.0.1@{primary.port} NOKEY allow-notify: 127.0.0.1 NOKEY
            provide-xfr: 127.0.0.1 NOKEY
        zone: name: {ZONE} include-pattern: secondary
        zone: name: own. zonefile: /var/lib/nsd/own.zone provide-xfr: 127.0.0.1 NOKEY
            store-ixfr: yes create-ixfr: yes""")
    return server


def advance(server, primary, serial):
    """Brings the zones to the serial, and writes them as the operator does before a move."""
    files = server.root / "var/lib/nsd"
    offer(primary, server, serial)
    (files / "own.zone").write_text(version(serial, "own."))
    server.control("reload")
    for origin in ZONE, "own.":
        server.wait_for_serial(origin, serial)
    server.control("write")
    for name in "example.zone.ixfr", "own.zone.ixfr":
        server.wait_until(lambda: (files / name).exists() and
                          f"to_serial {serial}" in (files / name).read_text(), name)
    server.wait_until((files / "added.zone").exists)
    assert server.stop() == 0


def check(server, serial):
    assert [server.serial(origin) for origin in (ZONE, "own.", "added.")] == [serial, serial, 1]
    for origin in ZONE, "own.":
        records = [rrset for message in server.transfer(origin, 1) for rrset in message.answer]
        assert records[1][0].serial == 1 and f"ns.{origin}" not in [str(r.name) for r in records]


@as_root
@with_systemd
@pytest.mark.parametrize("whose", ["debian", "contrib"])
def test_assay_takes_over_from_nsd_and_hands_back(lab, whose):
    need_mounts()
    root, port, primary = make_host(lab), lab.port(), lab.add(FakePrimary)
    debians = debian_file("lib/systemd/system/nsd.service")
    nsd = install(lab, Installed, root, debians, port, primary)
    assay = install(lab, InstalledAssay, root,
                    debians if whose == "debian" else TOP / "contrib/nsd.service", port, primary)
    for origin in ZONE, "added.":
        primary.publish(version(1, origin))
    primary.start()
    (root / "var/lib/nsd/own.zone").write_text(version(1, "own."))
    nsd.start()
    nsd.control("addzone", "added.", "secondary")
    for origin in ZONE, "added.":
        nsd.wait_for_serial(origin, 1)
    advance(nsd, primary, 2)
    # Or NSD could not start again under its own unit: it opens the list as a root without powers.
    os.chown(root / "var/lib/nsd/zone.list", 0, NSD_ID)
    (root / "var/lib/nsd/zone.list").chmod(0o664)

    asked = len(primary.requests)
    assay.start()
    check(assay, 2)
    assert len(primary.requests) == asked, "NSD's timers had not run out"
    if tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) >= (6, 12):
        schedules = "".join(Path(f"/proc/{pid}/sched").read_text() for pid in assay.pids())
        has_short_turns = "100000" in re.findall(r"se\.slice +: +(\d+)", schedules)
        assert has_short_turns == (whose == "contrib"), "only Debian's filter forbids asking"
    assay.restart()
    advance(assay, primary, 3)
    assert primary.transfers()[-1] == ("IXFR", 2)
    assert not re.search(r": error: |warning: (?!signal received)", assay.log())

    nsd.start()
    check(nsd, 3)
    advance(nsd, primary, 4)

    assay.start()
    for origin in ZONE, "own.":
        assay.wait_for_serial(origin, 4)
    check(assay, 4)


def switch_on(sample, changes):
    """Uncomments each option and clause of the sample, and replaces text."""
    lines = re.findall(r"^(?:# ?)?[a-z-]+:$|^\t# ?[a-z0-9-]+: .*", sample, re.MULTILINE)
    text = "\n".join(re.sub(r"^(\t?)# ?", r"\1", line) for line in lines
                     if not re.search("and xfrd-tcp-pipeline|include-pattern", line))
    text = re.sub(r"(?m): no$", ": yes", text)
    for pattern, replacement in changes.items():
        text, count = re.subn(pattern, str(replacement), text)
        assert count, pattern
    return text + "\n"


def test_debians_files_load_also_with_every_option_on(lab, assay, issuer):
    def checkconf(text):
        assay.config_file.write_text(text)
        assert "error" not in run(own("nsd-checkconf"), assay.config_file).stderr

    sample = debian_file("usr/share/doc/nsd/examples/nsd.conf.sample").read_text()
    checkconf(debian_file("etc/nsd/nsd.conf").read_text().replace("/etc", str(debian_file("etc"))))
    checkconf(sample)
    # What the sample uses but does not define, and a chroot that its other paths are not in.
    sound = {"my_tsig_key_name|the_tsig_key_name|example.com.key": "keyname",
             "the_tls_auth_name": "tls-authname", r"chroot: .*": 'chroot: ""'}
    checkconf(switch_on(sample, sound))

    certificate, port = issuer.issue("example.com"), lab.port()
    (assay.folder / "ocsp").write_bytes(issuer.staple(certificate))
    run(own("nsd-control-setup"), "-d", assay.folder)
    (assay.folder / "example.com.zone").write_text(version(1, "example.com."))
    cpu = min(os.sched_getaffinity(0))
    assay._config = lambda: switch_on(sample, {
        **sound, "/etc/nsd|/var/lib/nsd|/run/nsd(?=/)|/var/run|/var/log|/tmp(?=\")": assay.folder,
        r"nsd\.log": "log", "log-only-syslog: yes": "log-only-syslog: no",
        "username: nsd": 'username: ""',
        r"affinity: .*": f"affinity: {cpu}", "server-count: 1": "server-count: 6",
        "1.2.3.4       (?=servers)": "127.0.0.2 ", r"1.2.3.4@5678 +(?=servers)": "127.0.0.3 ",
        "1.2.3.4 +setfib=0": "127.0.0.1 setfib=0",
        "1.2.3.5@6789": f"127.0.0.1@{lab.port()}",
        'chroot: ""': f'chroot: "{"" if os.geteuid() else assay.folder}"',
        "1.2.3.4@5678": f"127.0.0.1@{port}", "1.2.3.4": "127.0.0.4", "12fe::8ef0": "::1",
        r"\bport: 53\b": f"port: {assay.port}", "tls-port: 853": f"tls-port: {port}",
        "127.0.0.1@5347": "127.0.0.5@5347", "5347": lab.port(), "8952": lab.port(),
        "ip-transparent: yes": f"ip-transparent: {'no' if os.geteuid() else 'yes'}",
        r"path/to/(privatekeyfile|clientkey)\.key": certificate.key,
        r"path/to/(publiccertfile|clientcert)\.pem": certificate.pem,
        "path/to/ocsp.pem": "ocsp", "path/to/ca-bundle.pem": issuer.pem,
        r"192\.0\.2\.\d(?= )": f"127.0.0.1@{lab.port()}", "10.0.0.10": "127.0.0.1"})
    remotes = re.findall(r"(?m)^\t(?:notify|request-xfr|dnstap-ip): (?:AXFR |UDP )?([^@\s]+)",
                         assay.write_config().read_text())
    assert set(remotes) == {"127.0.0.1"}, "the daemon would send beyond loopback"
    assay.start()
    assay.wait_for_serial("example.com.", 1)
    assert "example.com" in assay.control("zonestatus").stdout
    assert not re.search(r": error: (?!example.com: Could not tcp connect)", assay.log())
