"""The exact trace distance of the hashed key, at the lengths that keybound's own K_min allows.

Ideal BB84 has no loss. Eve applies a superposition of phase flips, and keeps the register that says which.
A flip is an error in X, and gives her part of a Z bit. Nothing is disclosed for error correction or comparison, so the
key has floor(K_min) bits. The proofs are made by hand to leave no slack, and keybound checks them.
"""

import math
from collections import Counter
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.special import comb
from scipy.stats import binom

from keybound import Study
from keybound.core.balls import precise
from keybound.core.finite.run import Run
from keybound.core.named_proofs import StoredKeyProof, read_key_proof
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.study.setup import parse

S = 0.5
NEARLY_NOTHING = 1e-9  # the factor of an event that is to forbid all key
BITS = {"+": 0, "-": 1}


class Formula(NamedTuple):
    """K_min for each key round, correct test, wrong test and round of unequal bases; and what it pays once."""

    per_count: tuple[float, ...]
    overhead: float
    budget: float

    def length(self, counts, budget_share=1.0):
        return np.floor(sum(map(np.multiply, self.per_count, counts)) - self.overhead - budget_share * self.budget)


def formula(rounds, secrecy, z_share, guess, factors):
    """Return keybound's K_min for the proof with these factors 1 − x, in the order of `Formula`."""
    finite = {"rounds": rounds, "secrecy": secrecy, "alice_key_basis": z_share, "bob_key_basis": z_share}
    setup = parse(Study(protocol="bb84", finite=finite | {"design": "before"}))
    rows = [CountRow((state,), (None,), basis, None, (2, 2)) for state, basis in product("01+-", "ZX")]
    kinds = {"Z: detections": 0} | {f"Z, {state}: detections": 3 for state in BITS}
    for state, result in product("01+-", (0, 1)):
        kinds[f"X, {state}: detected_{result}"] = 1 + (result != BITS[state]) if state in BITS else 3
    proof = StoredKeyProof(
        exponent=S,
        guesses={"result 0": guess, "result 1": guess},
        omegas=[0],
        rows={name: 1 - factors[kind] for name, kind in kinds.items()},
        sectors={"states": [[1e-8], [0, 1e-8]]},
        components={},
    )
    with precise:
        run = Run(setup, CountTable("any counts", tuple(rows)))
        bound = run.linear_bound(read_key_proof(proof, run.model))
    by_kind = {kinds[event.name]: float(own) for event, own in zip(run.tally.events, bound.per_event, strict=True)}
    return Formula(tuple(by_kind[kind] for kind in range(4)), float(bound.per_round) * rounds, float(bound.constant))


def weights(guess):
    return (2 - 2 * guess) ** -S, (2 * guess) ** -S


@cache
def toeplitz(bits, length):
    """Return the Toeplitz family, as how often it has each set of parities that the key holds."""
    found = Counter()
    for seed in range(2 ** (bits + length - 1)):
        span = {0}
        for row in range(length):
            span |= {mask ^ (seed >> row) % 2**bits for mask in span}
        found[frozenset(span)] += 2.0 ** -(bits + length - 1)
    return found


def distance(flips, length):
    """Return the mean distance if Eve holds Σ √flips[e] (−1)^(e·z) |e⟩. All keys that occur are equally far."""
    patterns, total = np.arange(len(flips)), 0
    for span, share in toeplitz(len(flips).bit_length() - 1, length).items():
        given_key = np.sqrt(np.outer(flips, flips)) * np.isin(patterns[:, None] ^ patterns, list(span))
        reached = len(span) / 2**length
        spread = abs(np.linalg.eigvalsh(given_key - reached * np.diag(flips))).sum()
        total += share * (spread + (1 - reached) * flips.sum()) / 2
    return total


def test_the_distance_is_that_of_the_explicit_states():
    flips = np.random.default_rng(0).dirichlet(np.ones(8))
    signs = np.array([[(-1) ** (e & z).bit_count() for e in range(8)] for z in range(8)]) * np.sqrt(flips)
    total = 0
    for seed, key in product(range(16), range(4)):
        own = [z for z in range(8) if key == sum((seed >> row & z).bit_count() % 2 << row for row in (0, 1))]
        total += abs(np.linalg.eigvalsh(signs[own].T @ signs[own] / 8 - signs.T @ signs / 32)).sum() / 2 / 16
    assert distance(flips, 2) == pytest.approx(total)
    independent = np.array([0.2 ** e.bit_count() * 0.8 ** (3 - e.bit_count()) for e in range(8)])
    assert distance(independent, 1) == pytest.approx(one_bit_distance(0.2, 3))


def test_five_rounds_under_the_worst_entangled_attack_found():
    rounds, secrecy, guess = 5, 0.02, 0.25
    ok, error = weights(guess)
    own = formula(rounds, secrecy, 0.5, guess, (4 / error, 4 * (1 - ok / error), NEARLY_NOTHING, NEARLY_NOTHING))
    cases = [counts for counts in product(range(rounds + 1), repeat=4) if sum(counts) == rounds]
    lengths = {counts: int(own.length(counts)) for counts in cases if own.length(counts) > 0}
    assert lengths == {(5, 0, 0, 0): 3, (4, 1, 0, 0): 2}

    def mean_distance(amplitudes):
        """The attack has one amplitude for each number of flips."""
        each = amplitudes**2 / (amplitudes**2).sum() / comb(rounds, np.arange(rounds + 1))
        return sum(
            math.comb(rounds, bits) / 4**rounds * distance(each[[e.bit_count() for e in range(2**bits)]], length)
            for (bits, *_), length in lengths.items()
        )

    start = np.sqrt(binom.pmf(range(rounds + 1), rounds, 0.3))
    worst = -minimize(lambda a: -mean_distance(a) / secrecy, start, method="SLSQP", options={"maxiter": 4}).fun
    assert 0.1 < worst <= 1


def one_bit_distance(flip, bits):
    """Return the distance of a random parity of bits, each of which Eve flips with this probability."""
    return (0.5 + math.sqrt(flip * (1 - flip))) ** bits / 2


def worst_first_bit(own, rounds, z_share, budget_share):
    """Return the greatest distance of the key's first bit, if Eve also picks how many rounds click."""
    key, test = z_share**2, (1 - z_share) ** 2
    assert own.per_count[1] == own.per_count[3] == 0 and own.length((rounds, 0, 5, 0), budget_share) < 1

    def mean_distance(clicks, flip):
        bits, wrong = np.ogrid[: clicks + 1, :5]
        chance = binom.pmf(bits, clicks, key) * binom.pmf(wrong, clicks - bits, test * flip / (1 - key))
        return (chance * (own.length((bits, 0, wrong, 0), budget_share) >= 1) * one_bit_distance(flip, bits)).sum()

    return max(
        -minimize_scalar(lambda flip, n=clicks: -mean_distance(n, flip), bounds=(0, 0.5), options={"xatol": 1e-3}).fun
        for clicks in range(10, rounds + 1, 10)
    )


def test_a_real_secrecy_holds_and_fails_with_two_thirds_of_the_budget():
    rounds, secrecy, z_share, guess = 300, 1e-10, 0.5, 0.2
    ok, error = weights(guess)
    own = formula(rounds, secrecy, z_share, guess, (1 / ok, 1, 2 - error / ok + NEARLY_NOTHING, 1))
    whole, two_thirds, half = (worst_first_bit(own, rounds, z_share, share) for share in (1, 2 / 3, 1 / 2))
    assert 0 < whole <= secrecy < two_thirds < half
