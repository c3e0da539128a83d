"""Mixed states, against explicit noisy sources."""

from math import sqrt

import numpy as np
import pytest

import keybound as kb
from keybound.core.balls import precise
from keybound.core.study.setup import parse
from tests.core.devices import optics
from tests.core.devices.eavesdropping import (
    DECOYS,
    against_receiver,
    amplifier,
    as_relay,
    channel,
    judged,
    shares_of_truth,
    side_mode,
    source,
)

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
IDEAL = {"H": (0, 0, 1), "V": (0, 0, -1), "D": (1, 0, 0), "A": (-1, 0, 0)}
DIM = {"signal": 0.04, "decoy": 0.008, "vacuum": 0}


def density(vector):
    return (np.eye(2) + np.tensordot(vector, PAULI, 1)) / 2


def mixtures(vectors):
    found = {name: np.linalg.eigh(density(vector)) for name, vector in vectors.items()}
    return {name: list(zip(weights.clip(0), kets.T, strict=True)) for name, (weights, kets) in found.items()}


def stated(vectors, **more):
    states = {name: {"bloch": [float(entry) for entry in vector]} for name, vector in vectors.items()}
    return {"states": states, "key": ["H", "V"], **more}


def random_vectors(generator, names="HVDA"):
    tilted = {name: IDEAL[name] + 0.04 * generator.normal(size=3) for name in names}
    return {name: v / np.linalg.norm(v) * generator.choice([1, 0.99, 0.97, 0.95]) for name, v in tilted.items()}


def leaking(generator, epsilon):
    """Each eigenvector has a side mode of its own, at each intensity and photon number."""
    return lambda vector, *_: np.kron(vector, side_mode(epsilon, generator.uniform(0, 7))) if epsilon else vector


@pytest.mark.parametrize("epsilon", [0, 1e-5])
@pytest.mark.parametrize("intensities", [None, DECOYS], ids=["single photons", "decoys"])
def test_one_sender_never_gets_more_than_the_truth(intensities, epsilon):
    shares = []
    for seed in range(3 if intensities else 8):
        generator = np.random.default_rng(seed)
        vectors = random_vectors(generator, "HVDA" if seed % 4 < 3 else "HVD")
        attack = channel(0.3, 1, 0.05, generator, amplifier(0.3, [1, 0]) if epsilon else None)
        table = source(mixtures(vectors), intensities, leaking(generator, epsilon))
        truth = against_receiver(table, optics.identical(), attack)
        own = stated(vectors, epsilon=epsilon, omega=generator.normal(0, 0.05) if seed else None)
        own |= {"intensities": intensities, "photon_cutoff": 4} if intensities else {}
        shares += shares_of_truth(truth, finite=seed == 1, protocol="prepare-and-measure", source=own)
    assert 0.6 < max(shares) <= 1


@pytest.mark.parametrize("epsilon", [0, 1e-8])
@pytest.mark.parametrize("intensities", [None, DIM], ids=["single photons", "decoys"])
def test_two_senders_never_get_more_than_the_truth(intensities, epsilon):
    shares = []
    for seed in range(1 if intensities else 3):
        generator = np.random.default_rng(seed)
        vectors = [random_vectors(generator) for _ in range(2)]
        tables = [source(mixtures(own), intensities, leaking(generator, epsilon)) for own in vectors]
        truth = as_relay(*tables, 0.7, 0.003, generator)
        own = stated(vectors[0], epsilon=epsilon, omega=0, bob=stated(vectors[1]))
        own |= {"intensities": intensities, "photon_cutoff": 4} if intensities else {}
        shares += shares_of_truth(truth, finite=seed == 0 and not (epsilon and intensities), protocol="mdi", source=own)
    assert 0.3 < max(shares) <= 1


def dephased(probability):
    """A mode of Eve's learns a little of the bit, which flips D and A with this probability."""

    def leak(vector, *_):
        return np.kron(vector, [sqrt(1 - probability), 0]) + np.kron(PAULI[2] @ vector, [0, sqrt(probability)])

    return leak


