"""Certificates and keys in files, for the servers' tests."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from bega_adapters.certificates import make_certificate


class Identity(NamedTuple):
    uri: str
    certificate: Path
    key: Path


def identity(folder, name, *, days_left=400):
    uri, made = f"urn:test:{name}", datetime.now(UTC) - timedelta(days=100)
    certificate, key = make_certificate(uri, ["127.0.0.1"], 100 + days_left, made)
    files = folder / f"{name}.pem", folder / f"{name}-key.pem"
    files[0].write_bytes(certificate.public_bytes(Encoding.PEM))
    files[1].write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    return Identity(uri, *files)
