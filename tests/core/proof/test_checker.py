"""The checker against dense eigenvalues, and against broken multipliers."""

import dataclasses
import math

import numpy as np
import pytest
from flint import arb

import keybound as kb
from keybound.core.proof.checker import certified_trace, fragility
from tests.support.attacks import gaussian


def random_case(seed):
    """A problem of one sector with three outcomes and three coupled components, and multipliers that prove nothing."""
    generator = np.random.default_rng(seed)
    kets = gaussian(generator, 4, 3)
    kets = [*(kets / np.linalg.norm(kets, axis=1, keepdims=True))]
    kets.append(kets[0])
    epsilons = [0.1, 0, 0.3, 0.02, 0.2]
    rows = [kb.Row([kb.Term(j, k, 0.7), kb.Term((j + 1) % 5, 0, 0.3)], 0.1, 0.2) for j in range(5) for k in range(3)]
    problem = kb.Problem(3, [kb.Component(ket, epsilon) for ket, epsilon in zip(kets, epsilons, strict=True)], rows)
    pairs = [(0, (0, 1)), (1, (1, 2)), (2, (0, 4)), (2, (3,))]
    objective = [kb.Projection(k, {j: complex(gaussian(generator)) for j in members}, 0.5) for k, members in pairs]
    parts = generator.normal(size=15), gaussian(generator, 3, 3), generator.random(4), gaussian(generator, 4) / 3
    return problem, objective, parts


def dense_inequalities(problem, objective, parts):
    """Every matrix that must be positive, over the reference space and the ⊥'s."""
    lambdas, reference, alpha, beta = parts
    size = 7
    big, states = np.zeros((size, size), complex), np.zeros((5, size), complex)
    big[:3, :3] = np.tril(reference, -1) + np.tril(reference, -1).conj().T + np.diag(reference.diagonal().real)
    unknown = iter(range(4))
    for j, (ket, epsilon, _) in enumerate(problem.components):
        states[j, :3] = math.sqrt(1 - epsilon) * ket
        if epsilon:
            k = next(unknown)
            states[j, 3 + k], big[3 + k, 3 + k] = math.sqrt(epsilon), alpha[k]
            big[:3, 3 + k], big[3 + k, :3] = beta[k] * ket, np.conj(beta[k] * ket)
    matrices = [big.copy() for _ in range(4)]
    for multiplier, row in zip(lambdas, problem.rows, strict=True):
        for j, outcome, weight in row.terms:
            matrices[outcome] += multiplier * weight * np.outer(states[j], states[j].conj())
    for outcome, amplitudes, weight in objective:
        vector = sum(a * states[j] for j, a in amplitudes.items())
        matrices[outcome] -= weight * np.outer(vector, vector.conj())
    return matrices


@pytest.mark.parametrize("seed", range(12))
def test_the_verdict_flips_where_the_least_eigenvalue_does(seed):
    problem, objective, (lambdas, reference, alpha, beta) = random_case(seed)

    def shifted(shift):
        return lambdas, reference + shift * np.eye(3), alpha + shift, beta

    def check(shift):
        _, matrix, alphas, _ = shifted(shift)
        triangle = [line[: i + 1] for i, line in enumerate(matrix.tolist())]
        multipliers = kb.Multipliers(lambdas.tolist(), [triangle], alphas.tolist(), beta.tolist())
        return float(certified_trace(problem, objective, multipliers))

    low, high = -10.0, 1000.0
    for _ in range(50):
        middle = (low + high) / 2
        least = np.linalg.eigvalsh(dense_inequalities(problem, objective, shifted(middle))).min()
        low, high = (low, middle) if least > 0 else (middle, high)
    assert check(high + 1e-8) == pytest.approx(np.trace(reference).real + alpha.sum() + 7 * high)
    with pytest.raises(kb.CertificateError):
        check(low - 1e-8)


ONE_STATE = kb.Problem(1, [kb.Component([1])], [kb.Row([kb.Term(0, 0)], high=0.25)])
CLICK = [kb.Projection(0, {0: 1})]
VALID = kb.Multipliers([1.0], [[[1e-9]]], [], [])


def test_the_bound_takes_the_upper_end_for_a_positive_multiplier():
    assert kb.check_bound(ONE_STATE, CLICK, VALID) == pytest.approx(0.25 + 1e-9, rel=1e-15)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"rows": [0.999]}, "outcome 0"),
        ({"rows": [2.0], "reference": [[[-1e-30]]]}, "failure"),
        ({"rows": [-1.0], "reference": [[[3.0]]]}, "does not have"),
        ({"rows": [math.nan]}, "finite"),
        ({"reference": [[[math.inf]]]}, "finite"),
        ({"rows": []}, "size"),
        ({"alpha": [1.0]}, "size"),
        ({"reference": [[[1.0], [0.0, 1.0]]]}, "size"),
    ],
)
def test_broken_multipliers_are_rejected(change, reason):
    with pytest.raises(kb.CertificateError, match=reason):
        kb.check_bound(ONE_STATE, CLICK, dataclasses.replace(VALID, **change))


