"""Time one study in whichever keybound is on the path. `benchmarks.release` runs this file for both versions.

It reads the study's tables as JSON, and prints the processor time and each point's key. Imports are not timed.
"""

import json
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

import keybound as kb


class _Inline(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


def _keys(study: kb.Study) -> list[float]:
    if study.sweep:
        return [row["finite.key_bits"] for row in kb.sweep(study, _Inline())]
    result = kb.key_rate(study)
    return [result.finite.key_bits if result.finite else result.key_rate]


def main() -> None:
    study = kb.Study(**json.loads(sys.argv[1]))
    import scipy.optimize  # noqa: F401

    _keys(kb.Study(protocol="bb84", finite={"rounds": 1e9}, sweep={"channel.distance_km": [0]}))
    start = time.process_time()
    keys = _keys(study)
    print(json.dumps([time.process_time() - start, keys]))


if __name__ == "__main__":
    main()
