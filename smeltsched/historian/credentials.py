"""How to log in to PI Web API."""

import os
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Credentials:
    """A login to PI Web API, which never shows in a log.

    A `token` logs in as Bearer; otherwise `username` and `password` log in as Basic. `ca_bundle`
    is the path of the certificates to trust in place of the system's.
    """

    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    ca_bundle: str | None = None

    @classmethod
    def from_environment(cls) -> "Credentials":
        """The login that the `SMELTSCHED_PI_` variables give."""
        names = ("username", "password", "token", "ca_bundle")
        return cls(*(os.environ.get(f"SMELTSCHED_PI_{name.upper()}") or None for name in names))
