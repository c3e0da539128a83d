"""The keys of studies that differ from a result's in one number, as a curve needs them.

Each has passed the checker. Its search starts from its neighbour's, stops some per cent short, and bounds
nothing else. So it is some times faster than a whole result, and has no certificate.
"""

import math
from typing import NamedTuple

from flint import arb

from keybound.core.asymptotic import Analysis
from keybound.core.balls import precise
from keybound.core.certificate import FORMAT, parse
from keybound.core.errors import CertificateError, NotCertifiedError, ResultWarning
from keybound.core.finite.key import FiniteResult, leak, result_of, reviewed
from keybound.core.finite.proofs import KeyProof
from keybound.core.finite.run import NO_MISFIT, Misfit, Run, runs
from keybound.core.named_proofs import StoredKeyProof, read_key_proof
from keybound.core.result import CONDITIONS, NOT_SHOWN_POSSIBLE, Result
from keybound.core.statistics.bases import BASIS_DEPENDENT, BASIS_UNTESTED
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.observations import observe
from keybound.core.study.model import Study
from keybound.core.verification import opened
from keybound.rates.certified import certified
from keybound.rates.diagnosis import require_consistent
from keybound.rates.proof_search import Hint, score_of
from keybound.rates.quick_rate import quick_rate
from keybound.rates.resolution import resolve
from keybound.rates.run_proof import ProofBuilder
from keybound.solver.conic import Tuning
from keybound.solver.finite import Partition

_ROUGH = Tuning(tolerance=1e-6)
_SHORTFALL = 0.015  # of the key: the gain that one more solve may still promise
_SOLVES = 6
_SMALL_MISFIT = 10.0  # nats; a larger one is worth finding anew for a wider source


class Key(NamedTuple):
    amount: float  # a finite run's bits, or else the rate
    conditional: bool


class _Start(NamedTuple):
    hint: Hint
    partition: Partition | None = None  # of a proof that is chosen after its run
    misfit: Misfit | None = None  # of measured counts


class Nearby:
    """One curve. Each study has a place on it. With measured statistics a higher place must allow more sources."""

    @precise
    def __init__(self, result: Result, place: float) -> None:
        """`place` is the result's own, or NaN if it has none."""
        self._result, self._own = result, _starts_of(result)
        self._starts: dict[float, dict[str, _Start]] = {} if math.isnan(place) else {place: self._own}
        self._guesses: dict[float, tuple[float, ...]] = {}  # of asymptotic rates
        unshown = math.isnan(place) or any(warning.code == NOT_SHOWN_POSSIBLE for warning in result.warnings)
        self._possible_from = math.inf if unshown else place

    @precise
    def key(self, place: float, study: Study, table: CountTable | None = None) -> Key:
        """Return a checked key of the study. Raises what `certified` does."""
        setup, table, prediction, warnings = resolve(study, table)
        if study.data and place < self._possible_from:
            require_consistent(Analysis(setup, table))
            self._possible_from = place
        if study.finite is None:
            return self._rate(place, Analysis(setup, table), warnings) or _whole(study, table)
        warnings += observe(setup.parties, table, study.data).warnings
        found, starts = [], {}
        for run in runs(setup, table):
            try:
                key, starts[run.basis] = _Search(run, prediction).key(self._start(place, run))
            except CertificateError as error:
                raise NotCertifiedError(f"no bound could be certified: {error}.") from None
            found.append((run, key))
        self._starts[place] = starts
        codes = {warning.code for warning in warnings}
        length, cautions = reviewed(found, bool(codes & {BASIS_DEPENDENT, BASIS_UNTESTED}))
        return Key(length.key_bits, bool(CONDITIONS.keys() & (codes | {warning.code for warning in cautions})))

    def _rate(self, place: float, analysis: Analysis, warnings: list[ResultWarning]) -> Key | None:
        """Return the rate by the joint bound alone, or None where that needs a whole result's care."""
        if not (analysis.carriers and analysis.key_share > 0) or (
            analysis.setup.study.data and not analysis.table.counted
        ):
            return None
        nearest = min(self._guesses, key=lambda at: abs(at - place), default=None)
        found = quick_rate(analysis, () if nearest is None else self._guesses[nearest])
        if found is None:
            return None
        if found[0]:
            self._guesses[place] = found[1]
        return Key(found[0], any(own.code in CONDITIONS for own in (*warnings, *analysis.observations.warnings)))

    def _start(self, place: float, run: Run) -> _Start:
        """Return the nearest place's start, with the misfit of a lower place: its witness is one here too."""
        known = {at: starts[run.basis] for at, starts in self._starts.items() if run.basis in starts}
        own = self._own.get(run.basis, _Start(Hint()))
        nearest = known[min(known, key=lambda at: abs(at - place))] if known else own
        misfits = (start.misfit for at, start in sorted(known.items(), reverse=True) if at <= place and start.misfit)
        misfit = next((found for found in misfits if found.divergence < _SMALL_MISFIT and not found.missed), None)
        same_events = (run.setup.study.data is None) == (self._result.study.data is None)
        return _Start(nearest.hint, (nearest.partition or own.partition) if same_events else None, misfit)


