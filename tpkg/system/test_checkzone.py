"""nsd-checkzone, and with it the zone file reader and writer, against other implementations."""
import re
import shutil
from pathlib import Path

import dns.name
import dns.rdata
import dns.rdatatype
import pytest

from harness import own, peer, run

HEAD = ("$ORIGIN example.\n$TTL 60\n@ SOA ns.example.net. h.example.net. 1 2 3 4 5\n"
        "@ NS ns.example.net.\n")
EVERY_TYPE = [line for line in (Path(__file__).parent / "data/every-type.zone").open()
              if not line.startswith(";")]

# Owners whose type or text a peer does not take, or reads otherwise than its RFC says.
NOT_FOR_BIND = "md mf cla ipn"
NOT_FOR_EITHER = ("key-none atma a6 a6-whole a6-name sink ninfo rkey dsync hhit brid uinfo uid gid "
                  "unspec doa doa-empty amtrelay amtrelay-none resinfo wallet cla ipn ta")
NOT_FOR_LDNS = NOT_FOR_EITHER + " nxt avc nsap-ptr atma-aesa svcb-escapes"
NOT_FOR_NSD = NOT_FOR_EITHER + " nsap-ptr gpos eid nimloc atma-aesa hip talink https-alias"


def zone_without(owners):
    return HEAD + "".join(line for line in EVERY_TYPE if line.split()[0] not in owners.split())


def printed(text):
    result = run(own("nsd-checkzone"), "-p", "example", "-", stdin=text)
    assert result.stderr == ""
    return result.stdout


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "zone").write_text(text)
        return tmp_path / "zone"
    return write


def through_bind(path):
    return run(peer("named-compilezone"), "-q", "-i", "none", "-k", "ignore", "-n", "ignore",
               "-m", "ignore", "-o", "-", "example", path).stdout


def through_ldns(path):
    """In the generic form, so that what comes back is the wire bytes."""
    return run(shutil.which("ldns-read-zone"), "-U", "NULL", path).stdout


def through_nsd(path):
    return run(peer("nsd-checkzone"), "-p", "example", path).stdout


def without_ttls(text):
    """ldns gives a signature its original TTL when the line has none."""
    return re.sub(r"\t\d+\tIN\t", "\t", text)


def test_what_is_printed_reads_back_the_same():
    once = printed(zone_without(""))
    assert once.count("\tIN\t") == len(EVERY_TYPE) + 2
    assert printed(once) == once


@pytest.mark.parametrize("through, skipped", [
    (through_bind, NOT_FOR_BIND), (through_ldns, NOT_FOR_LDNS), (through_nsd, NOT_FOR_NSD)],
    ids=["bind", "ldns", "nsd"])
def test_peers_read_the_source_and_our_text_as_we_do(save, through, skipped):
    source = zone_without(skipped)
    ours = printed(source)
    assert without_ttls(printed(through(save(source)))) == without_ttls(ours)
    assert printed(through(save(ours))) == ours


def test_peers_read_any_byte_in_a_name_that_we_print(save):
    ours = printed(HEAD + "".join(f"\\{c:03}a PTR \\{c:03}a\\{c:03}b.test.\n" for c in range(256)
                                  if not ord("A") <= c <= ord("Z")))
    run(peer("kzonecheck"), "-o", "example", save(ours))
    assert printed(through_nsd(save(ours))) == ours


def test_the_wire_bytes_are_those_of_dnspython():
    origin = dns.name.from_text("example.")
    text = generic = HEAD
    for line in EVERY_TYPE:
        owner, kind, data = (line.rstrip("\n") + " ").split(" ", 2)
        try:
            code = dns.rdatatype.from_text(kind)
        except dns.rdatatype.UnknownRdatatype:
            continue
        if dns.rdata.get_rdata_class(1, code) is dns.rdata.GenericRdata or owner == "generic":
            continue
        data = data.replace("domain", "53").replace("dohpath", "key7")
        wire = dns.rdata.from_text("IN", code, data, origin, relativize=False).to_wire()
        text += line
        generic += f"{owner} TYPE{int(code)} \\# {len(wire)} {wire.hex()}\n"
    assert text.count("\n") > 60
    assert printed(generic) == printed(text)


def test_generate_gives_what_bind_gives(save):
    source = HEAD + ('$GENERATE 1-20/3 host-${10,4,d} 30 IN A 192.0.2.$\n'
                     '$GENERATE 250-260 ${0,3,x}-${0,0,o} MX "$ mail${-250}"\n'
                     '$GENERATE 0-300/100 ${0,7,n}.a PTR ${0,0,N}.x$$y\\$.\n'
                     '$GENERATE 17-17 ${0,4,n}b TXT "\\"one $\\" two"\n')
    assert printed(source) == printed(through_bind(save(source)))


@pytest.mark.parametrize("origin, text", [
    ("example", HEAD + 'a A 192.0.2.1\na TXT "x"\n*.b MX 1 a\nc.b AAAA ::1\nd CNAME a\n'),
    (".", ". SOA a. b. 1 2 3 4 5\n. NS a.\ncom. NS a.\na.com. A 192.0.2.1\n")],
    ids=["zone", "root"])
def test_a_zone_is_printed_in_the_shape_of_nsd(save, origin, text):
    ours, theirs = (run(find("nsd-checkzone"), "-p", origin, save(text)) for find in (own, peer))
    assert ours.stdout == theirs.stdout


@pytest.mark.parametrize("records", [
    "a A 192.0.2.1", "a A 192.0.2", "a A 192.0.2.1\na CNAME b", "a CNAME b\na CNAME c",
    "a DNAME b\na DNAME c", "a.other. TXT a", "a CH TXT a", "a SOA a b 1 2 3 4 5",
    "@ SOA a b 2 2 3 4 5", "a 1 TXT a\na 2 TXT b", "a DNAME b\na NS c", "$INCLUDE missing"])
def test_verdict_and_line_are_those_of_nsd(save, records):
    def outcome(find):
        result = run(find("nsd-checkzone"), "example", save(HEAD + records + "\n"), check=False)
        places = re.findall(r"^\[.*\] nsd-checkzone\[\d+\]: (\w+: \S+:\d+): ", result.stderr, re.M)
        return result.returncode, result.stdout, places

    assert outcome(own) == outcome(peer)


@pytest.mark.parametrize("arguments", [
    ["-h"], [], ["example"], ["-x", "example", "zone"], ["a..b", "zone"], ["example", "missing"]])
def test_usage_ends_as_with_nsd(tmp_path, arguments):
    ours, theirs = (run(find("nsd-checkzone"), *arguments, check=False, cwd=tmp_path)
                    for find in (own, peer))
    assert (ours.returncode, ours.stdout) == (theirs.returncode, theirs.stdout)
    assert ours.stderr
