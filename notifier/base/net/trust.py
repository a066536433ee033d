"""Decides which servers' certificates are trusted, in the same way on every Python."""

import ssl


def verifying_context(authorities: str | None = None) -> ssl.SSLContext:
    """Make a context that verifies a server's chain and name, against these authorities or else the system's."""
    context = ssl.create_default_context(cafile=authorities)
    # From 3.13, Python adds VERIFY_X509_STRICT. That refuses an authority with no key usage extension, which is
    # what `openssl req -x509` and many offices' proxies make.
    context.verify_flags = ssl.VERIFY_X509_TRUSTED_FIRST | ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
