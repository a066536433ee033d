"""An office's own certificate authority is trusted alike on every Python, and only for the names that it signed."""

import ssl

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from notifier.base.net import http, route
from tests.support.receiver import Receiver


def as_openssl_makes_it(authority):
    """Return the authority's certificate as `openssl req -x509` would write it, with no key usage extension."""
    full = x509.load_pem_x509_certificate(authority.cert_pem.bytes())
    builder = x509.CertificateBuilder(
        full.issuer, full.subject, full.public_key(), 1, full.not_valid_before_utc, full.not_valid_after_utc
    )
    for extension in full.extensions:
        if not isinstance(extension.value, x509.KeyUsage):
            builder = builder.add_extension(extension.value, extension.critical)
    key = serialization.load_pem_private_key(authority.private_key_pem.bytes(), None)
    return builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


@pytest.fixture
def office(tmp_path, monkeypatch):
    authority = trustme.CA()
    (tmp_path / "office.pem").write_bytes(as_openssl_makes_it(authority))
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "office.pem"))
    route.tls.cache_clear()
    yield authority
    route.tls.cache_clear()


def post_to_a_server_with(certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    certificate.configure_cert(context)
    server = Receiver()
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with server:
        return http.post(server.url.replace("http:", "https:") + "/hook", b"{}", headers={}, timeout=10).status


def test_its_servers_are_trusted(office):
    assert post_to_a_server_with(office.issue_cert("127.0.0.1")) == 200


def test_another_name_is_not(office):
    with pytest.raises(route.NetError, match="certificate"):
        post_to_a_server_with(office.issue_cert("example.jp"))


def test_another_authority_is_not(office):
    with pytest.raises(route.NetError, match="certificate"):
        post_to_a_server_with(trustme.CA().issue_cert("127.0.0.1"))
