"""Who is let in to a board that runs on its own, and which requests may change anything."""

import hmac
import secrets
from base64 import b64decode
from collections import deque
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from threading import Lock
from time import monotonic
from urllib.parse import urlsplit

from fastapi import HTTPException, Request

from smeltsched.board.logins import Login, load_logins, login_name
from smeltsched.errors import BadInputError

# After this many wrong logins in a minute, an address must wait.
MAX_FAILURES_PER_MINUTE = 10
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="Shift board", charset="UTF-8"'}
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")


@dataclass(frozen=True)
class Visitor:
    """Someone who may see a board. One with no `name` has not logged in, and must type a name."""

    name: str | None
    may_report: bool


def is_loopback(host: str) -> bool:
    """Whether a host's name or address always means this machine."""
    try:
        return host.lower() == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def local_visitor(request: Request) -> Visitor:
    """Let in this machine's own browser, with no login.

    Another site can point its own name at 127.0.0.1, so the name that was asked for must be local.
    """
    is_proxied = any(header in request.headers for header in _PROXY_HEADERS)
    if is_proxied or not is_loopback(_host_name(request.headers.get("host", ""))):
        raise HTTPException(403, "With no logins, the board opens only at localhost.")
    return Visitor(None, may_report=True)


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


class PasswordGate:
    """Lets in those who give a name and a password of logins.toml, by HTTP's Basic scheme.

    The file is read again when it changes, so a login that is removed stops working at once.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, Lock()
        self._stamp: object = None
        self._logins: dict[str, tuple[str, Login]] = {}
        # A hash is slow on purpose, and a board asks every few seconds.
        self._admitted: dict[bytes, Visitor] = {}
        self._key = secrets.token_bytes(32)
        self._nobody = Login.of(secrets.token_hex(16))
        self._failures: deque[tuple[float, str]] = deque()
        self._read_if_changed()

    def visitor(self, request: Request) -> Visitor:
        """The request's visitor. Anyone else gets a 401, or after too many tries a 429."""
        try:
            self._read_if_changed()
        except BadInputError:
            raise HTTPException(
                503, "The file of logins has a fault, so no one is let in."
            ) from None
        if not (header := request.headers.get("authorization")):
            raise HTTPException(401, "Log in to see the board.", _CHALLENGE)
        digest = hmac.digest(self._key, header.encode(errors="replace"), "sha256")
        if known := self._admitted.get(digest):
            return known
        address = request.client.host if request.client else ""
        with self._lock:
            self._require_few_failures(address)
            if visitor := self._checked(header):
                self._admitted[digest] = visitor
                return visitor
            self._failures.append((monotonic(), address))
        raise HTTPException(401, "The name or the password is wrong.", _CHALLENGE)

    def _checked(self, header: str) -> Visitor | None:
        scheme, _, encoded = header.partition(" ")
        try:
            typed, _, password = b64decode(encoded, validate=True).decode().partition(":")
        except ValueError:
            return None
        # An unknown name takes as long as a wrong password, so that names cannot be told by timing.
        name, login = self._logins.get(login_name(typed), ("", self._nobody))
        is_right = login.accepts(password) and scheme.lower() == "basic"
        return Visitor(name, login.may_report) if is_right else None

    def _require_few_failures(self, address: str) -> None:
        while self._failures and self._failures[0][0] < monotonic() - 60:
            self._failures.popleft()
        if sum(each == address for _, each in self._failures) >= MAX_FAILURES_PER_MINUTE:
            raise HTTPException(429, "Too many wrong logins. Wait a minute.", {"Retry-After": "60"})

    def _read_if_changed(self) -> None:
        try:
            found = self._path.stat()
            stamp: object = found.st_mtime_ns, found.st_size, found.st_ino
        except OSError:
            stamp = None  # Reading it names the cause.
        if stamp is None or stamp != self._stamp:
            with self._lock:
                logins = load_logins(self._path)
                self._logins = {login_name(name): (name, each) for name, each in logins.items()}
                self._admitted, self._stamp = {}, stamp


def require_own_page(request: Request) -> None:
    """Refuse a request that another site's page has made a browser send.

    A browser says where a request comes from, and no page can alter that. A script sends neither
    header. No plain form can send JSON, which also covers a browser too old to say.
    """
    headers = request.headers
    if site := headers.get("sec-fetch-site"):
        is_own = site == "same-origin"
    else:
        origin = headers.get("origin")
        is_own = origin is None or origin.partition("://")[2] == headers.get("host")
    if not is_own:
        raise HTTPException(403, "A report can be made only from the board's own page.")
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "A report must be sent as application/json.")
