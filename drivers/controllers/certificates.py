"""Reading the keys of an OPC UA session, whatever their files are called. Importing this needs the `opcua` extra."""

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import Encoding

from drivers.base import SourceError

PEM_MARK = b"-----BEGIN"


def certificate(content: bytes, key: str) -> x509.Certificate:
    try:
        return (x509.load_pem_x509_certificate if PEM_MARK in content else x509.load_der_x509_certificate)(content)
    except ValueError:
        raise SourceError("is not a certificate in PEM or DER", key) from None


def as_der(found: x509.Certificate) -> bytes:
    return found.public_bytes(Encoding.DER)


def key_of(owner: x509.Certificate, content: bytes) -> bytes:
    """Give a certificate's private key, in DER."""
    load = serialization.load_pem_private_key if PEM_MARK in content else serialization.load_der_private_key
    try:
        key = load(content, None)
    except (ValueError, TypeError):
        raise SourceError("is not a private key in PEM or DER, without a password", "key_file") from None
    if key.public_key() != owner.public_key():
        raise SourceError("is not the key of cert_file", "key_file")
    return key.private_bytes(Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def uri_of(found: x509.Certificate) -> str:
    """A server refuses a client whose application URI is not the one in its certificate."""
    try:
        names = found.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except (x509.ExtensionNotFound, IndexError):
        raise SourceError("needs a URI among its alternative names, such as urn:windedge:wt01", "cert_file") from None
