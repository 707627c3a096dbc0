"""What an operator does to a running server: commands, patterns, new files and checks."""
import socket

import dns.exception
import dns.rcode
import dns.rdata
import dns.rdatatype

from gatekeeper import ZONE
from harness import Authority, Key, Nsd, Remote, own, peer, run
from harness.programs import TIMEOUT, Result


def debian_control(server: Nsd, *arguments: object, stdin: str = "") -> Result:
    """A command through Debian's nsd-control, whether it succeeds or not."""
    return run(peer("nsd-control"), "-c", server.config_file, *arguments, stdin=stdin, check=False)


def control_socket(server: Nsd) -> socket.socket:
    """For a test that speaks the protocol itself."""
    client = socket.socket(socket.AF_UNIX)
    client.settimeout(TIMEOUT)
    try:
        client.connect(str(server.folder / "control"))
    except OSError:
        client.close()
        raise
    return client


def signer(server: Nsd, *arguments: object, check: bool = True) -> Result:
    return run(own("nsd-signer"), "-c", server.config_file, *arguments, check=check,
               env=server.environment)


def deploy(server: Nsd, text: str, origin: str = ZONE) -> Result:
    """Replaces the zone's file, and waits for the verdict, whichever that is."""
    server.write_zone(origin, text)
    return server.control("reload", "--wait", origin, check=False)


def check_signatures(server: Authority, *options: object, origin: str = ZONE) -> None:
    """ldns-verify-zone, which gets `options`, must pass what is served."""
    run("ldns-verify-zone", *options, stdin=server.axfr_text(origin))


def served_signatures(server: Authority, origin: str = ZONE) -> set[dns.rdata.Rdata]:
    found = {rdata for _, _, rdata in server.axfr(origin).iterate_rdatas()
             if rdata.rdtype == dns.rdatatype.RRSIG}
    assert found
    return found


def reconfig(server: Nsd, check: bool = True) -> Result:
    server.write_config()
    return server.control("reconfig", check=check)


def pattern(name: str, primary: Remote | None = None, options: str = "") -> str:
    """A clause for zones whose files are NAME.zone, and which loopback may transfer."""
    lines = ["pattern:", f"name: {name}", 'zonefile: "%s.zone"', "provide-xfr: 127.0.0.0/8 NOKEY"]
    if primary:
        lines += [f"request-xfr: {primary.address}@{primary.port} NOKEY",
                  "allow-notify: 127.0.0.0/8 NOKEY"]
    return "\n\t".join([*lines, *options.splitlines()])


def refuses(server: Nsd, origin: str) -> bool:
    return server.query(origin, "SOA").rcode() == dns.rcode.REFUSED


def may_transfer(server: Nsd, origin: str = ZONE, key: Key | None = None) -> bool:
    try:
        return bool(server.transfer(origin, key=key))
    except dns.exception.Timeout:
        raise
    except dns.exception.DNSException:
        return False


def wait_for_refusal(server: Nsd, origin: str) -> None:
    server.wait_until(lambda: refuses(server, origin), f"{origin} to go")


def status_of(server: Nsd, origin: str = ZONE) -> str:
    return server.control("zonestatus", origin, check=False).stdout
