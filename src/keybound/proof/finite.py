"""The key length after a finite run, in ball arithmetic. docs/finite-size.md has the proof."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from flint import arb

from keybound.balls import above, below, precise
from keybound.errors import CertificateError, ResultWarning
from keybound.problem import Multipliers, Objective, Problem
from keybound.proof.checker import certified_trace
from keybound.proof.key_rate import entropy, error_rate
from keybound.study.model import Finite


class CountProof(NamedTuple):
    """The exponent a, with the numbers x as the rows' multipliers, and Λ. Together they fix V and U."""

    exponent: float
    multipliers: Multipliers


class Tally(NamedTuple):
    """What a run counted."""

    tests: Sequence[arb]  # for each row of the problem
    sifted: arb
    bit_errors: arb
    expected: bool  # whether these are expected counts, and no run took place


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
def confidence_cost(finite: Finite, bounds: int) -> arb:
    """Return ln(1/ε_1) + ln(1/ε_2) for each of `bounds` counts, when all the ε together sum to (secrecy/4)²."""
    return -2 * ((arb(finite.secrecy) / 4) ** 2 / (2 * bounds)).log()


@precise
def overhead(problem: Problem, event: Objective, discarded: Sequence[arb], proof: CountProof) -> arb:
    """Check the operator inequalities and x < 1, and return t·u, the discarded rounds' cost per round.

    `event` and the problem's rows are probabilities per round. `discarded[j]` is t·p_j.
    """
    if not 0 < abs(proof.exponent) < 700:
        raise CertificateError("the exponent a is zero, or out of range")
    factor = arb(proof.exponent).expm1()
    scaled = [projection._replace(weight=factor * projection.weight) for projection in event]
    trace = certified_trace(problem, scaled, proof.multipliers, discarded)
    if not all(x < 1 for x in proof.multipliers.rows):
        raise CertificateError("a multiplier x of the finite-size bound is not below 1")
    return trace


@precise
def count_bound(proof: CountProof, overhead: arb, tests: Sequence[arb], rounds: int, cost: arb) -> arb:
    """Return [Σ −ln(1 − x) N + N t u + cost]/a: the event's count is at most this if a > 0, and at least if a < 0."""
    total = rounds * overhead + cost
    for x, count in zip(proof.multipliers.rows, tests, strict=True):
        total -= arb(-x).log1p() * count
    return total / proof.exponent


@precise
def key_length(
    finite: Finite, inefficiency: float, tally: Tally, phase_errors: arb, single_photons: arb | None
) -> tuple[FiniteResult, arb]:
    """Return the key, and n [1 − h(N_ph/n)] − leak − 2 log2(1/secrecy) − log2(2/correctness) before it is clipped."""
    if not phase_errors >= 0:
        raise CertificateError("the bound on the number of phase errors is negative, and so is vacuous")
    carrying = max(0.0, below(tally.sifted if single_photons is None else tally.sifted.min(single_photons)))
    phase_error_rate = error_rate(phase_errors, arb(carrying))
    leak = finite.leaked_bits
    if leak is None:
        leak = above(_shannon_limit(tally) * inefficiency)
    hashing = (2 / (arb(finite.secrecy) ** 2 * finite.correctness)).log() / arb.const_log2()
    length = carrying * (1 - entropy(phase_error_rate)) - leak - hashing
    result = FiniteResult(
        key_bits=int(max(0.0, below(length))),
        phase_error_rate=phase_error_rate,
        sifted_bits=below(tally.sifted),
        key_carrying_bits=carrying,
        leaked_bits=leak,
        forecast=tally.expected or finite.leaked_bits is None,
    )
    return result, length


def _shannon_limit(tally: Tally) -> arb:
    return tally.sifted * entropy(error_rate(tally.bit_errors, tally.sifted))


@precise
def reviewed(
    result: FiniteResult, tally: Tally, bases_in_doubt: bool
) -> tuple[FiniteResult, tuple[ResultWarning, ...]]:
    """Return the result as it may be reported, and what must be said with it."""
    if bases_in_doubt:  # the test counts may then be on another scale than the sifted key, and loss in X would add key
        message = "The run has no key: its counts do not show that Bob detects equally well in both bases."
        no_key = replace(result, key_bits=0, phase_error_rate=1.0, key_carrying_bits=0.0)
        return no_key, (ResultWarning("no-finite-key", message),)
    if result.key_bits and result.leaked_bits < below(_shannon_limit(tally)):
        message = (
            "finite.leaked_bits is less than any error correction needs for these bit errors. The key length holds "
            "only if no more than that was really disclosed."
        )
        return result, (ResultWarning("leak-too-small", message),)
    return result, ()
