"""The page's side of a worker process. Importing this does the slow start, before any job has come."""

import logging
import tomllib
from collections.abc import Generator
from contextlib import chdir

from keybound import examples
from keybound.core.errors import KeyboundError, printable
from keybound.core.study.model import Study
from keybound.design.best import key_rate
from keybound.show.report.parts import part
from keybound.show.report.subject import subject_of
from keybound.sweeps.worker import tell
from keybound.web.answer import answer
from keybound.web.job import Event, Job


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell({"progress": record.getMessage()})


def events(job: Job, folder: str) -> Generator[Event, None, None]:
    """Yield the job's events, working in its folder. The last is `done` or `error`."""
    logger, handler = logging.getLogger("keybound"), _Progress()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with chdir(folder):
            yield from answer(job)
        yield {"done": True}
    except KeyboundError as error:
        yield {"error": "\n".join(map(printable, f"error: {error}".split("\n")))}
    finally:
        logger.removeHandler(handler)


# A first result builds the models and templates.
part("key", subject_of(key_rate(Study(**tomllib.loads(examples.text("bb84"))))))
