"""Keeping other web sites away from the page. Any site that the user visits can send requests to this computer."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")  # any port, since SSH may forward another to ours
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def guarded(app: ASGIApp) -> ASGIApp:
    """Return the app behind a check of Host, against DNS rebinding, and of Origin, against other sites' requests."""

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = PlainTextResponse("error: keybound answers only its own page, at 127.0.0.1 or localhost.", 403)
        await (app if _is_own(Headers(scope=scope)) else refusal)(scope, receive, with_headers)

    return guard


def _is_own(headers: Headers) -> bool:
    host = headers.get("host", "")
    return bool(_LOOPBACK.fullmatch(host)) and all(origin == f"http://{host}" for origin in headers.getlist("origin"))
