"""What an OpenDNSSEC installation brings along: signconf files, and its own configuration."""
import base64
import json
import re

import pytest

from gatekeeper import ZONE
from harness import make_zone, own, run
from harness.softhsm import MODULE
from operating import served_signatures, signer

SECRET = base64.b64encode(b"a secret for the transfers").decode()
SIGNATURES = """<Signatures><Resign>PT2H</Resign><Refresh>P3D</Refresh>
<Validity><Default>P14D</Default><Denial>P1W</Denial><Keyset>P1M</Keyset></Validity>
<Jitter>PT12H</Jitter><InceptionOffset>PT3600S</InceptionOffset><MaxZoneTTL>P1D</MaxZoneTTL>
</Signatures>"""
SOA = "<SOA><TTL>PT10M</TTL><Minimum>PT5M</Minimum><Serial>counter</Serial></SOA>"


def key(locator, flags, *roles):
    return (f"<Key><Flags>{flags}</Flags><Algorithm>13</Algorithm><Locator>{locator}</Locator>"
            + "".join(f"<{role}/>" for role in roles) + "</Key>")


KEYS = key("0a", 257, "KSK", "Publish") + key("0b", 256, "ZSK", "Publish")


def signconf(keys=KEYS):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<SignerConfiguration><Zone name="Example">
{SIGNATURES}
<Denial><NSEC3><OptOut/><Hash><Algorithm>1</Algorithm><Iterations>0</Iterations>
<Salt>abcd</Salt></Hash></NSEC3></Denial>
<Keys><TTL>PT1S</TTL>{keys}</Keys>
{SOA}
</Zone></SignerConfiguration>
"""


@pytest.fixture
def installation(lab, assay, hsm):
    """An OpenDNSSEC installation whose token has the keys 0a, 0b and 0c. Gives its conf.xml."""
    folder = lab.folder
    assay.environment.update(hsm.environment)
    for locator in "0a", "0b", "0c":
        hsm.add_key(locator)
    lab.write("signconf.xml", signconf())
    lab.write("unsigned", make_zone(ZONE, 1, "sub NS ns.other."))
    any_key = ('<Algorithm length="256">13</Algorithm><Lifetime>P1Y</Lifetime>'
               "<Repository>HSM</Repository>")
    lab.write("kasp.xml", f"""<KASP><Policy name="default"><Description/>{SIGNATURES}
<Denial><NSEC3><OptOut/><Resalt>P100D</Resalt><Hash><Algorithm>1</Algorithm>
<Iterations>0</Iterations><Salt length="2"/></Hash></NSEC3></Denial>
<Keys><TTL>PT1H</TTL><RetireSafety>PT1H</RetireSafety><PublishSafety>PT1H</PublishSafety>
<KSK>{any_key}<ManualRollover/></KSK><ZSK>{any_key}</ZSK></Keys>
<Zone><PropagationDelay>PT1H</PropagationDelay>{SOA}</Zone>
<Parent><PropagationDelay>PT1H</PropagationDelay><DS><TTL>P1D</TTL></DS></Parent>
</Policy></KASP>""")
    lab.write("addns.xml", f"""<Adapter><DNS><TSIG><Name>xfr.example</Name>
<Algorithm>hmac-sha256</Algorithm><Secret>{SECRET}</Secret></TSIG>
<Inbound><RequestTransfer><Remote><Address>127.0.0.1</Address><Port>{lab.port()}</Port>
<Key>xfr.example</Key></Remote></RequestTransfer>
<AllowNotify><Peer><Prefix>127.0.0.1</Prefix></Peer></AllowNotify></Inbound>
<Outbound><ProvideTransfer><Peer><Prefix>127.0.0.0/8</Prefix></Peer></ProvideTransfer></Outbound>
</DNS></Adapter>""")
    transfers = f'<Adapter type="DNS">{folder}/addns.xml</Adapter>'
    lab.write("zonelist.xml", f"""<ZoneList><Zone name="example"><Policy>default</Policy>
