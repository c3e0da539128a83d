"""From a run's proof to its key length, in ball arithmetic and rounded toward less key."""

from dataclasses import dataclass, replace

from flint import arb

from keybound.core.balls import above, below, precise
from keybound.core.errors import CertificateError, ResultWarning
from keybound.core.finite.proofs import RunProof
from keybound.core.finite.run import NO_MISFIT, Run
from keybound.core.finite.tally import Tally
from keybound.core.proof.key_rate import entropy, error_rate


@dataclass(frozen=True)
class FiniteResult:
    """The key of one run. It is a `forecast` unless the counts were measured and the leak was capped."""

    key_bits: int
    phase_error_rate: float
    sifted_bits: float
    key_carrying_bits: float  # the sifted bits; with decoy states, the fewest that came from single photons
    leaked_bits: float
    forecast: bool


@precise
def key_length(run: Run, proof: RunProof) -> FiniteResult:
    """Check the proof, and return floor(K_min − leak − 2 log2(1/secrecy) − log2(2/correctness)), at least 0."""
    tally, setup = run.tally, run.setup
    if [(part.exponent > 0) - (part.exponent < 0) for part in proof.counts] != list(run.count_signs):
        raise CertificateError("the finite-size proof must bound phase errors from above, single photons from below")
    if (proof.key is None) != setup.format_one:
        raise CertificateError("its finite-size proof belongs to another format")
    if setup.study.data and proof.witness is None and not setup.format_one:
        raise CertificateError("its finite-size proof has no witness that the counts are possible")
    misfit = run.misfit(proof.witness) if proof.witness else NO_MISFIT
    omegas = setup.phases if setup.format_one else proof.omegas
    phase_errors, *carriers = (run.count(part, omegas, misfit) for part in proof.counts)
    if not phase_errors >= 0:
        raise CertificateError("the bound on the number of phase errors is negative, and so is vacuous")
    carrying = max(0.0, below(tally.sifted.min(*carriers) if carriers else tally.sifted))
    phase_error_rate = error_rate(phase_errors, arb(carrying))
    score = run.score(proof.key, omegas, misfit) if proof.key else carrying * (1 - entropy(phase_error_rate))
    if score > tally.sifted:
        raise CertificateError("the bound has more secret bits than the sifted key has bits, and so is vacuous")
    return FiniteResult(
        key_bits=int(max(0.0, below(score - leak(run) - hashing(run)))),
        phase_error_rate=phase_error_rate,
        sifted_bits=max(0.0, below(tally.sifted)),
        key_carrying_bits=carrying,
        leaked_bits=leak(run),
        forecast=tally.expected or run.finite.leaked_bits is None,
    )


@precise
def leak(run: Run) -> float:
    """Return the stated cap on error correction or, in its place, f × sifted × h(e_Z)."""
    if run.finite.leaked_bits is not None:
        return run.finite.leaked_bits
    return above(_shannon_limit(run.tally) * run.setup.study.postprocessing.error_correction_inefficiency)


@precise
def hashing(run: Run) -> arb:
    return (2 / (arb(run.finite.secrecy) ** 2 * run.finite.correctness)).log() / arb.const_log2()


def _shannon_limit(tally: Tally) -> arb:
    return tally.sifted * entropy(error_rate(tally.bit_errors, tally.sifted))


@precise
def reviewed(
    result: FiniteResult, tally: Tally, bases_in_doubt: bool
) -> tuple[FiniteResult, tuple[ResultWarning, ...]]:
    """Return the result as it may be reported, and what must be said with it."""
    if bases_in_doubt:  # the test counts may then be on another scale than the sifted key, and loss in X would add key
        message = (
            "The run has no key: its counts do not show that Bob detects equally well in both bases. "
            "Describe his detectors under [receiver]."
        )
        no_key = replace(result, key_bits=0, phase_error_rate=1.0, key_carrying_bits=0.0)
        return no_key, (ResultWarning("no-finite-key", message),)
    if result.key_bits and result.leaked_bits < below(_shannon_limit(tally)):
        message = (
            "finite.leaked_bits is less than any error correction needs for these bit errors. The key length holds "
            "only if no more than that was really disclosed."
        )
        return result, (ResultWarning("leak-too-small", message),)
    return result, ()
