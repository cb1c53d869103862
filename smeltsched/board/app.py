"""The board's web app. Its addresses are relative, so it works wherever it is mounted."""

import asyncio
import json
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from hashlib import sha256
from typing import Annotated, Any

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, JSONResponse, Response
from pydantic import ValidationError
from pydantic_core import to_jsonable_python
from starlette.exceptions import HTTPException as AnyHTTPException

from smeltsched.aisle.faults import sentences
from smeltsched.archive.plan_files import REPORT
from smeltsched.board import pages, repairs
from smeltsched.board.access import Visitor, require_own_page
from smeltsched.board.forms import Submission, UpdateForm
from smeltsched.board.live import Board, Display
from smeltsched.errors import BadInputError, SmeltschedError
from smeltsched.pipeline.crew_reports import NotRepairedError, ReportDesk

MAX_BODY_BYTES = 4096
# How long a request may take to send its body, and how long it waits for the archive.
BODY_PATIENCE_S, DISPLAY_PATIENCE_S = 10, 10

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-store",
    "Referrer-Policy": "same-origin",
}
# A stored page runs its own script, so it is sandboxed away from the board and from Airflow.
STORED_PAGE_HEADERS = HEADERS | {
    "Content-Security-Policy": "sandbox allow-scripts allow-modals allow-downloads"
}


@dataclass(frozen=True)
class Visit:
    """A visitor who has been let in, and the board that they asked for."""

    board: Board
    visitor: Visitor


def board_app(admit: Callable[..., Any], worker: repairs.RepairWorker) -> FastAPI:
    """The app. `admit` is a FastAPI dependency that gives a `Visit`, or raises to refuse one."""
    app = FastAPI(dependencies=[Depends(admit)], openapi_url=None)
    app.add_exception_handler(AnyHTTPException, _refusal)
    app.add_exception_handler(SmeltschedError, _failure)
    admitted = Depends(admit)

    @app.get("/")
    async def page(
        request: Request,
        visit: Annotated[Visit, admitted],
        view: str = "board",
        converter: str | None = None,
        equipment: str | None = None,
    ) -> Response:
        display = await _display(visit.board)
        key = repr((display.version, visit.visitor, view, converter, equipment)).encode()
        headers = HEADERS | {"ETag": f'"{sha256(key).hexdigest()[:24]}"'}
        if headers["ETag"] in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        html = pages.board_page(display, visit.visitor, view, converter, equipment)
        return HTMLResponse(html, 200, headers)

    @app.get("/static/{name}")
    async def static(name: str) -> Response:
        text, media_type = pages.static_file(name)
        return Response(text, 200, HEADERS, media_type)

    @app.get("/sheet")
    async def sheet(visit: Annotated[Visit, admitted]) -> Response:
        if not (look := (await _display(visit.board)).screen.look):
            raise HTTPException(404, "There is no plan for this time.")
        report = await run_in_threadpool(look.shift.archive.read, look.shift.in_force, REPORT)
        return HTMLResponse(report, headers=STORED_PAGE_HEADERS)

    @app.get("/forms")
    async def forms(visit: Annotated[Visit, admitted]) -> Response:
        _require_right_to_report(visit.visitor)
        await run_in_threadpool(worker.warm_up)
        screen = (await _display(visit.board)).screen
        return HTMLResponse(pages.forms_page(screen), headers=HEADERS)

    @app.get("/api/now")
    async def now(visit: Annotated[Visit, admitted]) -> Response:
        return JSONResponse((await _display(visit.board)).json, headers=HEADERS)

    @app.post("/api/preview")
    async def preview(request: Request, visit: Annotated[Visit, admitted]) -> Response:
        sent = await _submission(request, visit.visitor)
        return await _worked(worker, repairs.preview, visit.board, sent)

    @app.post("/api/reports")
    async def report(request: Request, visit: Annotated[Visit, admitted]) -> Response:
        sent = await _submission(request, visit.visitor)
        _require_signature(sent)
        try:
            return await _worked(worker, repairs.publish, visit.board, sent)
        finally:
            visit.board.display.expire()

    return app


async def _display(board: Board) -> Display:
    """The board's display. A viewer who waits for it holds no thread."""
    try:
        made = asyncio.shield(asyncio.wrap_future(board.display.get()))
        return await asyncio.wait_for(made, DISPLAY_PATIENCE_S)
    except TimeoutError:
        raise HTTPException(503, "The archive is slow to answer.") from None
    except SmeltschedError as error:
        raise HTTPException(503, str(error)) from None


async def _worked(
    worker: repairs.RepairWorker, work: Callable[..., Any], board: Board, sent: Submission
) -> Response:
    login = await run_in_threadpool(board.login)
    desk = ReportDesk(board.job, board.fixed_at, login, board.tolerances)
    future = await run_in_threadpool(worker.submit, work, desk, sent)
    try:
        # A report that was confirmed is published even if its sender's connection drops.
        answer = await asyncio.shield(asyncio.wrap_future(future))
    except BrokenExecutor:
        raise HTTPException(503, "The solver was stopped. Try again.") from None
    return JSONResponse(to_jsonable_python(answer, exclude_none=True), headers=HEADERS)


def _require_right_to_report(visitor: Visitor) -> None:
    if not visitor.may_report:
        raise HTTPException(403, "This login may see the board, but not report.")


def _require_signature(sent: Submission) -> None:
    if not sent.who:
        raise HTTPException(400, "Give your name.")
    if not (sent.why or isinstance(sent.report, UpdateForm)):
        raise HTTPException(400, "Say why, in a few words.")


async def _submission(request: Request, visitor: Visitor) -> Submission:
    """What a request sends. Whoever has logged in signs with that name, whatever they type."""
    require_own_page(request)
    _require_right_to_report(visitor)
    try:
        raw = json.loads(await asyncio.wait_for(_body(request), BODY_PATIENCE_S))
    except TimeoutError:
        raise HTTPException(408, f"The request took over {BODY_PATIENCE_S} s to send.") from None
    except (ValueError, RecursionError):
        raise HTTPException(400, "The request is not valid JSON.") from None
    try:
        sent = Submission.model_validate(raw)
    except ValidationError as error:
        raise HTTPException(400, " ".join(sentences(error, Submission, raw))) from None
    return sent.model_copy(update={"who": visitor.name}) if visitor.name else sent


async def _body(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > MAX_BODY_BYTES:
            raise HTTPException(413, f"The request is over the limit of {MAX_BODY_BYTES} bytes.")
    return body


async def _refusal(request: Request, error: Exception) -> Response:
    assert isinstance(error, AnyHTTPException)
    return _error_response(request, error.status_code, error.detail, dict(error.headers or {}))


async def _failure(request: Request, error: Exception) -> Response:
    statuses = {BadInputError: 400, repairs.BusyError: 429, NotRepairedError: 502}
    status = next((code for kind, code in statuses.items() if isinstance(error, kind)), 503)
    return _error_response(request, status, str(error), {})


def _error_response(request: Request, status: int, text: str, headers: dict[str, str]) -> Response:
    """JSON for a script, and for a browser a page that keeps trying, as a wall screen needs."""
    text = text.encode(errors="replace").decode()
    if "text/html" not in request.headers.get("accept", ""):
        return JSONResponse({"error": text}, status, HEADERS | headers)
    return HTMLResponse(pages.error_page(text, retries=status >= 500), status, HEADERS | headers)