@pytest.mark.parametrize("objective", [[], [kb.Projection(0, {0: 0.1, 1: 0.1})]], ids=["alone", "coupled"])
def test_a_negative_pivot_on_an_unknown_vector_is_refused(objective):
    """With λ = −1 and ε = 1/2, the click's matrix has ⟨⊥|Λ − ψψ† − C|⊥⟩ ≤ α − 1/2."""
    components = [kb.Component([1, 0], 0.5), kb.Component([0, 1])]
    problem = kb.Problem(1, components, [kb.Row([kb.Term(0, 0)], 0.1, 0.2)])
    valid = kb.Multipliers([-1.0], [[[10.0], [0.0, 10.0]]], [0.75], [0.0])
    assert kb.check_bound(problem, objective, valid) == pytest.approx(20.75 - 0.1)
    with pytest.raises(kb.CertificateError, match="outcome 0"):
        kb.check_bound(problem, objective, dataclasses.replace(valid, alpha=[0.25]))


@pytest.mark.parametrize("short", [0, 1])
def test_every_sector_must_hold(short):
    """Both states can click at once, so no bound on the sum is below 2."""
    problem = kb.Problem(1, [kb.Component([1], sector=sector) for sector in "ab"], [])
    objective = [kb.Projection(0, {0: 1}), kb.Projection(0, {1: 1})]
    reference = [[[1.01]], [[1.01]]]
    assert kb.check_bound(problem, objective, kb.Multipliers([], reference, [], [])) == pytest.approx(2.02)
    reference[short] = [[0.9]]
    with pytest.raises(kb.CertificateError, match="outcome 0"):
        kb.check_bound(problem, objective, kb.Multipliers([], reference, [], []))


@pytest.mark.parametrize("amplitude", [0.8, 0.8j])
@pytest.mark.parametrize("short", [0, 2])
def test_every_group_of_a_sector_counts_once(short, amplitude):
    """With no row everything can click, so the least Λ is the objective's own operator."""
    problem = kb.Problem(1, [kb.Component(ket) for ket in np.eye(4).tolist()], [])
    objective = [kb.Projection(0, {j: 0.6, j + 1: amplitude}) for j in (0, 2)] + [kb.Projection(0, {1: 1}, 0.5)]
    block = np.outer([0.6, amplitude], np.conj([0.6, amplitude]))
    least = np.kron(np.eye(2), block) + np.diag([0, 0.5, 0, 0])

    def check(shifts):
        triangle = [line[: i + 1] for i, line in enumerate((least + np.diag(shifts)).tolist())]
        return kb.check_bound(problem, objective, kb.Multipliers([], [triangle], [], []))

    assert check([1e-6] * 4) == pytest.approx(2.5 + 4e-6, rel=1e-12)
    with pytest.raises(kb.CertificateError, match="outcome 0"):
        check([-1e-6 if j == short else 1e-6 for j in range(4)])


@pytest.mark.parametrize(("multiplier", "charge"), [(1e3, 0), (1e6, 1e-6 * (1e6 * (0.5 + 0.3 + 0.2) - 1e4 * 0.25))])
def test_multipliers_past_a_generous_size_pay_for_a_millionth_of_each_row(multiplier, charge):
    rows = [kb.Row([], 0.1, 0.5), kb.Row([], -0.3, None), kb.Row([], None, 0.2)]
    multipliers = kb.Multipliers([multiplier, -multiplier, multiplier], [], [], [])
    assert float(fragility(kb.Problem(1, [], rows), multipliers, arb(0.25))) == pytest.approx(charge, rel=1e-12)


@pytest.mark.parametrize("ket", [[1j], [0.6, 0.8], [0.6, 0.8j]])
def test_a_state_that_can_always_click_needs_its_whole_projector(ket):
    problem, size = kb.Problem(1, [kb.Component(ket)], []), len(ket)

    def check(share):
        matrix = share * np.outer(ket, np.conj(ket)) + 1e-9 * np.eye(size)
        triangle = [line[: i + 1] for i, line in enumerate(matrix.tolist())]
        return kb.check_bound(problem, CLICK, kb.Multipliers([], [triangle], [], []))

    assert check(1) == pytest.approx(1)
    with pytest.raises(kb.CertificateError, match="outcome 0"):
        check(1 - 1e-6)
