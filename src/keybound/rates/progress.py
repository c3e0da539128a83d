"""Progress messages that appear only once a search has turned out to be slow."""

import logging
from time import monotonic

_log = logging.getLogger("keybound")
_SECONDS = 4.0


class Progress:
    """Logs at most one message every few seconds, and none in the first few."""

    def __init__(self) -> None:
        self._last = monotonic()

    def report(self, message: str) -> None:
        if monotonic() - self._last >= _SECONDS:
            _log.info("%s", message)
            self._last = monotonic()
