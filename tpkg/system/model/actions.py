"""What is done to the daemon. Like a real peer, it repeats only what got no answer."""
import contextlib
import itertools
import random
import re
from collections import Counter
from collections.abc import Callable, Sequence

import dns.rcode

from fake_primary import FakePrimary, notify_message
from harness import Assay
from harness.programs import TIMEOUT
from operating import control_socket
from updating import OPEN, make_update, rcode, reason

from .witness import CUT_OFF, Witness
from .zones import Offer, Zone, kind_of, text_of

KILLED_VERIFIER = "verifier was killed by signal 9"
NAMES_MAX = 6


class Actions:
    def __init__(self, assay: Assay, primary: FakePrimary, witness: Witness, zones: Sequence[Zone],
                 chance: random.Random, counts: Counter[str]) -> None:
        self.journal: list[str] = []
        self._assay, self._primary, self._witness, self._zones = assay, primary, witness, zones
        self._chance, self._counts = chance, counts
        self._numbers = itertools.count(1)
        self._unanswered: list[Callable[[], None]] = []

    def choose(self) -> Callable[[], None]:
        """Prepares nothing yet, so that several can follow one another closely."""
        choices: list[tuple[int, Callable[[Zone], None], Callable[[Zone], object]]] = [
            (10, self.change, lambda zone: True),
            (5, self.update, lambda zone: zone.dynamic),
            (3, self.decide, lambda zone: zone.reviewed),
            (1, self.decide, lambda zone: not zone.signed and not zone.dynamic),
            (2, self.come_or_go, lambda zone: zone.comes_by),
            (2, self.reconfigure, lambda zone: True),
            (2, self.prod, lambda zone: True),
        ]
        _, action, fits = self._chance.choices(choices, [weight for weight, *_ in choices])[0]
        zone = self._chance.choice([zone for zone in self._zones if fits(zone)])
        return lambda: action(zone)

    def repeat_unanswered(self) -> None:
        while self._unanswered:
            self._unanswered.pop(0)()

    def command(self, line: str) -> str:
        """The answer, or nothing if the daemon went away."""
        with contextlib.suppress(ConnectionError, FileNotFoundError), \
                control_socket(self._assay) as connection:
            connection.sendall(f"NSDCT1 {line}\n".encode())
            with connection.makefile() as lines:
                answer = lines.read()
            return "" if "nsd stopped" in answer else answer
        return ""

    def options(self, zone: Zone, gate: int = 0, timers: int = 0) -> str:
        """Other numbers give the same rules, in words that the daemon takes for new ones."""
        return "\n".join([
            "audit: yes", f"max-retry-time: 1\nmin-expire-time: {timers}",
            f"verifier: {self._assay.folder}/verifier {gate}" if zone.verified else "",
            "sign-zone: plain" if zone.signed else "", OPEN if zone.dynamic else "",
            "review: yes" if zone.reviewed else "", "store-ixfr: yes" if zone.large else ""])

    def configure(self, zone: Zone, gate: int = 0, timers: int = 0) -> None:
        self._assay.add_zone(zone.origin, primary=[self._primary] * zone.secondary,
                             notify=[self._primary], options=self.options(zone, gate, timers))

    def offer(self, zone: Zone, flaw: str = "") -> Offer:
        """Puts a new version in the zone's file, or at its primary."""
        former = sorted(zone.newest.names) if zone.offers else []
        small = [name for name in former if kind_of(name) == "f"]
        large = [name for name in former if kind_of(name) == "b"][self._chance.random() < 0.2:]
        serial = next(self._numbers)
        names = [*self._chance.sample(small, min(len(small), NAMES_MAX)), f"f{serial}", *large,
                 *(f"b{next(self._numbers)}" for _ in range(3 * zone.large - len(large)))]
        offer = Offer(serial, frozenset(names + [f"{flaw}{serial}"] * bool(flaw)), flaw)
        with self._witness.lock:
            zone.offers[offer.names] = offer
        if zone.secondary:
            self._primary.add_version(zone.origin, offer.as_version(zone.origin),
                                      history=self._chance.choice([0, 5, 5]))
        else:
            draft = self._assay.folder / "draft"
            draft.write_text(offer.as_text(zone.origin))
            draft.replace(self._assay.folder / f"{zone.origin}zone")
        return offer

    def change(self, zone: Zone) -> None:
        flaws = ["stray", *["poison"] * zone.verified, *["garbled"] * (not zone.secondary)]
        offer = self.offer(zone, self._chance.choice(flaws) if self._chance.random() < 0.35 else "")
        self._note(f"{'bad' if offer.flaw else 'good'} "
                   f"{'transfers' if zone.secondary else 'files'}", zone, offer)
        if zone.secondary:
            self._notify(zone, offer.serial)
        elif self._chance.random() < 0.7:
            self._insist(f"reload {zone.origin}")
        else:
            self._reload_and_wait(zone)

    def update(self, zone: Zone) -> None:
        number, flaw = next(self._numbers), self._chance.choice(["", "", "", "", "poison", "stray"])
        added = {f"u{number}", f"w{number}"} | ({f"{flaw}{number}"} if flaw else set())
        with self._witness.lock:
            oldest = sorted(int(name[1:]) for name in zone.required)[:-NAMES_MAX]
            deleted = {f"{kind}{each}" for each in oldest for kind in "uw" if not flaw}
            zone.allowed |= set() if flaw else added
            zone.required -= deleted
            zone.doomed |= deleted
        answer = "no answer"
        with contextlib.suppress(*CUT_OFF):
            reply = self._assay.ask(make_update(
                *(f"add {name} 300 {text_of(name)}" for name in added),
                *(f"delete {name}" for name in deleted), zone=zone.origin), True, timeout=TIMEOUT)
            answer = f"{rcode(reply)} {reason(reply)}"
        self._note(f"{'bad' if flaw else 'good'} dynamic updates", zone, added, deleted, answer)
        with self._witness.lock:
            if answer.startswith("NOERROR"):
                zone.required |= added
                zone.allowed -= deleted
            elif answer.startswith("REFUSED"):
                assert flaw or KILLED_VERIFIER in answer, answer
                zone.allowed -= added
                zone.doomed -= deleted
            self._witness.look()

    def decide(self, zone: Zone) -> None:
        """Approves or rejects what is held, or else overrules the last refusal."""
        status, approves = self.command(f"zonestatus {zone.origin}"), self._chance.random() < 0.8
        found = re.search(r'(?:held-candidate|last-refusal): "(\d+) ', status)
        if not found or not zone.present:
            return
        offer = zone.offer_of(int(found[1]))
        with self._witness.lock:
            was_approved = offer.approved
            offer.approved |= approves
            offer.rejected |= not approves
        answer = self.command(f"{'approve' if approves else 'reject'} {zone.origin} {offer.serial}")
        self._note("approvals" if approves else "rejections", zone, offer.serial, answer)
        with self._witness.lock:
            if "is approved" in answer:
                zone.promised = offer.serial
            elif answer:
                offer.approved = was_approved
            self._witness.look()

    def come_or_go(self, zone: Zone) -> None:
        comes = not zone.present

        def conclude() -> None:
            with self._witness.lock:
                zone.present, zone.seen, zone.shown, zone.promised = comes, None, 0, 0

        if zone.present is None:
            return
        with self._witness.lock:
            zone.present = None
        self._note("additions" if comes else "removals", zone)
        if zone.comes_by == "addzone":
            self._insist(f"addzone {zone.origin} added" if comes else f"delzone {zone.origin}",
                         conclude)
            return
        if comes:
            self.configure(zone)
        else:
            del self._assay.zones[zone.origin]
        self._assay.write_config()
        self._insist("reconfig", conclude)

    def reconfigure(self, zone: Zone) -> None:
        if zone.origin in self._assay.zones:
            self.configure(zone, self._chance.randrange(2), self._chance.randrange(2))
        self._note("reconfigs", zone)
        self._assay.write_config()
        self._insist("reconfig")

    def prod(self, zone: Zone) -> None:
        """Commands that make work, and leave the zone's data as it is."""
        line = self._chance.choice([
            "reload", "write", f"diff {zone.origin}", f"notify {zone.origin}",
            *[f"force_transfer {zone.origin}"] * 2 * zone.secondary,
            *[f"signer_clear {zone.origin}"] * 4 * zone.signed])
        self._note("other commands", zone, line, self.command(line)[:80])

    def try_again(self, zone: Zone) -> None:
        """What the manual says to do after a verifier had a bad moment."""
        self._note("second tries", zone)
        self._insist(f"{'force_transfer' if zone.secondary else 'reload'} {zone.origin}")

    def _note(self, what: str, zone: Zone, *details: object) -> None:
        self._counts[what] += 1
        self.journal.append(f"{what}: {zone.origin} {details}")

    def _insist(self, line: str, then: Callable[[], None] = lambda: None) -> None:
        if self.command(line):
            then()
        else:
            self._unanswered.append(lambda: self._insist(line, then))

    def _reload_and_wait(self, zone: Zone) -> None:
        answer = self.command(f"reload --wait {zone.origin}")
        if not answer:
            self._insist(f"reload {zone.origin}")
        elif "is good, published" in answer:
            with self._witness.lock:
                zone.promised = zone.newest.serial
                self._witness.look()

    def _notify(self, zone: Zone, serial: int) -> None:
        try:
            reply = self._assay.ask(notify_message(zone.origin, serial), True, timeout=TIMEOUT)
            assert reply.rcode() == dns.rcode.NOERROR or not zone.present, reply
        except CUT_OFF:
            self._unanswered.append(lambda: self._notify(zone, serial))
