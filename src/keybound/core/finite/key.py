"""From a run's proof to its key length, in ball arithmetic and rounded toward less key."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flint import arb

from keybound.core.balls import above, below, precise
from keybound.core.errors import CertificateError, ResultWarning
from keybound.core.finite.proofs import CountProof, RunProof
from keybound.core.finite.run import NO_MISFIT, Misfit, Run
from keybound.core.proof.key_rate import entropy, error_rate

NO_FINITE_KEY, CHOSEN_BEFORE = "no-finite-key", "chosen-before"


@dataclass(frozen=True)
class BasisKey:
    """One of a run's two keys. Each is corrected, compared and hashed apart."""

    basis: str
    key_bits: int
    sifted_bits: float
    leaked_bits: float


@dataclass(frozen=True)
class FiniteResult:
    """The key of one run. It is a `forecast` unless the counts were measured and the leak was capped."""

    key_bits: int
    phase_error_rate: float
    sifted_bits: float
    key_carrying_bits: float  # the sifted bits; with decoy states, the fewest that came from single photons
    leaked_bits: float
    forecast: bool
    keys: tuple[BasisKey, ...] = ()  # with key from both bases; the bits above are then sums, and the rate the worse


@precise
def key_length(run: Run, proof: RunProof) -> FiniteResult:
    """Check the proof, and return floor(K_min − leak − log2(2/correctness)), at least 0."""
    misfit = checked_misfit(run, proof)
    score = run.score(proof.key, misfit)
    return result_of(run, score, run.comparison_bits(), *reported(run, proof.counts, proof.key.omegas, misfit))


def checked_misfit(run: Run, proof: RunProof) -> Misfit:
    if run.setup.study.data and proof.witness is None:
        raise CertificateError("its finite-size proof has no witness that the counts are possible")
    return run.misfit(proof.witness) if proof.witness else NO_MISFIT


def reported(run: Run, proofs: Sequence[CountProof], omegas: Sequence[float], misfit: Misfit) -> tuple[float, float]:
    """Return the phase-error rate and the carriers that are shown beside the key. Without proofs they say nothing."""
    if not proofs:
        return 1.0, 0.0
    if [(part.exponent > 0) - (part.exponent < 0) for part in proofs] != list(run.count_signs):
        raise CertificateError("the finite-size proof must bound phase errors from above, single photons from below")
    phase_errors, *carriers = (run.count(part, omegas, misfit) for part in proofs)
    if phase_errors < 0:
        raise CertificateError("the bound on the number of phase errors is negative, and so is vacuous")
    carrying = max(0.0, below(run.tally.sifted.min(*carriers) if carriers else run.tally.sifted))
    return error_rate(phase_errors, arb(carrying)), carrying


def result_of(run: Run, score: arb, fixed_cost: arb, phase_error_rate: float, carrying: float) -> FiniteResult:
    if score > run.tally.sifted:
        raise CertificateError("the bound has more secret bits than the sifted key has bits, and so is vacuous")
    return FiniteResult(
        key_bits=int(max(0.0, below(score - leak(run) - fixed_cost))),
        phase_error_rate=phase_error_rate,
        sifted_bits=max(0.0, below(run.tally.sifted)),
        key_carrying_bits=carrying,
        leaked_bits=leak(run),
        forecast=run.tally.expected or run.stated_leak is None,
    )


@precise
def leak(run: Run) -> float:
    """Return the stated cap on error correction or, in its place, f × sifted × h(e_Z).

    With two keys each one's errors are announced for the other's proof: log2(n + 1) bits for each key intensity.
    """
    inefficiency = run.setup.study.postprocessing.error_correction_inefficiency
    total = _shannon_limit(run) * inefficiency if run.stated_leak is None else arb(run.stated_leak)
    for sifted in run.tally.sifted_by_intensity if run.keys > 1 else ():
        total += sifted.log1p() / arb.const_log2()
    return above(total)


def _shannon_limit(run: Run) -> arb:
    return run.tally.sifted * entropy(error_rate(run.tally.bit_errors, run.tally.sifted))


@precise
def reviewed(
    found: Sequence[tuple[Run, FiniteResult]], bases_in_doubt: bool
) -> tuple[FiniteResult, tuple[ResultWarning, ...]]:
    """Return the run's keys as one result, as it may be reported, and what must be said with it."""
    messages, first = {}, found[0][0]
    if bases_in_doubt:  # the test counts may then be on another scale than the sifted key, and loss in X would add key
        messages[NO_FINITE_KEY] = (
            "The run has no key: its counts do not show that Bob detects equally well in both bases. "
            "Describe his detectors under [receiver]."
        )
        found = [(run, replace(key, key_bits=0, phase_error_rate=1.0, key_carrying_bits=0.0)) for run, key in found]
    if any(
        key.key_bits and run.stated_leak is not None and run.stated_leak < _shannon_limit(run) for run, key in found
    ):
        messages["leak-too-small"] = (
            "finite.leaked_bits is less than any error correction needs for these bit errors. The key length holds "
            "only if no more than that was really disclosed."
        )
    if first.keys > 1 and isinstance(first.finite.leaked_bits, float):
        messages["leak-charged-twice"] = (
            "Each of the two keys is charged all of finite.leaked_bits. Give each its own, like { Z = 2e6, X = 1e6 }."
        )
    if not (first.after or first.tally.expected):
        messages[CHOSEN_BEFORE] = (
            "The key length holds only if its proof was fixed before these counts were seen, and no file can show "
            'that. Register a plan before the run, or use finite.design = "after", which pays for the choice.'
        )
    return _together(found), tuple(ResultWarning(*entry) for entry in messages.items())


def _together(found: Sequence[tuple[Run, FiniteResult]]) -> FiniteResult:
    if len(found) == 1:
        return found[0][1]
    (_, z), (_, x) = found
    return FiniteResult(
        key_bits=z.key_bits + x.key_bits,
        phase_error_rate=max(z.phase_error_rate, x.phase_error_rate),
        sifted_bits=below(arb(z.sifted_bits) + x.sifted_bits),
        key_carrying_bits=below(arb(z.key_carrying_bits) + x.key_carrying_bits),
        leaked_bits=above(arb(z.leaked_bits) + x.leaked_bits),
        forecast=z.forecast or x.forecast,
        keys=tuple(BasisKey(run.basis, key.key_bits, key.sifted_bits, key.leaked_bits) for run, key in found),
    )
