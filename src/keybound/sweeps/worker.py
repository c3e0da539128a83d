"""The program that `Processes` starts: tasks come on standard input, and results leave on standard output."""

import os
import pickle
import signal
import threading
from queue import SimpleQueue


def _listen(tasks: SimpleQueue[bytes]) -> None:
    """Pass on the tasks. The pipe closes when the parent ends, even by a kill, and then so does this process."""
    try:
        with os.fdopen(os.dup(0), "rb") as pipe:
            while True:
                tasks.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that a library prints may reach the results
    tasks: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    while True:
        function, args, kwargs = pickle.loads(tasks.get())
        result = function(*args, **kwargs)
        try:
            pickle.dump(result, results)
            results.flush()
        except OSError:
            os._exit(0)


if __name__ == "__main__":
    _serve()