def _whole(study: Study, table: CountTable) -> Key:
    result = certified(study, table if study.data else None)
    return Key(result.key_rate, result.conditional)


def _starts_of(result: Result) -> dict[str, _Start]:
    """Return what the result's own proofs say of where to begin."""
    if result.finite is None or result.certificate["format"] != FORMAT:
        return {}
    contents = opened(result.certificate)
    return {
        run.basis: _Search(run, contents.table).start_from(
            read_key_proof(parse(StoredKeyProof, result.certificate["keys"][run.basis]["proof"], "result"), run.model)
        )
        for run in runs(contents.setup, contents.table)
    }


class _Search(ProofBuilder):
    def start_from(self, proof: KeyProof) -> _Start:
        hint, x = Hint(proof.exponent / self._usual_exponent(), tuple(proof.guesses)), proof.multipliers.rows
        for partition in self._partitions if self._run.after else ():
            kept = [group for group in partition if x[group[0]]]
            shared = {index: x[group[0]] for group in kept for index in group}
            if kept and all(x[index] == shared.get(index, 0) for index in range(len(self._counts))):
                return _Start(hint, kept)
        return _Start(hint)

    def key(self, start: _Start) -> tuple[FiniteResult, _Start]:
        """Return a checked key, and where its neighbours should begin."""
        run, misfit = self._run, NO_MISFIT
        if run.setup.study.data:
            misfit = start.misfit or run.misfit(self._witness()[0])
            self._fixed += float(misfit.divergence)
        partition: Partition = self._each
        if run.after:
            partition = start.partition or self._pruned(self.best_key()).choice.partition
        cost = leak(run) + float(run.comparison_bits())

        def negligible(score: float) -> float:
            return max(_SHORTFALL * max(score - cost, 0.1 * cost), (cost - score) / 2)

        best = max(self._trials(start.hint, _ROUGH, negligible, _SOLVES, partition), key=score_of)
        following = _Start(self.hint, partition if run.after else None, misfit)
        if -math.inf < best.score < cost - 2 * self._gain:  # a key of 0 needs no proof
            return result_of(run, arb(0), run.comparison_bits(), 1.0, 0.0), following._replace(hint=start.hint)
        held = self._try(self._advised(best, partition))
        if held.score > best.score - 2 * negligible(best.score) > -math.inf:
            exponent, multipliers = self._checked(held)
            proof = KeyProof(exponent, held.choice.guesses, self.omegas, multipliers)
        else:  # the rough solve misled, as it can where there are next to no errors
            proof = self.key_proof()
        score = run.score(proof, misfit)
        return result_of(run, score, run.comparison_bits(), 1.0, 0.0), following
