"""A key length for each block of a log, by a plan."""

from collections.abc import Sequence
from typing import NamedTuple

from keybound.core.errors import InputError, ResultWarning
from keybound.core.finite.key import NO_FINITE_KEY
from keybound.core.plan.checking import Plan
from keybound.core.schema.data import Data
from keybound.core.schema.schedule import Finite
from keybound.lab.counts.log import read_log
from keybound.plans.answers import Answer
from keybound.plans.serving import Server
from keybound.plans.sums import Sums, doubts_bases

_DOUBT = "no key: the blocks' sum does not show that Bob detects equally well in both bases"


class Entry(NamedTuple):
    name: str
    time: str
    answer: Answer


class Keys(NamedTuple):
    """What a log gives."""

    entries: Sequence[Entry]
    finite: Finite
    warnings: Sequence[ResultWarning]


def reading_options(plan: Plan) -> Data:
    try:
        return Data(**{key: value for key, value in plan.notes.data.items() if key not in ("file", "counts")})
    except ValueError:
        raise InputError("notes.data: the plan's options for reading a log are damaged. Get a fresh copy.") from None


def served_log(plan: Plan, data: Data) -> Keys:
    """Raises InputError for a fault of the whole log, and ConflictError if the source cannot give its sum."""
    assert plan.study.finite is not None
    logged, warnings = read_log(data, plan.setup.vocabulary)
    server, sums, entries = Server(plan), Sums(plan, data), []
    for found in logged:
        answer = Answer(error=found.error) if found.error else server.answer(found.block)
        entries.append(Entry(found.name, found.time, answer))
        if not answer.error:
            sums.add(found.block, answer.rounds or 0)
    warnings += [*plan.warnings, *sums.check()]
    if doubts_bases(warnings):
        message = "No block has a key, for that reason. Describe Bob's detectors under [receiver], in a new plan."
        warnings.append(ResultWarning(NO_FINITE_KEY, message))
        entries = [
            e if e.answer.error else e._replace(answer=e.answer._replace(keys=(), reason=_DOUBT)) for e in entries
        ]
    return Keys(entries, plan.study.finite, warnings)
