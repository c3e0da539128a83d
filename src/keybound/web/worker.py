"""The inside of a worker process. Importing this does the slow start, which all forked workers then share."""

import logging
import os
import signal
import threading
import tomllib
from multiprocessing import connection, parent_process

from keybound import examples
from keybound.core.errors import KeyboundError, printable
from keybound.core.study.model import Study
from keybound.design.best import key_rate
from keybound.show.report.parts import part
from keybound.show.report.subject import subject_of
from keybound.web.answer import answer

# A first result builds the models and templates. It is too small for the solver to start threads, which a fork loses.
part("key", subject_of(key_rate(Study(**tomllib.loads(examples.text("bb84"))))))


def work(pipe: connection.Connection) -> None:
    """Wait for one job and its folder, and send its events back. The last is `done` or `error`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's, which then ends its workers
    threading.Thread(target=_end_with_the_server, daemon=True).start()

    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            pipe.send({"progress": record.getMessage()})

    logger = logging.getLogger("keybound")
    logger.addHandler(Forward())
    logger.setLevel(logging.INFO)
    try:
        job, folder = pipe.recv()
        os.chdir(folder)
        try:
            for event in answer(job):
                pipe.send(event)
            pipe.send({"done": True})
        except KeyboundError as error:
            pipe.send({"error": "\n".join(map(printable, f"error: {error}".split("\n")))})
    except (EOFError, ConnectionError):
        pass  # nobody is waiting for the answer any more


def _end_with_the_server() -> None:
    if server := parent_process():
        server.join()
        os._exit(1)
