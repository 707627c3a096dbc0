"""What all programs have in common, and names that were chosen to collide."""
import json
import os

import pytest

from gatekeeper import ZONE, version
from harness import TOP, make_zone, own, run

PROGRAMS = ["nsd", *sorted(path.stem for path in TOP.glob("tools/*.c"))]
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


def colliding_names():
    """Both functions of util/hash.h give these two the same value."""
    root_3, mask = 0xbb67ae8584caa73b, 2**64 - 1
    roots = [0x6a09e667f3bcc909, root_3, 0x3c6ef372fe94f82b]

    def absorb(state, word):
        state = (state ^ word) * root_3 & mask
        return (state << 29 | state >> 35) & mask

    def word(data):
        return int.from_bytes(data, "little")

    # Of 80 bytes, the word at 32 undoes the one at 0, and that at 64 multiplies all before by 0.
    def name(number):
        first = b"\x27%07d" % number
        undo = absorb(roots[0], word(first)).to_bytes(8, "little")
        return [first[1:] + b"a" * 24 + undo, b"b" * 23 + root_3.to_bytes(8, "little") + b"c" * 7]

    usable = (labels for labels in map(name, range(100)) if labels[0] == labels[0].lower())
    return ["".join("".join(f"\\{byte:03}" for byte in label) + "." for label in next(usable))
            for _ in range(2)]


def test_zones_whose_hashes_collide_keep_their_own_verdicts_and_catalog_ids(assay):
    names = colliding_names()
    assay.add_zone("catalog.", options="catalog: producer")
    files = [assay.folder / "first", assay.folder / "second"]
    for name, file in zip(names, files):
        assay.configure(f'zone: name: "{name}" zonefile: {file} catalog-producer-zone: catalog.')
        file.write_text(make_zone(name, 1))
    assay.start()
    for name, file, serial in zip(names, files, [10, 20]):
        file.write_text(make_zone(name, serial))
    assay.control("reload", "--wait")
    for name, serial in zip(names, [10, 20]):
        verdicts = json.loads(assay.control("verdicts", "--json", name).stdout)["verdicts"]
        assert {entry["serial"] for entry in verdicts} - {1} == {serial}
    assert [len(ptrs) for _, ptrs in assay.axfr("catalog.").iterate_rdatasets("PTR")] == [1, 1]
