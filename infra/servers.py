"""PostgreSQL, Redis and an S3 store on free loopback ports, each with a fresh random password."""

import os
import re
import secrets
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from signal import SIGINT, SIGKILL
from tempfile import TemporaryDirectory
from typing import Any

import boto3
import yaml
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from infra.passwords import new_passwords
from infra.processes import (
    LOOPBACK,
    ServerError,
    free_ports,
    installed,
    listens,
    run_to_end,
    running,
)

BUCKET = "smeltsched"
COMPOSE = Path(__file__).with_name("compose.yaml")


@contextmanager
def seaweedfs(folder: Path, passwords: Mapping[str, str] | None = None) -> Iterator[dict[str, str]]:
    """Run compose.yaml's S3 store with the empty bucket `BUCKET`, and yield the AWS settings.

    Only its addresses and its paths differ from the stack's.
    """
    compose = stack_with(passwords or new_passwords())
    service, ports = compose["services"]["s3"], iter(free_ports(8))
    listeners = {
        f"-{part}.{kind}": next(ports)
        for part in ("master", "volume", "filer", "s3")
        for kind in ("port", "port.grpc")
    }
    settings = {
        **{name: value for name, value in service["environment"].items() if "AWS" in name},
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{listeners['-s3.port']}",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    (data := folder / "seaweedfs").mkdir(parents=True, exist_ok=True)
    (keys := folder / "s3-keys.json").write_text(compose["configs"]["s3-keys"]["content"], "utf-8")
    own = {"-dir": data, "-s3.config": keys, "-s3.ip.bind": LOOPBACK, **listeners}
    shared = (word for word in service["command"].split() if word.partition("=")[0] not in own)
    command = [str(installed("weed")), *shared, *(f"{flag}={value}" for flag, value in own.items())]
    environment = os.environ | service["environment"]
    # Its data goes with it, so the 15 s of an orderly shutdown would buy nothing.
    with running("seaweedfs", command, folder, environment=environment, stop_signal=SIGKILL) as up:
        up.wait_until(lambda: listens(listeners["-s3.port"]) and _made_bucket(settings))
        yield settings


def stack_with(variables: Mapping[str, str]) -> Any:
    """What compose.yaml holds, with these variables filled in as Compose would."""
    text = re.sub(
        r"\$\{(\w+):[?-](.*?)\}",
        lambda found: variables.get(found[1], found[2]),
        COMPOSE.read_text("utf-8"),
    )
    # Every value is kept as text, since a password may look like a number.
    return yaml.load(text.replace("$$", "$"), yaml.BaseLoader)


def _made_bucket(settings: dict[str, str]) -> bool:
    """Try to make the bucket and write to it. The port opens before the store is ready."""
    client = boto3.Session().client(
        "s3",
        endpoint_url=settings["AWS_ENDPOINT_URL"],
        region_name=settings["AWS_DEFAULT_REGION"],
        aws_access_key_id=settings["AWS_ACCESS_KEY_ID"],
        aws_secret_access_key=settings["AWS_SECRET_ACCESS_KEY"],
        config=Config(retries={"total_max_attempts": 1}, proxies={}),
    )
    try:
        if not client.list_buckets()["Buckets"]:
            client.create_bucket(Bucket=BUCKET)
        client.put_object(Bucket=BUCKET, Key="ready", Body=os.urandom(4096))
        client.delete_object(Bucket=BUCKET, Key="ready")
    except (BotoCoreError, ClientError):
        return False
    return True


@contextmanager
def redis(folder: Path) -> Iterator[str]:
    """Run Redis until the block ends, and yield its address."""
    (port,), password = free_ports(1), secrets.token_hex(20)
    settings = folder / "redis.conf"
    settings.write_text(f'bind {LOOPBACK}\nport {port}\nrequirepass {password}\nsave ""\n')
    with running("redis", [_program("redis-server"), settings], folder) as server:
        server.wait_until(lambda: listens(port))
        yield f"redis://:{password}@{LOOPBACK}:{port}/0"


@contextmanager
def postgresql() -> Iterator[str]:
    """Run PostgreSQL until the block ends, and yield the address of an empty database."""
    (port,), password = free_ports(1), secrets.token_hex(20)
    # PostgreSQL refuses to run as root, so it gets a folder that another user can reach.
    user = "nobody" if os.geteuid() == 0 else None
    programs = _program("initdb").resolve().parent
    with TemporaryDirectory(prefix="smeltsched-postgresql-") as name:
        folder = Path(name)
        (folder / "password").write_text(password)
        if user:
            shutil.chown(folder, user)
            shutil.chown(folder / "password", user)
        create = "-D data -U airflow --pwfile=password -A scram-sha-256 -E UTF8 --no-locale -N"
        run_to_end("initdb", [programs / "initdb", *create.split()], folder, user=user)
        serve = f"-D data -h {LOOPBACK} -p {port} -c unix_socket_directories= -c fsync=off"
        command = [str(programs / "postgres"), *serve.split()]
        probe = [str(programs / "pg_isready"), "-q", "-h", LOOPBACK, "-p", str(port)]
        with running("postgresql", command, folder, user=user, stop_signal=SIGINT) as server:
            server.wait_until(lambda: subprocess.run(probe, check=False).returncode == 0)
            yield f"postgresql+psycopg2://airflow:{password}@{LOOPBACK}:{port}/postgres"


def _program(name: str) -> Path:
    # Debian keeps PostgreSQL's server programs off the PATH.
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    if found := shutil.which(name) or (debian and debian[-1]):
        return Path(found)
    raise ServerError(f"{name} is not installed. `make servers` installs it on Debian.")
