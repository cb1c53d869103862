"""The HTTP beneath PI Web API: the login, the retries, and the failures that hide in a success."""

import json
import re
import ssl
import time
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import httpx

from smeltsched.errors import BadInputError, OutOfReachError, SmeltschedError
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.kerberos import negotiate_header

MAX_REPLY_BYTES = 64 * 2**20
_TRANSIENT_STATUSES = {408, 409, 429, 500, 502, 503, 504}


@dataclass(frozen=True)
class RetryPolicy:
    """How long to wait for a server, and how often to ask again.

    `reply_seconds` bounds a whole reply. The wait doubles with each attempt.
    """

    attempts: int = 4
    connect_seconds: float = 10
    reply_seconds: float = 30
    first_wait_seconds: float = 0.5
    longest_wait_seconds: float = 20


class NotFoundError(OutOfReachError):
    """The server has no such route or point."""


class TooManyItemsError(OutOfReachError):
    """The server's limit on items in a reply is lower than the count asked for."""


class ForbiddenError(BadInputError):
    """The server will not give what was asked for, or no longer has it."""


class ServerFaultError(OutOfReachError):
    """The server answers a request with an error of its own, every time."""


class _TransientError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait_seconds: float = 0, status: int | None = None) -> None:
        super().__init__(cause)
        self.wait_seconds, self.status = wait_seconds, status


