"""A round is a few actions, a kill at some moment among them, and the wait for healing."""
import random
import re
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from fake_primary import FakePrimary, Request
from harness import Assay, Failure, Lab
from operating import check_signatures, pattern

from .actions import KILLED_VERIFIER, Actions
from .reaper import KINDS, Reaper
from .witness import Witness
from .zones import Zone

TRIES = 100
MEAN_DELAY = 0.008  # seconds from an action to the kill; about what an update takes

# It waits while the file "hold" exists, and writes down what it passes before it does so.
VERIFIER = r"""#!/bin/sh
while [ -e hold ]; do sleep 0.01; done
exec awk '/^[a-z]+[0-9]+[ \t]/ { names = names " " $1 }
    END { if (names ~ /poison/) exit 1
          print ENVIRON["VERIFY_ZONE"], ENVIRON["VERIFY_SERIAL"] names >>"passes" }'
"""


def make_zones() -> list[Zone]:
    return [
        Zone("file."),
        Zone("audited-file.", verified=False),
        Zone("transfer.", secondary=True, large=True),
        Zone("audited-transfer.", secondary=True, verified=False),
        Zone("dynamic.", dynamic=True, large=True),
        Zone("signed-dynamic.", signed=True, dynamic=True),
        Zone("signed-transfer.", signed=True, secondary=True),
        Zone("reviewed-file.", reviewed=True),
        Zone("reviewed-transfer.", reviewed=True, secondary=True),
        Zone("added.", secondary=True, comes_by="addzone", present=False),
        Zone("configured.", comes_by="reconfig"),
    ]


class Trial:
    def __init__(self, lab: Lab, chance: random.Random) -> None:
        self.counts: Counter[str] = Counter()
        self._chance = chance
        self._zones = make_zones()
        self._assay, self._primary = lab.add(Assay, "assay"), lab.add(FakePrimary)
        self._primary.script = self._answer
        self._hold = self._assay.folder / "hold"
        self._sources_open = threading.Event()
        self._notified: list[Request] = []
        self._validated: dict[str, object] = {}
        self._witness = Witness(self._assay, self._zones, lab.write("assay/passes", ""),
                                self.counts)
        self._actions = Actions(self._assay, self._primary, self._witness, self._zones, chance,
                                self.counts)
        self._reaper = Reaper(self._assay)
        lab.write("assay/verifier", VERIFIER, executable=True)
        self._configure(lab.port())

    def run(self, rounds: int) -> None:
        self._primary.start()
        self._start()
        try:
            with self._witness, ThreadPoolExecutor(1) as pool:
                self._settle()
                for number in range(rounds):
                    kind = KINDS[number % len(KINDS)]
                    assert any(self._round(pool, kind) for _ in range(TRIES)), f"no {kind} to kill"
        finally:
            print(*self._actions.journal[-30:], sep="\n")
            self._sources_open.set()

    def _configure(self, verify_port: int) -> None:
        self._assay.expect_deaths = True
        self._assay.configure(f"verify:\n enable: yes\n port: {verify_port}\n verifier-count: 2")
        self._assay.configure("dnssec-policy:\n name: plain")
        self._assay.configure("dnstap:\n dnstap-enable: yes\n dnstap-log-auth-query-messages: yes\n"
                              f' dnstap-socket-path: "{self._assay.folder}/no-reader"')
        for zone in self._zones:
            self._actions.offer(zone)
            if zone.comes_by == "addzone":
                self._assay.configure(pattern("added", self._primary, self._actions.options(zone)))
            else:
                self._actions.configure(zone)

    def _answer(self, request: Request) -> None:
        self._primary.requests.clear()
        if request.kind == "NOTIFY":
            self._notified.append(request)
        else:
            self._sources_open.wait()
        request.answer()

    def _start(self) -> None:
        """The first look comes before primary and verifier can make up for a loss."""
        mark = self._assay.log_mark()
        self._hold.touch()
        self._sources_open.clear()
        self._assay.launch()
        self._assay.wait_for_log("nsd started", since=mark)
        assert self._witness.look(afresh=True)
        self._sources_open.set()
        self._hold.unlink()

    def _kill(self, kind: str, delay: float, linger: float) -> bool:
        try:
            return self._reaper.kill(kind, delay, linger)
        finally:
            self._hold.unlink(missing_ok=True)

    def _round(self, pool: ThreadPoolExecutor, kind: str) -> bool:
        """False if no process of that kind came by."""
        chance, mark = self._chance, self._assay.log_mark()
        actions = [self._actions.choose() for _ in range(chance.randint(1, 5))]
        self._actions.journal.append(f"---- round {self.counts['rounds']}, to kill: {kind}")
        before = chance.randrange(len(actions))
        for action in actions[:before]:
            action()
        if kind == "verifier":
            self._hold.touch()  # or it would be gone before it is found
        kill = pool.submit(self._kill, kind, chance.expovariate(1 / MEAN_DELAY),
                           chance.uniform(0, 0.002))
        for action in actions[before:]:
            action()
        self.counts[f"kills of {kind}"] += kill.result()
        if kind in ("main", "all"):
            self._assay.wait_for_exit()
            self._start()
        self._actions.repeat_unanswered()
        self._settle(may_try_again=kind == "verifier")
        self._check_rest(self._assay.log(mark))
        self.counts["rounds" if kill.result() else "further rounds, with no kill"] += 1
        return kill.result()

    def _blames_kill(self, zone: Zone, status: str) -> bool:
        """Whether a killed verifier has refused the newest offer, or hides why it stands so."""
        if not zone.dynamic:
            # The refusal of fresh signatures takes the place of a bad offer's.
            is_hidden = zone.signed and (zone.newest.flaw or zone.newest.rejected)
            serial = r"\d+" if is_hidden else zone.newest.serial
            return bool(re.search(f'"{serial} refused.*{KILLED_VERIFIER}', status))
        # The status has only the last refusal, which may be that of an update.
        last = re.search(r"\(zone file\).*", self._actions.command(f"verdicts {zone.origin}"))
        return bool(last and KILLED_VERIFIER in last[0])

    def _settle(self, may_try_again: bool = False) -> None:
        statuses: dict[str, str] = {}

        def has_settled() -> bool:
            statuses.update(re.findall(r"zone:\t(\S+)\n((?:\t.*\n)*)",
                                       self._actions.command("zonestatus")))
            with self._witness.lock:
                if not self._witness.look() or not self._reaper.take_stock():
                    return False
                for zone in self._zones:
                    if not zone.present or zone.has_settled(statuses.get(zone.origin, "")):
                        statuses.pop(zone.origin, None)
                        continue
                    status = statuses.setdefault(zone.origin, "")
                    if may_try_again and self._blames_kill(zone, status):
                        self._actions.try_again(zone)
                        return False
            return not statuses

        try:
            self._assay.wait_until(has_settled, "the zones to settle")
        except Failure as failure:
            newest = {zone.origin: zone.newest for zone in self._zones}
            raise Failure("\n".join([str(failure), *(
                f"{origin} is stuck short of {newest[origin]}:\n{status}"
                for origin, status in statuses.items())])) from None

    def _check_rest(self, log: str) -> None:
        assert not re.search(r"killed by signal (?!9\b|15\b)|cannot follow|is damaged", log), log
        while self._notified:
            request = self._notified.pop()
            assert request.serial is not None
            self._witness.hear(request.origin, request.serial)
        for zone in self._zones:
            if zone.signed and self._validated.get(zone.origin) != zone.seen:
                self._validated[zone.origin] = zone.seen
                check_signatures(self._assay, origin=zone.origin)
