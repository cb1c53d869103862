"""Kerberos for HTTP: the Negotiate header of RFC 4559, made by the system's own library."""

from base64 import b64encode

from smeltsched.errors import BadInputError, OutOfReachError
from smeltsched.historian.credentials import Credentials

# What MIT Kerberos, Heimdal and Windows say when no domain controller answers.
_NO_KDC = ("cannot contact any kdc", "unable to reach any kdc", "no authority could be contacted")


def negotiate_header(host: str, credentials: Credentials) -> str:
    """A fresh `Authorization` header for the web server on `host`.

    It uses the ticket or the keytab that the process has, or else a name and a password that were
    given for Kerberos. An error's message is worded to follow the server's name.
    """
    try:
        import spnego
    except ImportError:
        raise BadInputError(
            "asks for Kerberos (Negotiate), which needs the extra smeltsched[kerberos]. Install "
            "it, or have the server's administrator allow Basic or Bearer."
        ) from None
    host = credentials.kerberos_host or host
    has_login = credentials.kerberos and credentials.password
    login = (credentials.username, credentials.password) if has_login else (None, None)
    try:
        # Servers take a bare Kerberos token under Negotiate, and it cannot fall back to NTLM.
        token = spnego.client(*login, hostname=host, service="HTTP", protocol="kerberos").step()
    except Exception as error:  # Each system's library has its own kinds of error.
        cause = f"asks for Kerberos (Negotiate), and no ticket for HTTP/{host} was given: {error}"
        if any(words in cause.lower() for words in _NO_KDC):
            raise OutOfReachError(cause) from None
        raise BadInputError(
            f"{cause[:400]}. Run kinit, name a keytab in KRB5_CLIENT_KTNAME, or set "
            "SMELTSCHED_PI_AUTH=kerberos to log in with a name and a password."
        ) from None
    return f"Negotiate {b64encode(token or b'').decode()}"
