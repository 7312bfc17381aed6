"""Making, reading and judging the certificates of OPC UA applications."""

import ipaddress
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from bega_adapters.text import read_bytes, refusal

EXPIRY_WARNING = timedelta(days=30)

_PEM = b"-----BEGIN"


def make_certificate(
    uri: str, hosts: Iterable[str], days: int, now: datetime
) -> tuple[x509.Certificate, rsa.RSAPrivateKey]:
    """A self-signed certificate that serves an OPC UA client or server, and HTTPS."""
    key = rsa.generate_private_key(65537, 2048)  # The size that every OPC UA policy accepts.
    name = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, uri.removeprefix("urn:")[:64]),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "bega"),
        ]
    )
    names = [x509.UniformResourceIdentifier(uri), *map(_host_name, dict.fromkeys(hosts))]
    # What OPC UA asks of a self-signed certificate: the four uses of its key, and signing itself.
    usage = x509.KeyUsage(True, True, True, True, False, True, False, False, False)
    purposes = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    builder = (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))  # The peer's clock may be behind.
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.SubjectAlternativeName(names), False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), True)
        .add_extension(usage, True)
        .add_extension(x509.ExtendedKeyUsage(purposes), False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), False)
    )
    return builder.sign(key, hashes.SHA256()), key


def read_certificates(path: Path) -> list[x509.Certificate]:
    """The certificates of a PEM or DER file, whatever its name. Raises `InputError`."""
    content = read_bytes(path)
    try:
        if _PEM in content:
            return x509.load_pem_x509_certificates(content)
        return split_chain(content)
    except (ValueError, x509.InvalidVersion):
        raise refusal(path, "this is not a certificate", "Give one in PEM or DER form") from None


def split_chain(der: bytes) -> list[x509.Certificate]:
    """The certificates that OPC UA sends one after another, the application's own first."""
    chain: list[x509.Certificate] = []
    while der or not chain:
        size = 4 + int.from_bytes(der[2:4], "big")
        chain.append(x509.load_der_x509_certificate(der[:size]))
        der = der[size:]
    return chain


def read_identity(certificate: Path, key: Path) -> tuple[x509.Certificate, rsa.RSAPrivateKey]:
    """A certificate and the key that belongs to it. Raises `InputError`."""
    own, content = read_certificates(certificate)[0], read_bytes(key)
    load = (
        serialization.load_pem_private_key
        if _PEM in content
        else serialization.load_der_private_key
    )
    try:
        # Testing our own key's primes would stall the event loop at every reconnection.
        secret = load(content, None, unsafe_skip_rsa_key_validation=True)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        secret = None
    if not isinstance(secret, rsa.RSAPrivateKey):
        message = "this is not an RSA private key without a passphrase"
        raise refusal(key, message, "Give one in PEM or DER form, as `bega certificate` makes it")
    if secret.public_key() != own.public_key():
        raise refusal(key, f"this is not the key of {certificate}", "Give the two as a pair")
    return own, secret


def application_uri(certificate: x509.Certificate) -> str | None:
    """The URI by which an OPC UA application must introduce itself."""
    uris = _alternative_names(certificate).get_values_for_type(x509.UniformResourceIdentifier)
    return uris[0] if uris else None


def names_host(certificate: x509.Certificate, host: str) -> bool:
    """Whether the certificate was issued for this host name or address."""
    names = _alternative_names(certificate)
    known = [*names.get_values_for_type(x509.DNSName), *names.get_values_for_type(x509.IPAddress)]
    return host.lower() in {str(name).lower() for name in known}


def thumbprint(certificate: x509.Certificate) -> str:
    """The SHA-1 by which OPC UA tools list a certificate. Trust never rests on it."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def is_current(certificate: x509.Certificate, now: datetime) -> bool:
    """Whether `now` is within its dates."""
    return certificate.not_valid_before_utc <= now <= certificate.not_valid_after_utc


def expiry_warning(certificate: x509.Certificate, name: str, now: datetime | None = None) -> str:
    """What to say of a certificate that is out of date or soon will be; otherwise empty."""
    now, end = now or datetime.now(UTC), certificate.not_valid_after_utc
    if now < certificate.not_valid_before_utc:
        return f"{name} is not valid before {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    if end - now > EXPIRY_WARNING:
        return ""
    return f"{name} {'expired' if end < now else 'expires'} on {end:%Y-%m-%d}"


def _alternative_names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return x509.SubjectAlternativeName([])


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())
