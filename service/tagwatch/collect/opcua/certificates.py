"""The collector's own certificate, and whether a server's is trusted."""

import logging
import os
import re
import socket
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from tagwatch.collect.source import SourceError
from tagwatch.errors import InputError

_THUMBPRINT = re.compile(r"[0-9A-F]{40}|[0-9A-F]{64}")
_VALID_FROM = datetime(2000, 1, 1, tzinfo=UTC)
"""Long ago, or a server whose clock is behind would refuse it."""
_LIFE = timedelta(days=20 * 365)

log = logging.getLogger(__name__)


class Certificates:
    """Those for one server, in one folder."""

    def __init__(self, folder: Path, trust: Iterable[str]) -> None:
        self.own_file, self.key_file = folder / "certificate.der", folder / "key.pem"
        self._trusted, self._rejected = folder / "trusted", folder / "rejected"
        self._thumbprints: set[str] = set()
        self._files: list[Path] = []
        for given in trust:
            if _THUMBPRINT.fullmatch(digits := re.sub(r"[\s:]", "", given).upper()):
                self._thumbprints.add(digits)
            else:
                read_certificates(Path(given))
                self._files.append(Path(given))

    @property
    def trusts_any(self) -> bool:
        return bool(self._thumbprints or self._files or any(self._trusted.glob("*")))

    def own(self) -> x509.Certificate:
        """It is made on first use."""
        if not self.own_file.exists():
            fresh = rsa.generate_private_key(public_exponent=65537, key_size=2048)
            _create(self.key_file, fresh.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
            key = load_pem_private_key(self.key_file.read_bytes(), None)
            if not isinstance(key, rsa.RSAPrivateKey):
                raise InputError(f"{self.key_file} is not an RSA key.")
            _create(self.own_file, _self_signed(key).public_bytes(Encoding.DER))
            log.info("Made the collector's certificate, %s. The server must trust it.", self.own_file)
        return read_certificates(self.own_file)[0]

    def keep(self, server: x509.Certificate, *, trusted: bool) -> Path:
        self._trusted.mkdir(exist_ok=True)
        path = (self._trusted if trusted else self._rejected) / f"{thumbprint(server)}.der"
        if not path.exists():
            for earlier in self._rejected.glob("*.der"):
                earlier.unlink(missing_ok=True)
            _create(path, server.public_bytes(Encoding.DER))
        return path

    def check(self, server: x509.Certificate, host: str) -> None:
        """It must be trusted itself, or be one that a trusted authority has issued for this host."""
        trusted = [
            each for path in (*self._files, *self._trusted.glob("*")) for each in read_certificates(path)
        ]
        prints = {thumbprint(server), server.fingerprint(hashes.SHA256()).hex().upper()}
        if server in trusted or prints & self._thumbprints:
            return
        why = "is not trusted yet"
        if any(_has_issued(authority, server) for authority in trusted):
            if not server.not_valid_before_utc <= datetime.now(UTC) <= server.not_valid_after_utc:
                why = "is out of date"
            elif host.lower() not in (str(name).lower() for name in _other_names(server)):
                why = f"is not for {host}"
            else:
                return
        raise SourceError(
            f"The server's certificate {why}: {server.subject.rfc4514_string():.200}, with the thumbprint "
            f"{thumbprint(server)}. If the server shows the same, pass --trust {thumbprint(server)}, or move "
            f"{self.keep(server, trusted=False)} into {self._trusted}."
        )


def thumbprint(certificate: x509.Certificate) -> str:
    """SHA-1, since that is what servers show."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def application_uri(certificate: x509.Certificate) -> str:
    """A server refuses a client that calls itself anything else."""
    uris = _other_names(certificate, x509.UniformResourceIdentifier)
    if not uris:
        raise InputError("The collector's certificate lacks an application URI among its alternative names.")
    return str(uris[0])


def read_certificates(path: Path) -> list[x509.Certificate]:
    try:
        data = path.read_bytes()
        is_pem = b"-----BEGIN" in data
        return x509.load_pem_x509_certificates(data) if is_pem else [x509.load_der_x509_certificate(data)]
    except OSError as error:
        raise InputError(f"Cannot read the certificate {path}: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{path} is not a certificate in PEM or DER form.") from None


def _other_names(certificate: x509.Certificate, kind: type[x509.GeneralName] | None = None) -> list[object]:
    with suppress(x509.ExtensionNotFound):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return [name.value for name in names if kind in (None, type(name))]
    return []


def _has_issued(authority: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
        return authority.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm, x509.ExtensionNotFound):
        return False


def _self_signed(key: rsa.RSAPrivateKey) -> x509.Certificate:
    """An application instance certificate, as OPC 10000-6 asks for."""
    host = socket.gethostname().encode("ascii", "replace").decode()
    name = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"tagwatch collect@{host}"[:64]),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "tagwatch"),
        ]
    )
    other_names = [x509.UniformResourceIdentifier(f"urn:{host}:tagwatch:collect"), x509.DNSName(host)]
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_cert_sign=True,
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    public, until = key.public_key(), datetime.now(UTC) + _LIFE
    return (
        x509.CertificateBuilder(name, name, public, x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(until)
        .add_extension(x509.SubjectAlternativeName(other_names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )


def _create(path: Path, content: bytes) -> None:
    """Whole or not at all, for its owner alone, and never over another collector's."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent) as partial:
        partial.write(content)
        partial.flush()
        os.fsync(partial.fileno())
        with suppress(FileExistsError):
            os.link(partial.name, path)
