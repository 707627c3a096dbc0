"""Random updates and kills against a model of the gate. See model/__init__.py."""
import pytest

from model.reaper import KINDS
from model.trial import Trial


@pytest.mark.torture
def test_no_kill_lets_a_bad_version_through_loses_a_served_one_or_leaves_a_zone_stuck(lab, effort,
                                                                                      figures):
    trial, rounds = Trial(lab, effort.random()), effort.pick(quick=2 * len(KINDS), long=1000)
    trial.run(rounds)
    figures.update({f"model: {what}": count for what, count in trial.counts.items()})
    assert trial.counts["versions seen"] > rounds / 2
