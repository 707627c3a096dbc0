"""ldns, Knot and BIND accept what the signer makes, at first and after random updates."""
import random
import re

import dns.rcode
import dns.rdatatype
import dns.zone
import pytest

from harness import make_zone, peer, run

ALGORITHMS = [8, 10, 13, 14, 15, 16]
POLICIES = {
    "nsec": ["zonemd: sha384"],
    "nsec3": ["nsec3: yes", "nsec3-iterations: 1", "nsec3-salt: abcd", "combined-key: yes"],
    "opt-out": ["nsec3: yes", "nsec3-opt-out: yes"],
}
SIGNERS_TYPES = {"SOA", "RRSIG", "NSEC", "NSEC3", "NSEC3PARAM", "DNSKEY", "CDS", "CDNSKEY",
                 "ZONEMD"}
DS = "DS 1 13 2 " + "ab" * 32
CONTENTS = [
    ["A 192.0.2.1"],
    ["A 192.0.2.1", "A 192.0.2.2", "MX 10 Mail.Elsewhere.", r"TYPE1234 \# 1 00"],
    ["CNAME elsewhere."],
    ["DNAME elsewhere."],
    ["NS ns.elsewhere."],
    ["NS ns.elsewhere.", DS],
]
STEPS = 12


class History:
    """A zone of so few labels that cuts, glue, wildcards and empty names run into each other."""

    def __init__(self, denial, seed):
        self.denial = denial
        self.origin = f"{denial}.example."
        self.random = random.Random(f"{denial} {seed}")
        self.step = 1
        self.names = {"*.w": CONTENTS[0], "d": CONTENTS[3], "open.only": CONTENTS[4],
                      "a.b": CONTENTS[5], "c.a.b": CONTENTS[0], "a.a.c": CONTENTS[1]}

    def advance(self):
        self.step += 1
        for _ in range(self.random.randint(1, 5)):
            name = ".".join(self.random.choices("abc", k=self.random.randint(1, 3)))
            fate = self.random.random()
            if fate < 0.3 and self.names:
                del self.names[self.random.choice(sorted(self.names))]
            elif fate < 0.4:
                self.names[f"*.{name}"] = self.random.choice(CONTENTS[:3])
            else:
                self.names[name] = self.random.choice(CONTENTS)

    def records(self):
        """No primary takes names below a DNAME."""
        aliases = tuple(f".{name}" for name, data in self.names.items() if data is CONTENTS[3])
        return {f"step.{self.origin} 300 TXT {self.step}"} | {
            f"{name}.{self.origin} 300 {record}" for name, data in self.names.items()
            for record in data if not name.endswith(aliases)}

    def text(self):
        return make_zone(self.origin, self.step, *sorted(self.records()))

    def wait_for(self, server):
        server.wait_until(lambda: server.lookup(f"step.{self.origin}", "TXT") == [f'"{self.step}"'],
                          f"step {self.step} of {self.origin}")


def configure_policies(assay, algorithm):
    for name, options in POLICIES.items():
        assay.configure("\n\t".join(["dnssec-policy:", f"name: {name}", f"algorithm: {algorithm}",
                                     *options]))
    return [History(denial, algorithm) for denial in POLICIES]


def users_records(zone):
    return {(name, ttl, data) for name, ttl, data in zone.iterate_rdatas()
            if dns.rdatatype.to_text(data.rdtype) not in SIGNERS_TYPES}


def assert_accepted(assay, history, algorithm):
    origin = history.origin
    history.wait_for(assay)
    zone = assay.axfr(origin)
    assert users_records(zone) == users_records(
        dns.zone.from_text(history.text(), origin, relativize=False))
    assert {key.algorithm for key in zone.find_rdataset(origin, "DNSKEY")} == {algorithm}
    assert {data.flags for _, _, data in zone.iterate_rdatas("NSEC3")} == {
        "nsec": set(), "nsec3": {0}, "opt-out": {1}}[history.denial]

    file = assay.folder / "transferred"
    zone.to_file(str(file), relativize=False)
    run("ldns-verify-zone", *(["-Z"] if history.denial == "nsec" else []), file)
    run(peer("kzonecheck"), "--dnssec", "on", "-o", origin, file)
    run(peer("dnssec-verify"), *(["-z"] if history.denial == "nsec3" else []), "-o", origin, file)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_peers_accept_the_output_before_and_after_updates_by_ixfr(assay, knot, algorithm):
    histories = configure_policies(assay, algorithm)
    for history in histories:
        knot.add_zone(history.origin, history.text(), notify=[assay])
        assay.add_zone(history.origin, primary=knot, options=f"sign-zone: {history.denial}")
    knot.start()
    assay.start()
    for history in histories:
        assert_accepted(assay, history, algorithm)
        for _ in range(STEPS):
            history.advance()
            knot.update_zone(history.origin, history.text())
            history.wait_for(assay)
        assert_accepted(assay, history, algorithm)
    assert len(re.findall("IXFR, outgoing.*started", knot.log())) >= STEPS * len(histories)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_peers_accept_the_output_after_updates_by_nsupdate(assay, algorithm):
    histories = configure_policies(assay, algorithm)
    for history in histories:
        assay.add_zone(history.origin, history.text(),
                       options=f"sign-zone: {history.denial}\nallow-update: 127.0.0.1 NOKEY")
    assay.start()
    for history in histories:
        script = [f"server {assay.address} {assay.port}", f"zone {history.origin}",
                  "check-names no"]
        for _ in range(STEPS):
            before = history.records()
            history.advance()
            script += [f"update delete {record}" for record in sorted(before - history.records())]
            script += [f"update add {record}" for record in sorted(history.records() - before)]
            script.append("send")
        run("nsupdate", stdin="\n".join([*script, ""]))
        assert_accepted(assay, history, algorithm)


def test_a_wildcard_beside_names_that_lead_only_to_unsigned_delegations(assay, unbound):
    """Unbound would expect it to answer for them, if they opted out."""
    origin, records = "example.", ["* A 192.0.2.1", "cut.first NS ns.test."]
    configure_policies(assay, 13)
    assay.add_zone(origin, make_zone(origin, 1, *records), options="sign-zone: opt-out")
    assay.start()
    assay.update_zone(origin, make_zone(origin, 9, *records, "cut.deep.later NS ns.test.",
                                        "*.later A 192.0.2.1"))
    assay.wait_for_serial(origin, 9)
    unbound.add_stub(origin, assay, assay.query(origin, "DNSKEY").answer[0].to_text())
    unbound.start()
    for empty in "first", "deep.later":
        for name, rcode in ((empty, dns.rcode.NOERROR), (f"no.{empty}", dns.rcode.NXDOMAIN)):
            assert unbound.query(f"{name}.{origin}", "A", dnssec=True).rcode() == rcode, name
    assert len(list(assay.axfr(origin).iterate_rdatas("NSEC3"))) == 7
