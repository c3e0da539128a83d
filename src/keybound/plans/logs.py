"""A key length for each block of a log, by a plan."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from keybound.core.errors import ConflictError, InputError, ResultWarning
from keybound.core.finite.key import NO_FINITE_KEY
from keybound.core.plan.checking import Plan
from keybound.core.schema.data import Data
from keybound.core.schema.schedule import Finite
from keybound.lab.counts.log import read_log
from keybound.plans.answers import Answer
from keybound.plans.serving import OUTSIDE, Server
from keybound.plans.sums import Sums, doubts_bases

_DOUBT = "no key: the blocks' sum does not show that Bob detects equally well in both bases"
_SPOILS = f"no key: it is {OUTSIDE}, and with such blocks the sum contradicts the study"
_SPOILT = (
    "The blocks' sum contradicts the study, unless the {:,} outside the plan's range are left out. Those get no key. "
    "Check their counts, and the devices."
)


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
    server = Server(plan)
    answers = [Answer(error=found.error) if found.error else server.answer(found.block) for found in logged]
    sound = [index for index, answer in enumerate(answers) if not answer.error]
    outside = {index for index in sound if OUTSIDE in answers[index].reason}

    def findings(indices: Iterable[int]) -> list[ResultWarning]:
        sums = Sums(plan, data)
        for index in indices:
            sums.add(logged[index].block, answers[index].rounds or 0)
        return sums.check()

    def withhold(indices: Iterable[int], reason: str) -> None:
        for index in indices:
            answers[index] = answers[index]._replace(keys=(), reason=reason)

    conflict, found = None, []
    try:
        found = findings(sound)
    except ConflictError as error:
        conflict = error
    if (conflict or doubts_bases(found)) and 0 < 2 * len(outside) < len(sound):  # a few wild blocks may spoil the sum
        if not doubts_bases(found := findings(index for index in sound if index not in outside)):
            withhold(outside, _SPOILS)
            found.append(ResultWarning(NO_FINITE_KEY, _SPOILT.format(len(outside))))
    elif conflict:
        raise conflict
    if doubts_bases(found):
        withhold(sound, _DOUBT)
        found.append(ResultWarning(NO_FINITE_KEY, "No block has a key. Describe Bob's detectors, in a new plan."))
    entries = [Entry(own.name, own.time, answer) for own, answer in zip(logged, answers, strict=True)]
    return Keys(entries, plan.study.finite, [*warnings, *plan.warnings, *found])
