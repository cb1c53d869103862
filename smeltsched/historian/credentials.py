"""How to log in to a historian's server."""

import os
from dataclasses import dataclass, field

from smeltsched.aisle.faults import shown
from smeltsched.errors import BadInputError


@dataclass(frozen=True)
class Credentials:
    """A login to PI Web API or to a database, which never shows in a log.

    On PI Web API a `token` logs in as Bearer, and otherwise `username` and `password` log in as
    Basic, or with `kerberos` get a ticket. `kerberos_host` is the host in the server's principal,
    if that is not its address's. `ca_bundle` is the path of the certificates to trust in place of
    the system's.
    """

    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    ca_bundle: str | None = None
    kerberos: bool = False
    kerberos_host: str | None = None

    @classmethod
    def from_environment(cls, kind: str = "PI") -> "Credentials":
        """The login that the `SMELTSCHED_PI_` variables give, or those of another kind: `SQL`."""

        def variable(name: str) -> str | None:
            return os.environ.get(f"SMELTSCHED_{kind}_{name}") or None

        return cls(
            variable("USERNAME"),
            variable("PASSWORD"),
            variable("TOKEN"),
            variable("CA_BUNDLE"),
            asks_for_kerberos(variable("AUTH"), f"SMELTSCHED_{kind}_AUTH"),
            variable("KERBEROS_HOST"),
        )


def asks_for_kerberos(auth: object, setting: str) -> bool:
    """Whether a setting names Kerberos. A slip is refused, or the password would go as Basic."""
    if auth and str(auth).strip().lower() not in {"kerberos", "negotiate", "basic", "bearer"}:
        raise BadInputError(f"{setting} is {shown(auth)}, not kerberos, basic or bearer.")
    return str(auth).strip().lower() in {"kerberos", "negotiate"}
