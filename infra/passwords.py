"""Prints new random passwords and keys for compose.yaml: `python3 infra/passwords.py [.env]`.

Given the file of a running stack, it prints only those that the file lacks.
"""

import base64
import re
import secrets
import sys
from pathlib import Path

NAMES = (
    "ADMIN_PASSWORD",
    "POSTGRES_PASSWORD",
    "REDIS_PASSWORD",
    "S3_ACCESS_KEY",
    "S3_SECRET_KEY",
    "S3_READ_ACCESS_KEY",
    "S3_READ_SECRET_KEY",
    "S3_SIGNING_KEY",
    "API_SECRET_KEY",
    "JWT_SECRET",
)


def new_passwords() -> dict[str, str]:
    """A random value for each password and key that the stack needs, by its variable's name."""
    # Hexadecimal, so that they can stand in an address as they are.
    passwords = {name: secrets.token_hex(32 if name == "JWT_SECRET" else 20) for name in NAMES}
    return passwords | {"FERNET_KEY": base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()}


if __name__ == "__main__":
    held = "".join(Path(path).read_text("utf-8-sig") for path in sys.argv[1:])
    given = re.findall(r"(?m)^\s*(?:export\s+)?(\w+)\s*=", held)
    if held and not held.endswith("\n"):
        print()  # The output is appended to that file.
    for name, password in new_passwords().items():
        if name not in given:
            print(f"{name}={password}")
