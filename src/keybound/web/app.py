"""The page's addresses. The server keeps no study: each request carries all that it needs."""

import json
from collections.abc import AsyncIterator
from contextlib import aclosing

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

import keybound
from keybound import examples
from keybound.core.errors import InputError
from keybound.show.report.parts import stylesheet
from keybound.web.guard import guarded
from keybound.web.job import BODY_BYTES, TOO_LARGE, UPLOAD_BYTES, read_job
from keybound.web.workers import Workers


def application(workers: Workers) -> ASGIApp:
    async def run(request: Request) -> Response:
        """Answer a job with one line of JSON for each event."""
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

        async def lines() -> AsyncIterator[str]:
            async with aclosing(workers.events(job)) as events:
                async for event in events:
                    yield json.dumps(event) + "\n"

        return StreamingResponse(lines(), media_type="application/x-ndjson")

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
