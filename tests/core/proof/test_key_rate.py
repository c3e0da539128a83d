from fractions import Fraction

import pytest
from flint import arb
from scipy.stats import entropy

import keybound as kb
from keybound.core.proof.key_rate import Carriers, Interval, KeyStatistics, rate

STATISTICS = KeyStatistics(gains=[Interval(0.09, 0.11)], errors=[Interval(0.001, 0.002)])
ALL = Carriers(arb(1))


def h(p):
    return entropy([p, 1 - p], base=2)


def test_every_interval_enters_at_the_end_that_gives_less_key():
    found = rate(STATISTICS, 1.2, arb(0.003), ALL)
    assert found.key_rate == pytest.approx(0.09 * (1 - h(0.003 / 0.09)) - 1.2 * 0.11 * h(0.002 / 0.11), rel=1e-13)
    assert Fraction(found.phase_error_rate) >= Fraction(0.003) / Fraction(0.09)
    assert Fraction(found.bit_error_rate) >= Fraction(0.002) / Fraction(0.09)


def test_decoy_states_pay_error_correction_on_all_detections():
    found = rate(STATISTICS, 1.2, arb(0.003), Carriers(arb(0.3), arb(0.2), True))
    assert found.key_rate == pytest.approx(0.06 * (1 - h(0.015)) - 1.2 * 0.11 * h(0.002 / 0.11), rel=1e-13)


def test_a_phase_error_rate_past_one_half_gives_no_key():
    clean = KeyStatistics([Interval(0.1, 0.1)], [Interval(0, 0)])
    assert rate(clean, 1, arb(0.099), ALL).key_rate == 0


@pytest.mark.parametrize(
    ("phase_errors", "single_photons"),
    [(-1e-30, ALL), (0.001, Carriers(arb(0.01), arb(1.01), True)), (0.001, Carriers(arb(0.3), arb(0.4), True))],
)
def test_a_vacuous_bound_is_refused(phase_errors, single_photons):
    with pytest.raises(kb.CertificateError, match="vacuous"):
        rate(STATISTICS, 1.2, arb(phase_errors), single_photons)


def test_a_stronger_x_basis_does_not_add_single_photons_to_the_key():
    unequal = KeyStatistics([Interval(0.1, 0.1)], [Interval(0, 0)], test_gains=[Interval(0.2, 0.2)])
    assert rate(unequal, 1, arb(0), Carriers(arb(0.3), arb(0.3), True)).key_rate == pytest.approx(0.3 * 0.3 / 2)
