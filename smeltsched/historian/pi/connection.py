"""HTTP to PI Web API: the login, the retries, and the failures that hide in a success."""

import json
import ssl
import time
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import httpx

from smeltsched.errors import BadInputError, OutOfReachError
from smeltsched.historian.credentials import Credentials

MOST_REPLY_BYTES = 64 * 2**20
_WORTH_RETRYING = {408, 409, 429, 500, 502, 503, 504}


@dataclass(frozen=True)
class Patience:
    """`reply_seconds` bounds a whole reply. The wait doubles with each attempt."""

    attempts: int = 4
    connect_seconds: float = 10
    reply_seconds: float = 30
    first_wait_seconds: float = 0.5
    longest_wait_seconds: float = 20


class NotFoundError(OutOfReachError):
    """The server has no such route or point."""


class TooManyItemsError(OutOfReachError):
    """The server's limit on items in a reply is lower than the count asked for."""


class _PassingError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait_seconds: float = 0) -> None:
        super().__init__(cause)
        self.wait_seconds = wait_seconds


class Connection:
    """Redirects are not followed, so the login goes only to the address that was given."""

    def __init__(self, address: str, credentials: Credentials, patience: Patience) -> None:
        self._address, self._patience = address, patience
        login = _authorization(credentials)
        self._secrets = [login.partition(" ")[2], credentials.password, credentials.token]
        self._client = httpx.Client(
            base_url=address,
            headers={"Accept": "application/json"} | ({"Authorization": login} if login else {}),
            timeout=httpx.Timeout(patience.reply_seconds, connect=patience.connect_seconds),
            verify=_trust(credentials.ca_bundle),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def get(self, route: str, **parameters: str | int) -> dict[str, Any]:
        patience = self._patience
        for attempt in range(1, patience.attempts + 1):
            try:
                return self._attempt(route, parameters)
            except _PassingError as error:
                cause, asked_seconds = str(error), error.wait_seconds
            if attempt < patience.attempts:
                wait_seconds = max(asked_seconds, patience.first_wait_seconds * 2 ** (attempt - 1))
                time.sleep(min(wait_seconds, patience.longest_wait_seconds))
        raise OutOfReachError(self._says(f"failed {patience.attempts} times: {cause}"))

    def _attempt(self, route: str, parameters: Mapping[str, str | int]) -> dict[str, Any]:
        try:
            with self._client.stream("GET", route, params=parameters) as response:
                reply = _parsed(self._body(response))
        except httpx.HTTPError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                advice = "Name its authority's certificate in SMELTSCHED_PI_CA_BUNDLE."
                raise OutOfReachError(self._says(f"is not trusted: {error}. {advice}")) from None
            raise _PassingError(f"{type(error).__name__} {error}") from None
        if not response.is_success:
            raise self._refusal(response, _errors(reply or {}))
        if reply is None:
            raise _PassingError("the reply is not the JSON that PI Web API sends")
        # A single value may carry errors too, which only make that one event bad.
        if reply.get("WebException") or (reply.get("Errors") and "Timestamp" not in reply):
            raise _PassingError(f"the reply broke off: {_errors(reply)}")
        return reply

    def _body(self, response: httpx.Response) -> bytes:
        body, deadline = bytearray(), time.monotonic() + self._patience.reply_seconds
        for chunk in response.iter_bytes():
            body += chunk
            if len(body) > MOST_REPLY_BYTES:
                limit = f"the limit of {MOST_REPLY_BYTES // 2**20} MB"
                raise OutOfReachError(self._says(f"sent a reply larger than {limit}."))
            if time.monotonic() > deadline:
                raise _PassingError(f"the reply took over {self._patience.reply_seconds:g} s")
        return bytes(body)

    def _refusal(self, response: httpx.Response, errors: str) -> Exception:
        status = response.status_code
        cause = f"{status} {response.reason_phrase} {errors}".strip()
        if status in _WORTH_RETRYING:
            asked = response.headers.get("Retry-After", "")
            return _PassingError(cause, float(asked) if asked.isdecimal() else 0)
        if status in {401, 403}:
            # Not out of reach: to try a wrong password again would lock the account.
            advice = "Check the Airflow connection, or SMELTSCHED_PI_USERNAME, _PASSWORD or _TOKEN."
            return BadInputError(self._says(f"refused the login ({cause}). {advice}"))
        too_many = status == 400 and "greater than the maximum allowed" in errors
        kind = (
            NotFoundError if status == 404 else TooManyItemsError if too_many else OutOfReachError
        )
        return kind(self._says(f"answered {cause}"))

    def without_secrets(self, text: str) -> str:
        """A server may quote the request that it was sent."""
        for secret in filter(None, self._secrets):
            text = text.replace(secret, "***")
        return text

    def _says(self, what: str) -> str:
        return f"PI Web API at {self._address} {self.without_secrets(what)[:600]}"


def _authorization(credentials: Credentials) -> str:
    if token := (credentials.token or "").strip():
        if not (token.isascii() and token.isprintable()):
            raise BadInputError("The PI token holds characters that a token cannot have.")
        return f"Bearer {token}"
    if credentials.username:
        pair = f"{credentials.username}:{credentials.password or ''}"
        return f"Basic {b64encode(pair.encode(errors='surrogateescape')).decode()}"
    return ""


def _trust(ca_bundle: str | None) -> ssl.SSLContext:
    """With no bundle, the system's authorities, which is where a plant installs its own."""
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
