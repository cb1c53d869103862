"""A board on its own: the app behind a web server, on loopback unless it has logins."""

import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request

from smeltsched.aisle.faults import shown
from smeltsched.board.access import PasswordGate, is_loopback, local_visitor
from smeltsched.board.app import Visit, board_app
from smeltsched.board.live import Board
from smeltsched.board.repairs import RepairWorker
from smeltsched.errors import BadInputError, OutOfReachError

MAX_CONNECTIONS = 1000


@dataclass(frozen=True)
class Address:
    """Where a board listens, and whom it lets in. `certificate` is a PEM file with its key."""

    port: int
    host: str = "127.0.0.1"
    logins: Path | None = None
    certificate: Path | None = None


def require_safe_host(host: str, has_logins: bool) -> None:
    """Refuse an address that other machines can reach, unless there are logins."""
    if not (has_logins or is_loopback(host)):
        raise BadInputError(
            f"--host is {shown(host)}, which is not loopback, so the board needs --logins. "
            "Make that file with smeltsched add-login."
        )


def require_certificate(path: Path) -> None:
    """Refuse a file that is not a certificate with its private key."""
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(path, password="")
    except ssl.SSLError:
        raise BadInputError(
            f"{path} should hold a certificate and its private key, as PEM with no passphrase."
        ) from None
    except OSError as error:
        raise BadInputError(f"{path} cannot be read: {error.strerror}.") from None


def standalone_app(board: Board, worker: RepairWorker, logins: Path | None = None) -> FastAPI:
    """The app of one board, for those in a file of logins, or else for this machine's browser."""
    visitor_of = PasswordGate(logins).visitor if logins else local_visitor

    def admit(request: Request) -> Visit:
        return Visit(board, visitor_of(request))

    return board_app(admit, worker)


def serve(board: Board, address: Address, announce: Callable[[str], None]) -> None:
    """Serve a board until the process is stopped. `announce` is given its URL once it listens."""
    require_safe_host(address.host, bool(address.logins))
    worker = RepairWorker()
    config = uvicorn.Config(
        standalone_app(board, worker, address.logins),
        log_level="warning",
        server_header=False,
        ws="none",
        limit_concurrency=MAX_CONNECTIONS,
        timeout_keep_alive=15,
        timeout_graceful_shutdown=1,
        ssl_certfile=address.certificate,
    )
    with _listening(address.host, address.port) as listener:
        host = f"[{address.host}]" if ":" in address.host else address.host
        announce(f"http{'s' if address.certificate else ''}://{host}:{listener.getsockname()[1]}/")
        worker.warm_up()
        uvicorn.Server(config).run([listener])


def _listening(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=MAX_CONNECTIONS)
    except (OSError, UnicodeError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise OutOfReachError(
            f"The board cannot listen at {host}, port {port}: {cause}. Try another --port."
        ) from None
