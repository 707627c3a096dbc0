"""The harness itself: were it wrong, other tests could pass for the wrong reason."""
import os
import signal

import dns.flags
import dns.query
import dns.rcode
import pytest

from fake_primary import start_primary
from harness import (Assay, Bind, Failure, Key, Knot, Lab, Nsd, Signer, break_signature, make_zone,
                     peer, run, wait_until)


@pytest.mark.parametrize("first, second", [(Nsd, Knot), (Knot, Bind), (Bind, Nsd)])
def test_peers_pass_updates_on_under_a_key(lab, first, second):
    primary, secondary, key = lab.add(first), lab.add(second), Key()
    primary.add_zone("example.", make_zone("example.", 1), notify=[secondary], key=key)
    secondary.add_zone("example.", primary=primary, key=key)
    primary.start()
    secondary.start()
    secondary.wait_for_serial("example.", 1)
    primary.update_zone("example.", make_zone("example.", 2, "new A 192.0.2.7"))
    secondary.wait_for_serial("example.", 2)
    assert secondary.lookup("new.example.") == ["192.0.2.7"]
    assert secondary.axfr("example.", key) == primary.axfr("example.", key)
    with pytest.raises(dns.query.TransferError):
        primary.axfr("example.")


@pytest.mark.parametrize("denial", [{}, {"nsec3": True}, {"opt_out": True}], ids=str)
def test_unbound_tells_good_signatures_from_broken_ones(lab, nsd, unbound, denial):
    signer = Signer(lab.folder, "example.")
    signed = signer.sign(make_zone("example.", 1, "good A 192.0.2.1", "bad A 192.0.2.2"), **denial)
    nsd.add_zone("example.", break_signature(signed, "bad.example.", "A"))
    unbound.add_stub("example.", nsd, signer.ds)
    nsd.start()
    unbound.start()
    assert unbound.query("good.example.", dnssec=True).flags & dns.flags.AD
    assert unbound.query("none.example.", dnssec=True).rcode() == dns.rcode.NXDOMAIN
    assert unbound.query("bad.example.", dnssec=True).rcode() == dns.rcode.SERVFAIL
    assert unbound.query("elsewhere.").rcode() == dns.rcode.REFUSED


def test_a_killed_server_leaves_no_process_and_starts_again(nsd):
    nsd.add_zone("example.", make_zone("example.", 7))
    nsd.start()
    assert len(nsd.pids()) > 1
    nsd.kill()
    assert nsd.pids() == []
    assert nsd.serial("example.") is None
    nsd.start()
    nsd.restart()
    assert nsd.serial("example.") == 7


def test_a_server_that_cannot_start_says_why(nsd):
    nsd.configure("no-such-clause:")
    with pytest.raises(Failure, match="no-such-clause"):
        nsd.start()


def test_labs_never_share_a_port(lab):
    with Lab() as other:
        ports = [each.port() for each in (lab, other) for _ in range(350)]
    assert len(set(ports)) == len(ports)


@pytest.mark.parametrize("name", ["nsd", "knotd", "kdig", "named", "dnssec-signzone", "unbound"])
def test_peers_need_no_installed_library_but_the_c_runtime(name):
    launcher = peer(name).read_text().replace(" exec ", " exec ldd ")
    listing = run("sh", "-c", launcher, peer(name)).stdout.splitlines()
    outside = {line.split(".")[0].strip() for line in listing
               if "=>" in line and str(peer(name).parent) not in line}
    assert "libc" in outside
    assert outside <= {"libc", "libm", "libdl", "librt", "libpthread", "libresolv", "libgcc_s"}


class WatchedNsd(Assay):
    def program(self, name):
        return peer(name)


def test_a_sanitizer_report_fails_the_lab_which_still_cleans_up():
    with pytest.raises(Failure, match="heap-use-after-free"), Lab() as lab:
        server = lab.add(WatchedNsd)
        server.start()
        with server.log_file.open("a") as log:
            log.write("==1==ERROR: AddressSanitizer: heap-use-after-free\n")
    assert server.pids() == []
    assert not lab.folder.exists()


def test_a_dead_child_fails_the_lab():
    with pytest.raises(Failure, match="died unexpectedly"), Lab() as lab:
        server = lab.add(WatchedNsd)
        server.add_zone("example.", make_zone("example."))
        server.start()
        child = wait_until(lambda: [pid for pid in server.pids()
                                    if "server" in open(f"/proc/{pid}/comm").read()])[0]
        os.kill(child, signal.SIGKILL)
        server.wait_for_log("died unexpectedly")


def test_a_script_that_raises_fails_the_lab():
    def script(request):
        assert request.kind == "AXFR", "not what was expected"

    with pytest.raises(Failure, match="not what was expected"), Lab() as lab:
        primary = start_primary(lab, make_zone("example."))
        primary.script = script
        with pytest.raises(EOFError):
            primary.query("example.", tcp=True)
