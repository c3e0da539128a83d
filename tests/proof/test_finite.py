"""The finite-size check against the dense inequalities that it stands for."""

import math

import numpy as np
import pytest

import keybound as kb
from keybound.analysis import FiniteAnalysis
from keybound.rates.resolution import resolve
from tests.support import example
from tests.support.attacks import true_state


def test_the_certificate_gives_a_v_and_a_u_that_meet_the_theorem():
    rounds, t, q_z, omega, epsilon = 1e7, 0.1, 0.7, 0.3, 1e-4
    finite = {"rounds": rounds, "discard": t, "alice_key_basis": 0.6, "bob_key_basis": q_z}
    study = example(
        "own-states", {"finite": finite, "source.omega": omega, "source.epsilon": epsilon, "channel.loss_db": 3}
    )
    result = kb.key_rate(study)
    (proof,) = result.certificate["multipliers"]["finite"]

    def number(entry):
        return complex(*entry) if isinstance(entry, list) else entry

    kets = np.array([study.source.states[name] for name in "HVD"])
    kets /= np.linalg.norm(kets, axis=1, keepdims=True)
    big = np.zeros((5, 5), complex)
    for i, line in enumerate(proof["reference"][0]):
        big[i, : i + 1] = list(map(number, line))
    big[2:, :2] = (np.array(list(map(number, proof["beta"])))[:, None] * kets).conj()
    big += np.tril(big, -1).conj().T + np.diag([0, 0, *proof["alpha"]])
    psi = np.vstack([math.sqrt(1 - epsilon) * kets.T, math.sqrt(epsilon) * np.eye(3)])
    root_p = np.diag(np.sqrt([0.3, 0.3, 0.4]))
    u = np.linalg.inv(t * root_p @ psi.conj().T @ np.linalg.solve(big, psi) @ root_p).T
    v = np.eye(3) - np.linalg.inv(np.eye(3) + u)
    assert 0 < np.linalg.eigvalsh(v).min() <= np.linalg.eigvalsh(v).max() < 1

    x = np.reshape(proof["rows"], (3, 2))[[1, 2, 0]]  # the rows are in the order D, H, V
    for outcome, sign in enumerate((-1, 1)):
        error = np.array([1, sign * np.exp(-1j * omega), 0]) / math.sqrt(2)
        left = t * v + (1 - t) * (1 - q_z) * np.diag(x[:, outcome])
        left -= math.expm1(proof["exponent"]) * (1 - t) * q_z * np.outer(error, error.conj())
        assert -1e-12 < np.linalg.eigvalsh(left).min() < 1e-6

    generator = np.random.default_rng(0)
    for _ in range(50):
        states = root_p @ np.array([true_state(generator, ket, epsilon) for ket in kets])
        assert t * np.trace(states @ states.conj().T @ u).real <= np.trace(big).real


def test_the_key_length_follows_from_the_counts_and_the_security_parameters():
    result = kb.key_rate(
        example("finite-bb84", {"source": {}, "finite.leaked_bits": 1000, "channel.dark_count_probability": 0})
    )
    (proof,) = result.certificate["multipliers"]["finite"]
    kept = 1e10 * 0.98 * 0.073
    counts = kept * 0.1 * np.array([0.05, 0, 0, 0.05, 0.225, 0.225, 0.225, 0.225])  # +, -, 0, 1
    trace = sum(line[-1] for line in proof["reference"][0])
    total = -np.log1p(-np.array(proof["rows"])) @ counts + 1e10 * trace + 2 * math.log(2 / (1e-10 / 4) ** 2)
    sifted = kept * 0.81
    e = total / proof["exponent"] / sifted
    assert result.finite.phase_error_rate == pytest.approx(e, rel=1e-6)
    length = sifted * (1 + e * math.log2(e) + (1 - e) * math.log2(1 - e)) - 1000 - 2 * math.log2(1e10) - math.log2(2e15)
    assert result.finite.key_bits == pytest.approx(length, abs=1.5)


def test_the_two_decoy_bounds_share_the_failure_probability():
    study, table, _, _ = resolve(example("finite-decoy-bb84", {"source.photon_cutoff": 2}))
    each = math.exp(-float(FiniteAnalysis(study, table).model.cost) / 2)  # of two bounds' ε_1 and ε_2
    assert 4 * each / (1e-10 / 4) ** 2 == pytest.approx(1)
