"""Keys, certificates and OCSP responses, as files in a lab's folder."""
import datetime
import ssl
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509 import ocsp
from cryptography.x509.oid import NameOID

from .nsd import Nsd

DAY = datetime.timedelta(days=1)


@dataclass
class Certificate:
    pem: Path
    key: Path
    parsed: x509.Certificate
    private: ec.EllipticCurvePrivateKey

    def der(self) -> bytes:
        return self.parsed.public_bytes(serialization.Encoding.DER)


class Issuer:
    """A certificate authority. Its own certificate is in `pem`."""

    def __init__(self, folder: Path, name: str = "authority") -> None:
        self._folder = folder / name
        self._folder.mkdir()
        self._own = self._make(name, [], None, 30, "")
        self.pem = self._own.pem

    def issue(self, *names: str, common_name: str = "", days: int = 30,
              password: str = "") -> Certificate:
        """With negative `days`, it has expired. `password` encrypts the key."""
        return self._make(common_name or names[0], list(names), self._own, days, password)

    def _make(self, common_name: str, names: list[str], issuer: Certificate | None, days: int,
              password: str) -> Certificate:
        private = ec.generate_private_key(ec.SECP256R1())
        subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])
        now, serial = datetime.datetime.utcnow(), x509.random_serial_number()
        builder = x509.CertificateBuilder(
            issuer.parsed.subject if issuer else subject, subject, private.public_key(), serial,
            now - 60 * DAY, now + days * DAY)
        builder = builder.add_extension(x509.BasicConstraints(not issuer, None), critical=True)
        if names:
            builder = builder.add_extension(
                x509.SubjectAlternativeName(map(x509.DNSName, names)), critical=False)
        made = Certificate(
            self._folder / f"{serial:x}.pem", self._folder / f"{serial:x}.key",
            builder.sign(issuer.private if issuer else private, hashes.SHA256()), private)
        made.pem.write_bytes(made.parsed.public_bytes(serialization.Encoding.PEM))
        made.key.write_bytes(private.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(password.encode()) if password
            else serialization.NoEncryption()))
        return made

    def staple(self, certificate: Certificate, days: float = 1) -> bytes:
        """An OCSP response that calls the certificate good."""
        now = datetime.datetime.utcnow()
        builder = ocsp.OCSPResponseBuilder().add_response(
            certificate.parsed, self._own.parsed, hashes.SHA1(), ocsp.OCSPCertStatus.GOOD,
            now - 9 * DAY, now + days * DAY, None, None)
        builder = builder.responder_id(ocsp.OCSPResponderEncoding.HASH, self._own.parsed)
        response = builder.sign(self._own.private, hashes.SHA256())
        return response.public_bytes(serialization.Encoding.DER)

    def client(self, certificate: Certificate | None = None, alpn: str = "dot") -> ssl.SSLContext:
        """For a client that trusts this issuer alone."""
        context = ssl.create_default_context(cafile=self.pem)
        if alpn:
            context.set_alpn_protocols([alpn])
        if certificate:
            context.load_cert_chain(certificate.pem, certificate.key)
        return context


def listen(server: Nsd, port: int, *options: str) -> int:
    """Has the server listen on one more port, and sets each of `options` to it."""
    addresses = server.settings["ip-address"]
    assert isinstance(addresses, list)
    addresses.append(f"{server.address}@{port}")
    for option in options:
        server.settings[option] = port
    return port


def install(server: Nsd, certificate: Certificate) -> None:
    """Makes it the server's own. The files are replaced as a renewal would do it."""
    for option, source in (("tls-service-key", certificate.key),
                           ("tls-service-pem", certificate.pem)):
        draft = server.folder / "draft"
        draft.write_bytes(source.read_bytes())
        server.settings[option] = draft.replace(server.folder / f"service{source.suffix}")