class PiConnection:
    """An HTTP session with the server, which logs in and retries.

    Redirects are not followed, so the login goes only to the address that was given. Kerberos is
    used if the credentials ask for it, or once the server has asked for it and for nothing that
    they can give.
    """

    def __init__(self, address: str, credentials: Credentials, retries: RetryPolicy) -> None:
        self._address, self._retries = address, retries
        self._credentials, self._negotiates = credentials, credentials.kerberos
        login = "" if credentials.kerberos else _authorization(credentials)
        self._scheme = login.partition(" ")[0].lower()
        self._secrets = [login.partition(" ")[2], credentials.password, credentials.token]
        self._client = httpx.Client(
            base_url=address,
            headers={"Accept": "application/json"} | ({"Authorization": login} if login else {}),
            timeout=httpx.Timeout(retries.reply_seconds, connect=retries.connect_seconds),
            verify=_tls_context(credentials.ca_bundle),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def get(self, route: str, **parameters: str | int) -> dict[str, Any]:
        """The JSON reply from a route, after as many attempts as the retry policy allows."""
        retries = self._retries
        for attempt in range(1, retries.attempts + 1):
            try:
                return self._attempt(route, parameters)
            except _TransientError as error:
                cause, asked_seconds, status = str(error), error.wait_seconds, error.status
            if attempt < retries.attempts:
                wait_seconds = max(asked_seconds, retries.first_wait_seconds * 2 ** (attempt - 1))
                time.sleep(min(wait_seconds, retries.longest_wait_seconds))
        failure = ServerFaultError if status == 500 else OutOfReachError
        raise failure(self._message(f"failed {retries.attempts} times: {cause}"))

    def _attempt(self, route: str, parameters: Mapping[str, str | int]) -> dict[str, Any]:
        headers = {"Authorization": self._ticket()} if self._negotiates else {}
        try:
            with self._client.stream("GET", route, params=parameters, headers=headers) as response:
                reply = _parsed(self._body(response))
        except httpx.HTTPError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                advice = "Name its authority's certificate in SMELTSCHED_PI_CA_BUNDLE."
                raise OutOfReachError(self._message(f"is not trusted: {error}. {advice}")) from None
            raise _TransientError(f"{type(error).__name__} {error}") from None
        if not self._negotiates and self._must_negotiate(response):
            self._negotiates = True
            return self._attempt(route, parameters)
        if not response.is_success:
            raise self._refusal(response, _errors(reply or {}))
        if reply is None:
            raise _TransientError("the reply is not the JSON that PI Web API sends")
        # A single value may carry errors too, which only make that one event bad.
        if reply.get("WebException") or (reply.get("Errors") and "Timestamp" not in reply):
            raise _TransientError(f"the reply broke off: {_errors(reply)}")
        return reply

    def _must_negotiate(self, response: httpx.Response) -> bool:
        offered = _schemes_offered(response)
        return "negotiate" in offered and self._scheme not in offered

    def _ticket(self) -> str:
        try:
            header = negotiate_header(self._client.base_url.host, self._credentials)
        except SmeltschedError as error:
            raise type(error)(self._message(str(error), 900)) from None
        self._secrets = [
            header.partition(" ")[2],
            self._credentials.password,
            self._credentials.token,
        ]
        return header

    def _body(self, response: httpx.Response) -> bytes:
        body, deadline = bytearray(), time.monotonic() + self._retries.reply_seconds
        for chunk in response.iter_bytes():
            body += chunk
            if len(body) > MAX_REPLY_BYTES:
                limit = f"the limit of {MAX_REPLY_BYTES // 2**20} MB"
                raise OutOfReachError(self._message(f"sent a reply larger than {limit}."))
            if time.monotonic() > deadline:
                raise _TransientError(f"the reply took over {self._retries.reply_seconds:g} s")
        return bytes(body)

    def _refusal(self, response: httpx.Response, errors: str) -> Exception:
        status = response.status_code
        cause = f"{status} {response.reason_phrase} {errors}".strip()
        if status in _TRANSIENT_STATUSES:
            asked = response.headers.get("Retry-After", "")
            return _TransientError(cause, float(asked) if asked.isdecimal() else 0, status)
        if status == 401:
            # Not out of reach: to try a wrong password again would lock the account.
            return BadInputError(self._message(self._why_refused(response, cause[:300])))
        message = self._message(f"answered {cause}")
        if status in {403, 410}:
            advice = "The login may lack the right to read it" if status == 403 else "It is deleted"
            return ForbiddenError(f"{message.rstrip('.')}. {advice}.")
        if status == 404:
            return NotFoundError(message)
        if status == 400 and re.search("(?i)maximum allowed|maxCount|MaxReturnedItems", errors):
            return TooManyItemsError(message)
        return OutOfReachError(message)

    def _why_refused(self, response: httpx.Response, cause: str) -> str:
        if self._negotiates:
            return (
                f"refused the Kerberos ticket ({cause}). Check the two clocks, and the host in the "
                "server's principal: SMELTSCHED_PI_KERBEROS_HOST."
            )
        if self._scheme and (offered := _schemes_offered(response)) and self._scheme not in offered:
            return (
                f"takes no {self._scheme.title()} login, only {', '.join(map(str.title, offered))}."
            )
        advice = "Check the Airflow connection, or SMELTSCHED_PI_USERNAME, _PASSWORD or _TOKEN."
        return f"refused the login ({cause}). {advice}"

    def without_secrets(self, text: str) -> str:
        """Text with the login masked, since a server may quote the request that it was sent."""
        for secret in filter(None, self._secrets):
            text = text.replace(secret, "***")
        return text

    def _message(self, what: str, letters: int = 600) -> str:
        return f"PI Web API at {self._address} {self.without_secrets(what)[:letters]}"


def _schemes_offered(response: httpx.Response) -> list[str]:
    """The kinds of login that a refusal invites, in lower case."""
    header = response.headers.get("WWW-Authenticate", "") if response.status_code == 401 else ""
    return re.findall(r"(?:^|,)\s*(negotiate|basic|bearer|ntlm)\b(?!=)", header.lower())


def _authorization(credentials: Credentials) -> str:
    if token := (credentials.token or "").strip():
        if not (token.isascii() and token.isprintable()):
            raise BadInputError("The PI token holds characters that a token cannot have.")
        return f"Bearer {token}"
    if credentials.username:
        pair = f"{credentials.username}:{credentials.password or ''}"
        return f"Basic {b64encode(pair.encode(errors='surrogateescape')).decode()}"
    return ""


def _tls_context(ca_bundle: str | None) -> ssl.SSLContext:
    """Trust the bundle, or else the system's authorities, among which a plant installs its own."""
    try:
        return ssl.create_default_context(cafile=ca_bundle)
    except OSError as error:
        raise BadInputError(f"The CA bundle {ca_bundle} cannot be read: {error}.") from None


def _parsed(body: bytes) -> dict[str, Any] | None:
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        return None
    return reply if isinstance(reply, dict) else None


def _errors(reply: Mapping[str, Any]) -> str:
    inner = reply.get("WebException")
    errors = (
        (inner.get("Errors") if isinstance(inner, dict) else inner) or reply.get("Errors") or []
    )
    return " ".join(map(str, errors if isinstance(errors, list) else [errors]))
