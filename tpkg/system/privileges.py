"""The daemon as a system service, and the only things for whose lack a host may skip a test."""
import os
import pwd
import shutil
import socket

import pytest

from harness import Nsd, run

NOBODY = pwd.getpwnam("nobody")
SO_RCVBUFFORCE = 33

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user and root folder")
with_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"),
                                  reason="systemd is not installed; .ci/run installs it")


def need_mounts() -> None:
    """Skips the test unless it can mount file systems in a namespace of its own."""
    if run("unshare", "--mount", "mount", "-t", "tmpfs", "tmpfs", "/tmp", check=False).returncode:
        pytest.skip("it needs a mount namespace")


def may_force_buffers() -> bool:
    """It takes CAP_NET_ADMIN, which root lacks in most containers."""
    with socket.socket() as probe:
        try:
            probe.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 4096)
        except PermissionError:
            return False
    return True


def run_as_nobody(server: Nsd) -> None:
    os.chown(server.folder, NOBODY.pw_uid, NOBODY.pw_gid)
    server.settings["username"] = "nobody"


def jail(server: Nsd) -> None:
    """As nobody, with its folder for a root."""
    run_as_nobody(server)
    server.settings["chroot"] = server.folder
