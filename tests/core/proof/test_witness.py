"""A witness against the Born rule, and at the edge of what a measurement can do."""

import math

import numpy as np
import pytest

import keybound as kb
from keybound.core.proof.witness import Witness, misses, value, yields
from tests.support.attacks import gaussian

ONE_STATE = [kb.Component([1])]


def clicking(*probabilities, shifts=()):
    """A measurement on one dimension."""
    return Witness([[[[math.sqrt(probability)]] for probability in probabilities]], shifts)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_a_measurement_until_its_effects_sum_past_one_and_gives_the_born_rule(seed):
    generator = np.random.default_rng(seed)
    kets, factors = gaussian(generator, 2, 3), gaussian(generator, 2, 3, 3)
    kets /= np.linalg.norm(kets, axis=1, keepdims=True)
    factors /= np.linalg.norm(factors.reshape(6, 3), 2)
    problem = kb.Problem(2, [kb.Component(ket) for ket in kets], [])
    found = yields(problem, Witness([(factors * (1 - 1e-9)).tolist()], []))
    born = np.sum(abs(factors @ kets.T) ** 2, axis=1).T
    assert np.array(found, float) == pytest.approx(born, rel=1e-8)
    terms = [kb.Term(0, 1, 0.3), kb.Term(1, 0, -2)]
    assert float(value(terms, found)) == pytest.approx(0.3 * born[0, 1] - 2 * born[1, 0], rel=1e-7)
    with pytest.raises(kb.CertificateError, match="sum past 1"):
        yields(problem, Witness([(factors * (1 + 1e-9)).tolist()], []))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("epsilon", [1e-6, 0.2])
def test_a_state_turns_by_the_angle_of_its_infidelity_and_no_further(epsilon, sign):
    """The state's amplitudes on the two clicks and the failure are (0.6 sin θ, 0.8 sin θ, cos θ), with θ = 0.7."""
    problem = kb.Problem(2, [kb.Component([1], epsilon)], [])

    def turned(share):
        amplitude = math.sin(0.7 + sign * share * math.asin(math.sqrt(epsilon)))
        shifts = [[part * (amplitude - math.sin(0.7)) for part in (0.6, 0.8)]]
        (found,) = yields(problem, clicking(*((part * math.sin(0.7)) ** 2 for part in (0.6, 0.8)), shifts=shifts))
        assert list(map(float, found)) == pytest.approx([(0.6 * amplitude) ** 2, (0.8 * amplitude) ** 2], rel=1e-12)

    turned(1 - 1e-6)
    with pytest.raises(kb.CertificateError, match="more than epsilon allows"):
        turned(1 + 1e-6)


def test_no_shift_takes_the_clicks_past_certainty():
    problem = kb.Problem(2, [kb.Component([1], 0.5)], [])
    with pytest.raises(kb.CertificateError, match="no measurement"):
        yields(problem, clicking(0.81, 0.01, shifts=[[0.1, 0]]))


@pytest.mark.parametrize(
    ("low", "high", "miss"),
    [
        (0.1, 0.2, 0),
        (None, None, 0),
        (None, 0.125 - 1e-7, 1e-7),
        (0.1, 0.125 - 1e-7, 1e-7),
        (0.125 + 1e-7, None, -1e-7),
        (0.125 + 1e-7, 0.2, -1e-7),
    ],
)
def test_a_miss_of_under_a_millionth_is_reported_with_its_sign_and_a_larger_one_refused(low, high, miss):
    def missed(probability):
        rows = [kb.Row([]), kb.Row([kb.Term(0, 0, 0.5)], low, high)]
        return list(map(float, misses(kb.Problem(1, ONE_STATE, rows), clicking(probability))))

    assert missed(0.25) == pytest.approx([0, miss], abs=1e-15)
    if miss:
        with pytest.raises(kb.CertificateError, match="does not give its data"):
            missed(0.25 + miss)


@pytest.mark.parametrize("high", [1e-4, None])
def test_a_row_of_zero_is_measured_against_the_largest(high):
    problem = kb.Problem(2, ONE_STATE, [kb.Row([kb.Term(0, 0)], None, high), kb.Row([kb.Term(0, 1)], 0, 0)])
    assert float(misses(problem, clicking(1e-4, 1e-23))[1]) == pytest.approx(1e-23, rel=1e-9, abs=0)
    with pytest.raises(kb.CertificateError, match="does not give its data"):
        misses(problem, clicking(1e-4, 1e-21))


@pytest.mark.parametrize(
    ("factors", "shifts", "reason"),
    [
        ([], [[0]], "size"),
        ([[[[0.5]]]], [], "size"),
        ([[[[0.5]]]], [[0, 0]], "size"),
        ([[[[0.5]], [[0.5]]]], [[0]], "size"),
        ([[[[0.5], [0.5]]]], [[0]], "size"),
        ([[[[0.5, 0.5]]]], [[0]], "size"),
        ([[[[math.nan]]]], [[0]], "not finite"),
        ([[[[0.5]]]], [[math.inf]], "not finite"),
    ],
)
def test_a_broken_witness_is_refused(factors, shifts, reason):
    with pytest.raises(kb.CertificateError, match=reason):
        yields(kb.Problem(1, [kb.Component([1], 0.1)], []), Witness(factors, shifts))


@pytest.mark.parametrize("identity", [False, True])
def test_a_witness_may_miss_by_its_allowance_and_not_by_twice_that(identity):
    """That is a millionth of the row's size or, for an identity between tiny terms, 1e-9 of the largest row."""
    if identity:
        rows = [kb.Row([kb.Term(0, 0)], high=0.25), kb.Row([kb.Term(0, 1), kb.Term(0, 0, -1e-30)], 0.0, 0.0)]
    else:
        rows = [kb.Row([kb.Term(0, 1)], high=0.25)]
    size, allowance = (0, 0.25e-9) if identity else (0.25, 0.25e-6)
    problem = kb.Problem(2, ONE_STATE, rows)
    assert float(misses(problem, clicking(0.2, size + 0.9 * allowance))[-1]) == pytest.approx(
        0.9 * allowance, rel=1e-6, abs=0
    )
    with pytest.raises(kb.CertificateError, match="does not give its data"):
        misses(problem, clicking(0.2, size + 1.1 * allowance))
