"""What keeps the daemon from starting, and what must not."""
import pytest

from gatekeeper import ZONE, follow, offer, version
from storage import store_of


def test_an_update_that_cannot_be_read_is_dropped(lab, assay):
    primary = follow(lab, assay)
    assay.stop()
    update = store_of(assay) / "00000009.diff"
    update.symlink_to(update.name)
    assay.start()
    assay.wait_for_log("cannot read .*9.diff: .*; the update is dropped")
    assert assay.serial(ZONE) == 1 and not update.is_symlink()
    offer(primary, assay, 2)
    assay.wait_for_serial(ZONE, 2)


@pytest.mark.parametrize("user", [f"{2**32}", f"{2**32 - 1}.1", f"1.{2**32}", f"1.{2**32 - 1}"])
def test_an_id_that_is_too_large_is_not_taken_for_another(assay, user):
    assay.add_zone(ZONE, version(1))
    assay.settings["username"] = f'"{user}"'
    assay.launch()
    assert assay.wait_for_exit() == 1
    assert f"user '{user}' does not exist" in assay.log()