<SignerConfiguration>{folder}/signconf.xml</SignerConfiguration><Adapters>
<Input><File>{folder}/unsigned</File></Input><Output>{transfers}</Output></Adapters></Zone>
<Zone name="second"><Policy>default</Policy><SignerConfiguration>second.xml</SignerConfiguration>
<Adapters><Input>{transfers}</Input><Output><Adapter type="File">second.signed</Adapter></Output>
</Adapters></Zone></ZoneList>""")
    return lab.write("conf.xml", f"""<Configuration><RepositoryList><Repository name="HSM">
<Module>{MODULE}</Module><TokenLabel>{hsm.label}</TokenLabel><PIN>{hsm.pin}</PIN><RequireBackup/>
</Repository></RepositoryList><Common><PolicyFile>{folder}/kasp.xml</PolicyFile>
<ZoneListFile>zonelist.xml</ZoneListFile></Common><Signer><WorkerThreads>4</WorkerThreads>
<NotifyCommand>rndc reload %zone</NotifyCommand></Signer></Configuration>""")


@pytest.fixture
def imported(lab, assay, hsm, installation):
    text = run(own("nsd-signer"), "import", installation).stdout
    assert hsm.pin not in text and "<NotifyCommand> is not carried over" in text
    assert "<RequireBackup> is not carried over" in text
    lab.write("HSM.pin", hsm.pin).chmod(0o600)
    run(own("nsd-checkconf"), lab.write("imported.conf", text))
    assay.configure(text[text.index("key-store:"):])
    assay.start()
    assay.wait_until(lambda: assay.serial(ZONE))
    return assay


def test_an_imported_installation_is_signed_as_its_signconf_says(lab, imported):
    assert "request-xfr: \"127.0.0.1@" in imported.clauses[0] and SECRET in imported.clauses[0]
    assert imported.lookup(ZONE, "NSEC3PARAM") == ["1 0 0 abcd"]
    assert imported.query(ZONE, "SOA").answer[0].ttl == 600
    days = {rdata.type_covered.name: (rdata.expiration - rdata.inception) / 86400
            for rdata in served_signatures(imported)}
    assert 13 < days["SOA"] < 15 and 6 < days["NSEC3"] < 8 and 30 < days["DNSKEY"] < 32
    served = lab.write("served", imported.axfr_text(ZONE))
    run("ldns-verify-zone", served)

    def findings(text):
        result = run(own("nsd-audit"), "--json", "--signconf", lab.write("asked.xml", text),
                     ZONE, served)
        return {finding["rule"] for finding in json.loads(result.stdout)["findings"]}

    assert findings(signconf()) == set()
    assert findings(signconf().replace("<OptOut/>", "").replace("PT10M", "PT1M")) == {
        "denial-type", "ttl"}


def test_the_enforcer_rolls_a_key_and_can_then_be_dropped(lab, imported):
    def signers():
        return {rdata.key_tag for rdata in served_signatures(imported)}

    first = signers()
    lab.write("signconf.xml", signconf(KEYS + key("0c", 256, "Publish")))
    signer(imported, "update", "example")
    assert len(imported.lookup(ZONE, "DNSKEY")) == 3 and signers() == first
    lab.write("signconf.xml", signconf(key("0a", 257, "KSK", "Publish") + key("0b", 256, "Publish")
                                       + key("0c", 256, "ZSK", "Publish")))
    imported.wait_until(lambda: signer(imported, "clear", ZONE, check=False).returncode == 0,
                        "the new key had been published for its TTL")
    assert len(signers() & first) == len(signers() - first) == 1

    ds, keys = signer(imported, "ds", ZONE).stdout, imported.lookup(ZONE, "DNSKEY")
    imported.clauses[0] = re.sub(r"\tsignconf: .*\n", "", imported.clauses[0])
    imported.write_config()
    signer(imported, "update", "--all")
    signer(imported, "sign", ZONE)
    assert signer(imported, "ds", ZONE).stdout.split()[-1] == ds.split()[-1]
    assert set(imported.lookup(ZONE, "DNSKEY")) <= set(keys)


@pytest.mark.parametrize("zsk, complaint", [("0c", "key-signs-early"), ("0d", "no key-store has")])
def test_keys_that_cannot_be_followed_hold_up_no_update(lab, imported, zsk, complaint):
    keys = set(imported.lookup(ZONE, "DNSKEY"))
    lab.write("signconf.xml", signconf(KEYS.replace("0b", zsk)))
    assert complaint in signer(imported, "update", ZONE, check=False).stdout
    lab.write("unsigned", make_zone(ZONE, 10, "sub NS ns.other.", "new A 192.0.2.1"))
    mark = imported.log_mark()
    imported.control("reload", "--wait", ZONE)
    assert imported.lookup("new.example.") == ["192.0.2.1"]
    imported.wait_for_log(f"still serving 10: .*{complaint}", since=mark)
    assert set(imported.lookup(ZONE, "DNSKEY")) == keys

    lab.write("signconf.xml", signconf(KEYS + key("0c", 256, "Publish")))
    signer(imported, "update", ZONE)
    assert set(imported.lookup(ZONE, "DNSKEY")) > keys


def test_a_broken_signconf_changes_nothing_and_names_its_line(lab, imported):
    serial = imported.serial(ZONE)
    lab.write("signconf.xml", signconf().replace("P3D", "3 days"))
    result = signer(imported, "update", ZONE, check=False)
    assert result.returncode == 1
    assert "signconf.xml:3: Refresh: expected a duration" in result.stdout
    assert imported.serial(ZONE) == serial


@pytest.mark.parametrize("old, new, complaint", [
    ("</Keys>", "", ":11: "),
    ("<Jitter>PT12H</Jitter>", "", ":3: Signatures: <Jitter> is missing"),
    ("<OptOut/>", "<OptIn/>", ":7: OptIn: it is not expected in <NSEC3>"),
    ("<OptOut/>", "<OptOut/><OptOut/>", ":7: OptOut: there can be only one"),
    ("PT12H", "PT", ":5: Jitter: expected a duration"),
    ("PT12H", "P12H", ":5: Jitter: expected a duration"),
    ("abcd", "xyz", ":8: Salt: "),
    ("Example", "other", ":2: name: the file is for other., not for example."),
    ("<SignerConf", '<!DOCTYPE a [<!ENTITY e SYSTEM "zone">]><SignerConf', ":2: a DOCTYPE is not"),
])
def test_an_invalid_signconf_is_refused_with_its_line(lab, old, new, complaint):
    path = lab.write("bad.xml", signconf().replace(old, new, 1))
    result = run(own("nsd-audit"), "--signconf", path, ZONE, lab.write("zone", make_zone(ZONE)),
                 check=False)
    assert result.returncode == 1 and f"bad.xml{complaint}" in result.stderr


@pytest.mark.parametrize("name, old, new, complaint", [
    ("zonelist.xml", ">default<", ">other<", 'zonelist.xml:1: Policy: kasp.xml has no policy'),
    ("zonelist.xml", '"second"', '"a&quot; b"', "zonelist.xml:4: name: nsd.conf cannot hold"),
    ("kasp.xml", ">HSM<", ">none<", "kasp.xml:8: Repository: conf.xml has no repository"),
    ("addns.xml", "<Port>", "<Port>x", "addns.xml:3: Port: expected a number"),
])
def test_import_names_the_file_and_line_of_a_fault(lab, installation, name, old, new, complaint):
    lab.write(name, (lab.folder / name).read_text().replace(old, new, 1))
    result = run(own("nsd-signer"), "import", installation, check=False)
    assert result.returncode == 1 and complaint in result.stderr and not result.stdout