@pytest.mark.parametrize("flips", [0, 0.03])
def test_only_the_noise_that_leaves_the_laboratory_costs_phase_errors(flips):
    vectors = {name: 0.9 * np.array(vector) for name, vector in IDEAL.items()}
    truth = against_receiver(source(mixtures(vectors), leak=dephased(flips)), optics.identical(0), channel(0.5))
    result = judged(truth, protocol="prepare-and-measure", source=stated(vectors))
    assert result.phase_error_rate == pytest.approx(flips, abs=1e-6)
    assert 0.8 * truth.key < result.key_rate <= truth.key + 1e-12  # the bound is tight, and the truth is in doubles


@pytest.mark.parametrize("relay", [False, True])
def test_a_study_that_leaves_out_the_impurity_is_refused(relay):
    vectors = {"H": (0.2, 0, 0.93), "V": (0.2, 0, -0.93), "D": (1, 0, 0), "A": (-1, 0, 0)}
    table, protocol = source(mixtures(vectors)), "mdi" if relay else "prepare-and-measure"
    if relay:
        truth = as_relay(table, table, 0.5, 0.001, np.random.default_rng(0))
    else:
        truth = against_receiver(table, optics.identical(), channel(0.5))
    assert 0.5 < shares_of_truth(truth, protocol=protocol, source=stated(vectors))[0] <= 1
    pure = {name: vector / np.linalg.norm(vector) for name, vector in vectors.items()}
    with pytest.raises(kb.ConflictError):
        judged(truth, protocol=protocol, source=stated(pure))


def test_impurity_that_is_a_side_channel_belongs_in_epsilon():
    """Tomography sees the same density matrices if the noise is entangled with a mode that Eve has."""
    epsilon = 0.01
    vectors = {name: (1 - 2 * epsilon * (name in "DA")) * np.array(vector) for name, vector in IDEAL.items()}
    kets = {name: np.linalg.eigh(density(vector))[1][:, 1] for name, vector in IDEAL.items()}
    truth = against_receiver(source(kets, leak=dephased(epsilon)), optics.identical(), channel(0.5))
    study = {"protocol": "prepare-and-measure", "finite": True}
    assert min(shares_of_truth(truth, source=stated(vectors), **study)) > 1.05
    assert 0 < max(shares_of_truth(truth, source=stated(IDEAL, epsilon=epsilon), **study)) <= 1


@precise
def matrix_of(state):
    """Return the density matrix that keybound takes a state for."""
    study = kb.Study(protocol="prepare-and-measure", source={"states": {"H": state, "V": [0, 1]}, "key": ["H", "V"]})
    branches = [(float(w), np.array(list(map(complex, ket)))) for w, ket in parse(study).senders[0].mixtures["H"]]
    return sum(weight * np.outer(ket, ket.conj()) for weight, ket in branches)


@pytest.mark.parametrize(
    ("stokes", "ket"),
    [
        ([1, 0, 0], [1, 0]),
        ([-1, 0, 0], [0, 1]),
        ([0, 1, 0], [1, 1]),
        ([0, -1, 0], [1, -1]),
        ([0, 0, 1], [1, 1j]),
        ([2.5, 0, 0, -2.5], [1, -1j]),
    ],
)
def test_the_stokes_axes(stokes, ket):
    assert matrix_of({"stokes": stokes}) == pytest.approx(np.outer(ket, np.conj(ket)) / np.vdot(ket, ket))


@pytest.mark.parametrize("vector", [(0.3, -0.4, 0.5), (0.3, 0.4, -0.5), (0, 0, 0), (0, 0, -0.9), (0.6, 0.8, 0)])
def test_the_three_forms_give_one_matrix(vector):
    (x, y, z), matrix = vector, density(vector)
    for form in ({"bloch": [x, y, z]}, {"stokes": [z, x, y]}, {"density": [list(map(complex, row)) for row in matrix]}):
        assert matrix_of(form) == pytest.approx(matrix)
