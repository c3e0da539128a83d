"""The program that `Processes` starts: calls come on standard input, and replies leave on standard output."""

import os
import pickle
import signal
import sys
import threading
import traceback
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Literal, TypeAlias

Kind: TypeAlias = Literal["result", "error", "news"]

_replies: IO[bytes]
_replying = threading.Lock()


def tell(news: object) -> None:
    """Send something to whoever waits for the call that is running in this worker."""
    _reply("news", news)


def serve() -> None:
    """Import the modules that the command line names, and then run calls until the parent ends."""
    global _replies
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, _replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that a library prints may reach the replies
    # On Windows, loading a compiled library can hang while a thread waits on standard input. So the pipe is moved
    # away from there, and nothing waits on it until the imports are done.
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    for name in sys.argv[1:]:
        import_module(name)
    calls: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    while True:
        call = calls.get()
        try:
            function, args, kwargs = pickle.loads(call)
            _reply("result", function(*args, **kwargs))
        except Exception as error:
            _reply("error", _portable(error))


def _listen(requests: IO[bytes], calls: SimpleQueue[bytes]) -> None:
    """Pass on the calls. The pipe closes when the parent ends, even by a kill, and then so does this process."""
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        os._exit(0)


def _reply(kind: Kind, value: object) -> None:
    message = pickle.dumps((kind, value))
    try:
        with _replying:
            pickle.dump(message, _replies)
            _replies.flush()
    except OSError:
        os._exit(0)


def _portable(error: Exception) -> Exception:
    """Return the error with its traceback as a note, or a stand-in if it would not survive the pipe."""
    note = "In the worker process:\n" + "".join(traceback.format_exception(error))
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(note)
    return error
