"""logins.toml: who may open a board that runs on its own, and who may also report."""

import hashlib
import hmac
import os
import secrets
import unicodedata
from pathlib import Path
from typing import Annotated, Literal

import tomli_w
from pydantic import Field, ValidationError

from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import Flag, Settings
from smeltsched.archive.disk import write_together, writing_to
from smeltsched.errors import BadInputError
from smeltsched.inputs.toml_files import parse_toml
from smeltsched.tabular.files import read_text

MAX_NAME_LETTERS, MIN_PASSWORD_LETTERS = 60, 8
# The cost of a hash: 16 MB, five times over.
_SCRYPT = {"n": 2**14, "r": 8, "p": 5}
_HASH = r"^scrypt\$[0-9a-f]{32}\$[0-9a-f]{64}$"


class Login(Settings):
    """One person's login. The password is kept only as a salted hash."""

    password_hash: Annotated[str, Field(strict=True, pattern=_HASH)]
    may_report: Flag = True

    @classmethod
    def of(cls, password: str, *, may_report: bool = True) -> "Login":
        """A login with a new salt."""
        return cls(password_hash=_hashed(password, secrets.token_hex(16)), may_report=may_report)

    def accepts(self, password: str) -> bool:
        """Whether this is its password."""
        salt = self.password_hash.split("$")[1]
        return hmac.compare_digest(_hashed(password, salt), self.password_hash)


class _LoginsFile(Settings):
    format: Literal[1] = 1
    logins: Annotated[dict[str, Login], Field(min_length=1)]


def _hashed(password: str, salt: str) -> str:
    # A phone and a keyboard may spell an accent differently.
    typed = unicodedata.normalize("NFC", password).encode(errors="replace")
    key = hashlib.scrypt(typed, salt=bytes.fromhex(salt), dklen=32, **_SCRYPT)
    return f"scrypt${salt}${key.hex()}"


def login_name(typed: str) -> str:
    """A name as it is looked up, since a phone puts a capital on it."""
    return unicodedata.normalize("NFC", typed.strip()).casefold()


def load_logins(path: Path) -> dict[str, Login]:
    """The logins of a file, by name. A bad file raises `BadInputError`."""
    raw = parse_toml(read_text(path), str(path))
    try:
        return _LoginsFile.model_validate(raw).logins
    except ValidationError as error:
        # No value is shown, since a password may have been typed in place of its hash.
        keys = (".".join(map(str, each["loc"])) for each in error.errors())
        faults = (f"{key} is not as smeltsched add-login writes it." for key in keys)
        raise BadInputError.listing(str(path), faults) from None


def require_login_name(name: str) -> None:
    """Refuse a name that a browser could not log in with."""
    if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LETTERS) or ":" in name:
        raise BadInputError(
            f"The name is {shown(name)}, but should have 1 to {MAX_NAME_LETTERS} letters, "
            "and no colon."
        )


def add_login(path: Path, name: str, password: str, *, may_report: bool = True) -> None:
    """Add a login to a file, or replace the one of that name. A new file is private."""
    require_login_name(name)
    if len(password) < MIN_PASSWORD_LETTERS:
        raise BadInputError(f"The password should have at least {MIN_PASSWORD_LETTERS} letters.")
    known = load_logins(path) if path.exists() else {}
    logins = {other: each for other, each in known.items() if login_name(other) != login_name(name)}
    logins[name.strip()] = Login.of(password, may_report=may_report)
    text = tomli_w.dumps(_LoginsFile(logins=logins).model_dump())
    target = Path(os.path.realpath(path))
    with writing_to(path):
        mode = target.stat().st_mode if known else 0o600
        write_together(target.parent, {target.name: text.encode()})
        target.chmod(mode)
