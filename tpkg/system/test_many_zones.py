"""With enough zones, their files are looked over by the scout, and read a batch at a time."""
import signal

import pytest

from harness import make_zone
from operating import reconfig

NAMES = [f"z{number}.example." for number in range(1200)]


def write(assay, name, serial):
    (assay.folder / f"{name}zone").write_text(make_zone(name, serial))


def serials(assay):
    status = assay.control("zonestatus").stdout
    return [int(line.split('"')[1].split()[0]) for line in status.splitlines()
            if "served-serial" in line]


@pytest.fixture
def many(assay):
    assay.configure("pattern: name: p zonefile: %szone\n"
                    + "".join(f"zone: name: {name} include-pattern: p\n" for name in NAMES))
    for name in NAMES:
        write(assay, name, 1)
    assay.start()
    assert serials(assay) == [1] * len(NAMES)
    return assay


def test_only_the_files_that_changed_are_read_again(many):
    mark = many.log_mark()
    changed = NAMES[0], NAMES[700], NAMES[-1]
    for serial, prompt in enumerate([many.restart, lambda: many.control("reload"),
                                     lambda: many.send_signal(signal.SIGHUP)], 2):
        for name in changed:
            write(many, name, serial)
        prompt()
        for name in changed:
            many.wait_for_serial(name, serial)
    many.wait_until(lambda: many.log(mark).count("read with success") == 9)
    (many.folder / f"{NAMES[5]}zone").unlink()
    many.control("reload")
    many.wait_for_log(f"{NAMES[5]}zone does not exist")
    assert sorted(serials(many)) == [1] * (len(NAMES) - 3) + [4] * 3


def test_another_template_counts_only_where_it_gives_another_file(many):
    (many.folder / "other").write_text(make_zone(NAMES[1], 7))
    many.clauses[0] = many.clauses[0].replace(
        f"{NAMES[0]} include-pattern: p", f"{NAMES[0]} zonefile: {NAMES[0]}zone").replace(
        f"{NAMES[1]} include-pattern: p", f"{NAMES[1]} zonefile: other")
    mark = many.log_mark()
    reconfig(many)
    many.wait_for_serial(NAMES[1], 7)
    many.wait_for_log("read with success", since=mark)
    assert many.log(mark).count("read with success") == 1
