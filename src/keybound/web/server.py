"""Serving the page, on the loopback address only."""

import os
import socket
import sys
import threading
import webbrowser
from contextlib import closing, suppress

import uvicorn

from keybound.core.errors import InputError
from keybound.web.app import application
from keybound.web.workers import Workers


def listening(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"--port: cannot listen on {port} ({cause}). Choose another, or 0 for any free one.") from None


def address(listener: socket.socket) -> str:
    return "http://{}:{}/".format(*listener.getsockname())


def run(listener: socket.socket, *, browser: bool) -> None:
    """Serve until Ctrl-C."""
    sys.stdout.flush()
    # With no desktop, a text browser would take over the terminal.
    if browser and (sys.platform in ("darwin", "win32") or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()):
        threading.Thread(target=webbrowser.open, args=(address(listener),), daemon=True).start()
    with suppress(KeyboardInterrupt), closing(Workers()) as workers:

        class Server(uvicorn.Server):
            async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
                workers.close()  # first, since uvicorn waits for the answers that are under way
                await super().shutdown(sockets)

        config = uvicorn.Config(application(workers), lifespan="off", ws="none", log_level="warning")
        Server(config).run([listener])
