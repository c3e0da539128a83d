"""The page's addresses. The server keeps no study: each request carries all that it needs."""

import json
from collections.abc import AsyncGenerator
from contextlib import aclosing

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Receive, Scope, Send

import keybound
from keybound import examples
from keybound.core.errors import InputError
from keybound.show.report.parts import stylesheet
from keybound.web.guard import guarded
from keybound.web.job import BODY_BYTES, TOO_LARGE, UPLOAD_BYTES, Event, read_job
from keybound.web.workers import Workers


class _Answer(StreamingResponse):
    """One line of JSON for each event. However it ends, the job ends with it."""

    def __init__(self, events: AsyncGenerator[Event, None]) -> None:
        super().__init__((json.dumps(event) + "\n" async for event in events), media_type="application/x-ndjson")
        self._events = events

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with aclosing(self._events):
            await super().__call__(scope, receive, send)


def application(workers: Workers) -> ASGIApp:
    async def run(request: Request) -> Response:
        if request.headers.get("content-type") != "application/json":  # another site's form cannot send this
            return _refusal("the request is not one of this page. Reload it.", 415)
        body = bytearray()
        try:
            async for piece in request.stream():
                body += piece
                if len(body) > BODY_BYTES:
                    return _refusal(TOO_LARGE, 413)
            job = read_job(bytes(body))
        except (InputError, ClientDisconnect) as error:
            return _refusal(str(error), 400)
        return _Answer(workers.events(job))

    routes = [
        Route("/run", run, methods=["POST"]),
        Route("/start", _start),
        Route("/parts.css", lambda _: Response(stylesheet("parts.css"), media_type="text/css")),
        Mount("/", StaticFiles(packages=[("keybound.web", "static")], html=True)),
    ]
    return guarded(Starlette(routes=routes))


def _start(_: Request) -> Response:
    listed = [{"name": n, "summary": examples.summary(n), "text": examples.text(n)} for n in examples.names()]
    limit = {"bytes": UPLOAD_BYTES, "message": f"error: {TOO_LARGE}"}
    return JSONResponse({"examples": listed, "limit": limit, "version": keybound.__version__})


def _refusal(message: str, status: int) -> Response:
    return PlainTextResponse(f"error: {message}", status)
