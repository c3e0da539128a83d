"""The cited steps of docs/proofs/finite-key.md, computed exactly on small random states. None uses keybound."""

import numpy as np
import pytest
from scipy.linalg import hadamard

EXPONENTS = (0.05, 0.25, 0.5)
SLACK = 1 + 1e-6  # for the minimisation in `guessability`
TRIALS = 15


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-13 * values.max()
    return (vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].conj().T


def guessability(blocks, s):
    """G_s(Z|E) of Eve's unnormalised state for each z. The best σ is a fixed point."""
    alpha, sigma, least = 1 / (1 - s), blocks.sum(0), np.inf
    for _ in range(100):
        sigma = sigma / np.trace(sigma)
        side = power(sigma, -s / 2)
        values, vectors = np.linalg.eigh(side @ blocks @ side)
        values = values.clip(0) ** alpha
        norm = values.sum() ** (1 / alpha)
        if least - norm < 1e-11:
            break
        least, side = norm, power(sigma, (alpha - 1) / 2)
        sigma = power(side @ np.einsum("zij,zj,zkj->ik", vectors, values, vectors.conj()) @ side, 1 / alpha)
    return least


def given(blocks, s):
    """G_s(Z|EC), for blocks by z and then c."""
    return sum(guessability(blocks[:, c], s) for c in range(blocks.shape[1]))


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def states(*values):
    """Random states of classical registers with these sizes and a qubit of Eve, from nearly pure to well mixed."""
    rng = np.random.default_rng(1)
    for _ in range(TRIALS):
        roots = gaussian(rng, *values, 2, 2) * rng.random((*values, 1, 2)) ** rng.integers(5)
        yield roots @ roots.conj().swapaxes(-1, -2) / (abs(roots) ** 2).sum()


FAMILIES = {
    "linear": [[(mask & z).bit_count() % 2 for z in range(4)] for mask in range(4)],
    "fewer collisions": [[(mask & z).bit_count() % 2 for z in range(4)] for mask in range(1, 4)],
    "pairs that never collide": [[a, 1 - a, b, 1 - b] for a in (0, 1) for b in (0, 1)],
    "no collisions": [[0, 1, 2, 3]],
}


@pytest.mark.parametrize("s", EXPONENTS)
def test_hashing_with_any_two_universal_family(s):
    for blocks in states(4):
        bound = 2**-s * guessability(blocks, s)
        for family in map(np.array, FAMILIES.values()):
            keys = family.max() + 1
            hashed = np.einsum("hzk,zij->hkij", np.eye(keys)[family], blocks)
            distance = abs(np.linalg.eigvalsh(hashed - blocks.sum(0) / keys)).sum() / 2 / len(family)
            assert 0 < distance <= keys**s * bound


@pytest.mark.parametrize("s", EXPONENTS)
def test_a_classical_register(s):
    for blocks in states(2, 2):
        without = guessability(blocks.sum(1), s)
        assert without / SLACK <= given(blocks, s) <= 2**s * without * SLACK
        assert guessability(blocks.reshape(4, 2, 2), s) <= without * SLACK
        assert guessability(blocks[:, 0], s) <= without * SLACK  # an abort


@pytest.mark.parametrize("s", EXPONENTS)
def test_the_score_bounds_the_entropy_and_the_best_guess_can_meet_it(s):
    rng, ratios = np.random.default_rng(2), []
    for trial in range(TRIALS):
        # By Alice's two X results, Bob's system and Eve's. In the first trial Bob holds nothing.
        amplitudes = gaussian(rng, 4, 2 if trial else 1, 3) * rng.random((4, 1, 1)) ** 3
        amplitudes /= np.linalg.norm(amplitudes)
        if not trial:  # and Eve holds a copy of the phase errors
            amplitudes = np.diag(np.linalg.norm(amplitudes, axis=(1, 2)))[:, None]
        by_key = np.einsum("zx,xbe->zbe", hadamard(4) / 2, amplitudes)
        results = (abs(amplitudes) ** 2).sum(2)
        guess = results ** (1 / (1 + s)) / (results ** (1 / (1 + s))).sum(0)
        found = guessability(np.einsum("zbi,zbj->zij", by_key, by_key.conj()), s)
        ratios.append(found / (results * (4 * guess) ** -s).sum())
    assert ratios[0] == pytest.approx(1, abs=1e-6)
    assert max(ratios) <= SLACK


@pytest.mark.parametrize("s", EXPONENTS)
def test_the_chain_rule_at_half_the_exponent(s):
    for blocks in states(2, 2):
        parts = given(blocks, s) * guessability(blocks.sum(0), s)
        assert guessability(blocks.reshape(4, 2, 2), s / 2) ** 2 <= parts * SLACK


def test_the_chain_rule_fails_at_the_same_exponent():
    blocks = np.array([[0.7, 0.15], [0.0, 0.15]]).reshape(2, 2, 1, 1)
    assert guessability(blocks.reshape(4, 1, 1), 0.5) > 1.02 * given(blocks, 0.5) * guessability(blocks.sum(0), 0.5)
