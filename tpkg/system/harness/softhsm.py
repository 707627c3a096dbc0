"""A SoftHSM2 token in a folder of its own."""
import secrets
from pathlib import Path

from .programs import run
from .server import Server

MODULE = "/usr/lib/softhsm/libsofthsm2.so"


class SoftHsm:
    """`tokens` is all that the token is: move that folder away, and the token is gone."""

    label = "signer"

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.tokens = folder / "tokens"
        self.pin = secrets.token_hex(12)
        self.pin_file = folder / "pin"
        self.environment = {"SOFTHSM2_CONF": str(folder / "softhsm2.conf")}
        folder.mkdir()
        self.pin_file.write_text(self.pin + "\n")
        (folder / "softhsm2.conf").write_text(f"directories.tokendir = {self.tokens}\n")
        self.make_token()

    def make_token(self) -> None:
        self.tokens.mkdir()
        run("softhsm2-util", "--init-token", "--free", "--label", self.label, "--pin", self.pin,
            "--so-pin", "officer", env=self.environment)

    def add_key(self, key_id: str) -> None:
        """Puts in a new key on P-256."""
        file = self.folder / "key.pem"
        run("openssl", "genpkey", "-out", file, "-algorithm", "EC", "-pkeyopt",
            "ec_paramgen_curve:P-256")
        run("softhsm2-util", "--import", file, "--token", self.label, "--label", key_id, "--id",
            key_id, "--pin", self.pin, env=self.environment)

    def object_count(self) -> int:
        return len(list(self.tokens.glob("*/*-*.object")))

    def attach(self, server: Server, module: str | Path = MODULE, options: str = "") -> None:
        """Gives the server the key-store `hsm`."""
        server.environment.update(self.environment)
        server.configure(f'key-store:\n name: hsm\n module: "{module}"\n'
                         f' token-label: {self.label}\n pin-file: "{self.pin_file}"\n'
                         f' {options}')
