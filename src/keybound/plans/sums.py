"""The checks that `rate` makes of counts, on the sum of many blocks. They prove nothing, but expose a wrong study."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from operator import add

from keybound.core import limits
from keybound.core.asymptotic import Analysis
from keybound.core.balls import precise
from keybound.core.errors import ResultWarning
from keybound.core.plan.block import Block, Slot, table_of
from keybound.core.plan.checking import Plan
from keybound.core.plan.reading import Reading
from keybound.core.schema.data import Data
from keybound.core.statistics.bases import BASIS_DEPENDENT, BASIS_UNTESTED
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.statistics.events import CORRECT, ERRORS
from keybound.core.study.setup import parse
from keybound.plans.recent import Recent

SAME_COUNTS = "blocks-alike"

_MOST_LAYOUTS = 8
_ORIGIN = "the sum of the blocks"


@dataclass
class _Total:
    numbers: list[int]
    rounds: int


class Sums:
    """Blocks are added up with those that have the same rows and columns. An exact copy is no new evidence."""

    def __init__(self, plan: Plan, data: Data, remembered: int | None = None) -> None:
        self._plan, self._seen, self._copies = plan, Recent(remembered), 0
        self._options = {"failure_probability": data.failure_probability}
        self._totals: dict[tuple[Slot, ...], _Total] = {}

    def add(self, block: Block, rounds: int) -> None:
        if self._seen.add(hash((*block.numbers, rounds))):
            self._copies += max(block.numbers) > 1000
        elif total := self._totals.get(block.slots):
            total.numbers, total.rounds = list(map(add, total.numbers, block.numbers)), total.rounds + rounds
        elif len(self._totals) < _MOST_LAYOUTS:
            self._totals[block.slots] = _Total(list(block.numbers), rounds)

    def check(self) -> list[ResultWarning]:
        """Return what must be said of the sums. Raises ConflictError if the stated source cannot give them."""
        found = {warning.code: warning for item in self._totals.items() for warning in self._check(*item)}
        message = (
            f"{self._copies:,} block(s) have exactly the counts of an earlier one. If a block was logged twice, its "
            "key exists only once."
        )
        return [*found.values(), *[ResultWarning(SAME_COUNTS, message)] * bool(self._copies)]

    def _check(self, slots: tuple[Slot, ...], total: _Total) -> Iterator[ResultWarning]:
        from keybound.rates.diagnosis import require_consistent

        with precise:
            setup = self._plan.setup
            sent = Reading(setup.parties, slots, _ORIGIN).rows
            kept = {s: n for s, n in zip(slots, total.numbers, strict=True) if s[0] in sent and s[1] != "sent"}
            table = table_of(list(kept), list(kept.values()), setup.vocabulary, _ORIGIN)
            if not table.counted or total.rounds > limits.PULSES:
                return
            study = setup.study.with_values({"finite.rounds": total.rounds, "data": self._options})
            filled = with_key_errors(table)
            analysis = Analysis(parse(study), filled)
            _forget(analysis, set(filled.rows) - set(table.rows))
            require_consistent(analysis)
        yield from (warning for warning in analysis.observations.warnings if doubts_bases([warning]))


def doubts_bases(warnings: Iterable[ResultWarning]) -> bool:
    """Return whether `rate` would give counts with these warnings no finite key."""
    return any(warning.code in (BASIS_DEPENDENT, BASIS_UNTESTED) for warning in warnings)


def with_key_errors(table: CountTable) -> CountTable:
    """Return the table with 0 for the errors of Z rows that do not give them."""

    def filled(row: CountRow) -> CountRow:
        return replace(row, values=(row.values[0], 0)) if row.basis == "Z" and row.values[1] is None else row

    return replace(table, rows=tuple(map(filled, table.rows)))


def _forget(analysis: Analysis, rows: set[CountRow]) -> None:
    """Take the errors of these rows out of the problem. They were not counted."""
    kept = [
        index
        for index, origin in enumerate(analysis.origins)
        if not (origin and origin.event.row in rows and origin.event.name in (ERRORS, CORRECT))
    ]
    analysis.origins = [analysis.origins[index] for index in kept]
    analysis.problem = replace(analysis.problem, rows=tuple(analysis.problem.rows[index] for index in kept))
