"""How hard a test tries: briefly and with a fixed seed, or at length and with a fresh one.

`./run torture` asks for the second with ASSAY_TORTURE=1. ASSAY_SEED sets the seed of either.
"""
import os
import random
import secrets
from dataclasses import dataclass
from typing import TypeVar

import pytest

Value = TypeVar("Value")

QUICK_SEED = 1


@dataclass(frozen=True)
class Effort:
    long: bool
    seed: int

    @staticmethod
    def from_environment() -> "Effort":
        long = bool(os.environ.get("ASSAY_TORTURE"))
        seed = os.environ.get("ASSAY_SEED") or (secrets.randbits(32) if long else QUICK_SEED)
        return Effort(long, int(seed))

    def pick(self, *, quick: Value, long: Value) -> Value:
        return long if self.long else quick

    def random(self) -> random.Random:
        """A new generator, which gives the same numbers for the same seed."""
        return random.Random(self.seed)


only_at_length = pytest.mark.skipif(not Effort.from_environment().long,
                                    reason="./run torture has it")
