"""What all programs have in common."""
import os

import pytest

from gatekeeper import ZONE, version
from harness import own, run
from harness.programs import PROGRAMS

LOSSES = pytest.mark.parametrize("loss", [">/dev/full", ">&-"], ids=["full", "closed"])


def losing_output(loss, program, *arguments):
    return run("sh", "-c", f'exec "$@" {loss}', "-", own(program), *arguments, check=False)


@LOSSES
def test_help_or_a_version_that_is_lost_is_a_failure(loss):
    for program in PROGRAMS:
        for flag in "--help", "--version":
            result = losing_output(loss, program, flag)
            assert result.returncode == 1 and "cannot write" in result.stderr, (program, flag)


@LOSSES
def test_an_answer_that_is_lost_is_a_failure(assay, tmp_path, loss):
    file = assay.add_zone(ZONE, version(1, hosts=200))
    assay.start()
    config = assay.config_file
    for command in [("nsd-checkconf", "-v", config), ("nsd-checkzone", "-p", ZONE, file),
                    ("nsd-audit", ZONE, file), ("nsd-patch", "-c", config, "-l"),
                    ("nsd-control", "-c", config, "zonestatus"),
                    ("nsd-control", "-c", config, "verdicts", "--json", ZONE),
                    ("nsd-signer", "-c", config, "running")]:
        result = losing_output(loss, *command)
        assert result.returncode == 1 and "cannot write" in result.stderr, command
    assert losing_output(loss, "nsd-checkconf", os.devnull).returncode == 0
