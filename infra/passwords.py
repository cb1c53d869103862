"""Prints new random passwords and keys for compose.yaml: `python3 infra/passwords.py`."""

import base64
import secrets

NAMES = (
    "ADMIN_PASSWORD",
    "POSTGRES_PASSWORD",
    "REDIS_PASSWORD",
    "S3_ACCESS_KEY",
    "S3_SECRET_KEY",
    "API_SECRET_KEY",
    "JWT_SECRET",
)


def new_passwords() -> dict[str, str]:
    """A random value for each password and key that the stack needs, by its variable's name."""
    # Hexadecimal, so that they can stand in an address as they are.
    passwords = {name: secrets.token_hex(32 if name == "JWT_SECRET" else 20) for name in NAMES}
    return passwords | {"FERNET_KEY": base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()}


if __name__ == "__main__":
    for name, password in new_passwords().items():
        print(f"{name}={password}")
